//! The signals with which a person or a service manager asks this process to end.

use std::io;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::threads;

/// Runs `handler` on a thread of its own when the first SIGINT or SIGTERM arrives.
///
/// From now on those signals no longer end the process, so the handler has to.
pub fn on_termination_request(handler: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    threads::spawn(move || {
        let signal = signals.forever().next();
        tracing::debug!(signal, "asked to end");
        handler();
    })?;
    Ok(())
}
