//! A sync on its real threads, cancelled from another thread.

use std::sync::mpsc;
use std::thread;

use refluent::internals::{Event, SyncError, SyncOptions, SyncReport};

use crate::sandbox::{ReplicaName, Sandbox, with_real_env};

const FOLDERS: &[ReplicaName] = &["a", "b", "c"];

/// The number of files that are replaced. It is enough to keep several threads busy.
const FILE_COUNT: usize = 100;

/// Whether an event is the one at which to cancel.
type Moment = fn(&Event) -> bool;

/// Runs a sync on a new thread, and cancels it from this one at the given moment.
fn sync_and_cancel(sandbox: &Sandbox, moment: Moment) -> Result<SyncReport, SyncError> {
    let env = sandbox.env();
    let cancellation = env.cancellation.clone();
    let (moment_sender, moment_receiver) = mpsc::channel();
    thread::scope(|scope| {
        let sync = scope.spawn(move || {
            let cancellation = env.cancellation.clone();
            let wait_for_cancellation = |event: Event| {
                if moment(&event) {
                    moment_sender.send(()).unwrap();
                    // Only this thread waits. The sync's others go on.
                    while !cancellation.is_cancelled() {
                        thread::yield_now();
                    }
                }
            };
            let options = SyncOptions::default();
            sandbox.sync_in_env(env, FOLDERS, &options, &wait_for_cancellation)
        });
        moment_receiver.recv().expect("the moment never came");
        cancellation.cancel();
        sync.join().unwrap()
    })
}

/// Checks that a sync which is cancelled at `moment` says so and changes no file, and that the next
/// one does everything.
fn assert_cancelling_changes_nothing(moment: Moment) {
    with_real_env(|sandbox| {
        for number in 0..FILE_COUNT {
            sandbox.write(format!("a/{number}"), &format!("old {number}"), 1);
        }
        sandbox.sync(FOLDERS);
        for number in 0..FILE_COUNT {
            let folder = FOLDERS[number % FOLDERS.len()];
            sandbox.write(format!("{folder}/{number}"), &format!("new {number}"), 2);
        }
        let trees_before = sandbox.trees(FOLDERS);

        let result = sync_and_cancel(sandbox, moment);
        assert!(matches!(result, Err(SyncError::Cancelled)));
        assert_eq!(sandbox.trees(FOLDERS), trees_before);
        for folder in FOLDERS {
            assert!(!sandbox.complete_tree(folder).has_temporaries());
        }

        assert!(sandbox.sync(FOLDERS).conflicts.is_empty());
        let tree = sandbox.common_tree(FOLDERS);
        for number in 0..FILE_COUNT {
            let expected = format!("new {number}");
            assert_eq!(tree.version_at(number.to_string()), Some(&*expected));
        }
    });
}

#[test]
fn a_sync_is_cancelled_as_it_starts_to_scan() {
    assert_cancelling_changes_nothing(|event| matches!(event, Event::Scanning));
}

#[test]
fn a_sync_is_cancelled_as_it_starts_to_transfer() {
    assert_cancelling_changes_nothing(|event| matches!(event, Event::Transferring(_)));
}

#[test]
fn a_sync_is_cancelled_in_the_middle_of_a_transfer() {
    assert_cancelling_changes_nothing(|event| matches!(event, Event::Transferred(_)));
}
