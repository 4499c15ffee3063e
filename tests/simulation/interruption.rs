//! Ending a sync early, at a chosen disk operation.

use refluent::internals::SyncOptions;

use crate::hooks::{Hook, NextOperation, PROCESS_DIED};
use crate::sandbox::simulate;
use crate::setups::Setup;

/// A way in which a sync ends early.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Interruption {
    /// The process dies.
    Stop,
    /// The sync is asked to stop, and can still clear up.
    Cancel,
}

impl Interruption {
    /// Returns the hook that interrupts a sync at the operation of the given number.
    pub fn at(self, number: usize) -> impl Hook {
        move |operation: &NextOperation<'_>| {
            if operation.number >= number {
                match self {
                    Self::Stop => return Err(PROCESS_DIED),
                    Self::Cancel => operation.cancellation.cancel(),
                }
            }
            Ok(())
        }
    }
}

/// Returns how many disk operations the sync after `setup` takes if nothing disturbs it.
pub fn count_operations(setup: Setup) -> usize {
    simulate(0, |sandbox| {
        let replicas = setup(sandbox);
        let hook = |_: &NextOperation<'_>| Ok(());
        let sync = sandbox.sync_with_hook(replicas, &SyncOptions::default(), hook);
        sync.operation_count
    })
}

/// Returns the numbers of the operations to interrupt at, out of `count`.
pub fn sample_operations(count: usize) -> impl Iterator<Item = usize> {
    every_nth_operation(11, count)
}

/// Returns each `stride`th of `count` numbers, or all of them if `REFLUENT_EVERY_STOP` is set.
pub fn every_nth_operation(stride: usize, count: usize) -> impl Iterator<Item = usize> {
    let tries_all = std::env::var_os("REFLUENT_EVERY_STOP").is_some();
    (0..count).step_by(if tries_all { 1 } else { stride })
}
