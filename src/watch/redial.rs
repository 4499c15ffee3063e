//! Keeping connections up in the background, so that a dead host never holds a round up.

use std::sync::mpsc::SyncSender;
use std::sync::{Arc, Weak};
use std::time::Duration;

use crate::replica::Location;
use crate::sync::{Dialer, Invitee, Observer};
use crate::watch::backoff;

/// Returns once each host has been tried once.
pub fn start(
    dialer: &Arc<Dialer>,
    invitees: &[Invitee],
    waker: &SyncSender<()>,
    observer: Observer<'_>,
) {
    let remote = || {
        invitees
            .iter()
            .filter(|invitee| matches!(invitee.location, Location::Ssh { .. }))
    };
    std::thread::scope(|scope| {
        remote()
            .for_each(|invitee| drop(scope.spawn(|| dialer.connect(invitee, observer).map(drop))))
    });
    for invitee in remote() {
        let (dialer, invitee, waker) = (Arc::downgrade(dialer), invitee.clone(), waker.clone());
        std::thread::spawn(move || keep_up(&dialer, &invitee, &waker));
    }
}

fn keep_up(dialer: &Weak<Dialer>, invitee: &Invitee, waker: &SyncSender<()>) {
    let mut failures = 0;
    loop {
        std::thread::sleep(if failures == 0 {
            Duration::from_millis(500)
        } else {
            backoff(failures)
        });
        let Some(dialer) = dialer.upgrade() else {
            return;
        };
        if !dialer.is_connected(invitee) {
            failures = dialer.connect(invitee, &|_| {}).map_or(failures + 1, |_| 0);
            waker.try_send(()).ok();
        }
    }
}
