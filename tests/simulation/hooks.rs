//! Running a test's own code before each disk operation of a sync.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;
use refluent::internals::{Cancellation, Faults, Operation};
use rustix::io::Errno;

/// A disk operation that the engine is about to start.
pub struct NextOperation<'a> {
    pub kind: Operation,
    /// How many operations of this sync came before it.
    pub number: usize,
    /// The flag that cancels this sync.
    pub cancellation: &'a Cancellation,
}

/// A function that runs before each operation. If it returns an error, the operation fails with it.
///
/// A hook belongs to one sync. It may run other commands, and is not called for their operations.
pub trait Hook: FnMut(&NextOperation<'_>) -> Result<(), Errno> + Send + 'static {}

impl<F: FnMut(&NextOperation<'_>) -> Result<(), Errno> + Send + 'static> Hook for F {}

/// The error of every operation after the process has died. None of them happens.
pub const PROCESS_DIED: Errno = Errno::IO;

/// The faults of one sync, as a hook decides them.
pub struct HookedFaults<H> {
    hook: Mutex<H>,
    cancellation: Cancellation,
    operation_count: AtomicUsize,
}

impl<H> HookedFaults<H> {
    /// Returns the faults for the sync that `cancellation` cancels.
    pub fn new(hook: H, cancellation: Cancellation) -> Self {
        Self {
            hook: Mutex::new(hook),
            cancellation,
            operation_count: AtomicUsize::new(0),
        }
    }

    /// Returns how many operations the sync has tried.
    pub fn operation_count(&self) -> usize {
        self.operation_count.load(Ordering::SeqCst)
    }
}

impl<H: Hook> Faults for HookedFaults<H> {
    fn before(&self, kind: Operation) -> io::Result<()> {
        let operation = NextOperation {
            kind,
            number: self.operation_count.fetch_add(1, Ordering::SeqCst),
            cancellation: &self.cancellation,
        };
        let mut hook = self.hook.lock();
        hook(&operation).map_err(io::Error::from)
    }
}
