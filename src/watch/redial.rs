//! Keeping ssh connections up in the background, so that a dead host never holds up a sync.

use std::sync::{Arc, Weak};

use crate::platform::{Clock, threads};
use crate::replica::{Access, Location, OnChange};
use crate::sync::{Connector, Target};
use crate::watch::pace::Pace;

/// Connects to each remote folder among `targets`, and returns once each has been tried.
/// `connector` holds the connections.
///
/// From then on, a thread for each reconnects whenever its connection is down. After every attempt
/// it calls `wake`, so that a sync either uses the new connection or reports the failure. The
/// threads end when the connector is dropped.
pub fn start(connector: &Arc<Connector>, targets: &[Target], wake: &OnChange, pace: Pace) {
    let is_remote = |target: &&Target| matches!(target.location, Location::Ssh { .. });
    let remote_targets: Vec<&Target> = targets.iter().filter(is_remote).collect();
    let env = connector.env();
    env.parallel_map(&remote_targets, |target| try_to_connect(connector, target));

    for target in remote_targets {
        let connector = Arc::downgrade(connector);
        let replica = target.label();
        let target = target.clone();
        let wake = wake.clone();
        let clock = env.clock.clone();
        let started = threads::spawn(move || {
            keep_connected(&connector, &target, &wake, pace, clock.as_ref())
        });
        if let Err(error) = started {
            tracing::warn!(%replica, %error, "cannot start the thread that reconnects");
        }
    }
}

/// Reconnects to `target` whenever its connection is down, and waits longer after each failure.
fn keep_connected(
    connector: &Weak<Connector>,
    target: &Target,
    wake: &OnChange,
    pace: Pace,
    clock: &dyn Clock,
) {
    let mut failures: u32 = 0;
    loop {
        if failures == 0 {
            clock.sleep(pace.connection_check_interval);
        } else {
            clock.sleep(pace.wait_after(failures));
        }
        let Some(connector) = connector.upgrade() else {
            return;
        };
        if connector.is_connected(target) {
            continue;
        }
        if try_to_connect(&connector, target) {
            failures = 0;
        } else {
            failures = failures.saturating_add(1);
        }
        wake();
    }
}

/// Makes one attempt to connect, and returns whether it succeeded. The connector remembers a
/// failure, and the next sync reports it.
fn try_to_connect(connector: &Connector, target: &Target) -> bool {
    let attempt = connector.connect(target, Access::Write);
    if let Err(error) = &attempt {
        tracing::debug!(replica = %target.label(), %error, "cannot connect");
    }
    attempt.is_ok()
}
