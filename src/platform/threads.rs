//! Starting threads.
//!
//! The simulation runs on one thread, so code that it reaches asks `Env::may_start_threads` first.

use std::io;
use std::thread::Builder;

pub use std::thread::JoinHandle;

/// Starts `work` on a new thread. Dropping the result lets the thread run on.
pub fn spawn<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<JoinHandle<T>> {
    Builder::new().spawn(work)
}

/// Runs `here` on this thread and `there` on a new one, and returns both results.
///
/// If no thread can be started, neither runs. Unlike `rayon::join`, this thread takes up no other
/// work while it waits, so the caller may hold locks.
pub fn run_both<A, B: Send>(
    here: impl FnOnce() -> A,
    there: impl FnOnce() -> B + Send,
) -> io::Result<(A, B)> {
    let span = tracing::Span::current();
    std::thread::scope(|scope| {
        let thread = Builder::new().spawn_scoped(scope, || span.in_scope(there))?;
        let here_result = here();
        match thread.join() {
            Ok(there_result) => Ok((here_result, there_result)),
            Err(panic) => std::panic::resume_unwind(panic),
        }
    })
}
