//! The tokio runtime on which requests run, and blocking on a request from synchronous code.

use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinHandle;

use crate::replica::error::Error;

/// How many requests to one store may be under way at once.
pub const MAX_CONCURRENT_REQUESTS: usize = 16;

/// The runtime that all stores share. It is started by the first request.
static RUNTIME: LazyLock<Result<Runtime, Error>> = LazyLock::new(|| {
    Builder::new_multi_thread()
        .worker_threads(2)
        .max_blocking_threads(MAX_CONCURRENT_REQUESTS)
        .enable_all()
        .build()
        .map_err(Error::io("start threads"))
});

fn runtime() -> Result<&'static Runtime, Error> {
    RUNTIME.as_ref().map_err(Error::clone)
}

/// Runs `work` to its end on the calling thread, which must not be one of the runtime's.
pub fn block_on<T>(work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
    runtime()?.block_on(work)
}

/// A request that runs in the background. It goes on even if this value is dropped.
#[must_use]
pub struct PendingRequest<T> {
    /// The running task, or the reason why it could not be started.
    task: Result<JoinHandle<Result<T, Error>>, Error>,
}

impl<T: Send + 'static> PendingRequest<T> {
    /// Starts `request`.
    pub(super) fn spawn(request: impl Future<Output = Result<T, Error>> + Send + 'static) -> Self {
        let task = runtime().map(|runtime| runtime.spawn(request));
        Self { task }
    }

    /// Returns a request that has failed before it was started.
    pub(super) fn failed(error: Error) -> Self {
        Self { task: Err(error) }
    }

    /// Blocks until the request has ended, and returns its result.
    pub fn wait(self) -> Result<T, Error> {
        let runtime = runtime()?;
        let task = self.task?;
        match runtime.block_on(task) {
            Ok(result) => result,
            // The task has panicked or been aborted.
            Err(error) => Err(Error::failed("finish a request to it", None, error)),
        }
    }
}
