//! Keeping connections up in the background, so that a dead host never holds a round up.

use std::sync::mpsc::SyncSender;
use std::sync::{Arc, Weak};
use std::time::Duration;

use crate::replica::Location;
use crate::sync::{Connector, Observer, Target};
use crate::watch::backoff;

/// Returns once each host has been tried once.
pub fn start(
    connector: &Arc<Connector>,
    invitees: &[Target],
    waker: &SyncSender<()>,
    observer: Observer<'_>,
) {
    let remote = || {
        invitees
            .iter()
            .filter(|invitee| matches!(invitee.location, Location::Ssh { .. }))
    };
    std::thread::scope(|scope| {
        remote().for_each(|invitee| {
            drop(scope.spawn(|| connector.connect(invitee, observer).map(drop)))
        })
    });
    for invitee in remote() {
        let (connector, invitee, waker) =
            (Arc::downgrade(connector), invitee.clone(), waker.clone());
        std::thread::spawn(move || keep_up(&connector, &invitee, &waker));
    }
}

fn keep_up(connector: &Weak<Connector>, invitee: &Target, waker: &SyncSender<()>) {
    let mut failures = 0;
    loop {
        std::thread::sleep(if failures == 0 {
            Duration::from_millis(500)
        } else {
            backoff(failures)
        });
        let Some(connector) = connector.upgrade() else {
            return;
        };
        if !connector.is_connected(invitee) {
            failures = connector
                .connect(invitee, &|_| {})
                .map_or(failures + 1, |_| 0);
            waker.try_send(()).ok();
        }
    }
}
