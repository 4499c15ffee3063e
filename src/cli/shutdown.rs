//! Ending the process on SIGINT or SIGTERM, between two syncs if that is possible.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};

use crate::platform::{invocation, signals};
use crate::report::error::{ExitStatus, ExplainedError};

/// The longest that a signal waits for a sync to end.
///
/// A sync that takes longer is cut short. That is safe: a sync survives a crash at any point.
const GRACE_PERIOD: Duration = Duration::from_millis(700);

/// Runs `handler` when SIGINT or SIGTERM arrives. Those no longer end the process by themselves.
pub fn on_signal(handler: impl FnOnce() + Send + 'static) -> Result<(), ExplainedError> {
    signals::on_termination_request(handler).map_err(|error| {
        ExplainedError::usage(format!("cannot handle signals: {error}"), "try again")
    })
}

/// The state that the thread that syncs shares with the one that receives signals.
#[derive(Default)]
pub struct GracefulShutdown {
    /// Held while a sync runs, so that a signal can wait for its end.
    syncing: Mutex<()>,
    /// Whether a signal has arrived.
    is_requested: AtomicBool,
}

impl GracefulShutdown {
    /// Makes SIGINT and SIGTERM end the process with success, once nothing delays that.
    pub fn on_signal() -> Result<Arc<Self>, ExplainedError> {
        let shutdown = Arc::new(Self::default());
        let for_handler = Arc::clone(&shutdown);
        on_signal(move || for_handler.wait_and_exit())?;
        Ok(shutdown)
    }

    /// Delays the exit on a signal until the result is dropped, or the grace period is over.
    ///
    /// If a signal has already arrived, this never returns, so that no further sync is begun.
    pub fn delay(&self) -> MutexGuard<'_, ()> {
        while self.is_requested.load(Ordering::Relaxed) {
            std::thread::park();
        }
        self.syncing.lock()
    }

    fn wait_and_exit(&self) {
        self.is_requested.store(true, Ordering::Relaxed);
        let between_syncs = self.syncing.try_lock_for(GRACE_PERIOD);
        if between_syncs.is_none() {
            tracing::debug!("the sync is cut short, and the next one will finish its work");
        }
        invocation::exit(ExitStatus::Success.code());
    }
}
