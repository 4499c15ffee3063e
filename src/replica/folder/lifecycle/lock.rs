//! Taking a folder's lock, and waiting for it if a watcher has it.

use std::time::Duration;

use crate::platform::Root;
use crate::replica::Error;
use crate::replica::folder::notify;
use crate::replica::folder::state::StateLock;

/// The longest time for which we wait for a watcher to release the lock.
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// The time between two attempts to take the lock.
const RETRY_INTERVAL: Duration = Duration::from_millis(1);

/// Takes the lock of the folder at `root`, or fails with [`Error::Busy`].
///
/// A watcher holds the lock only for one pass at a time, so a folder that is being watched is worth
/// waiting for. A caller that `is_watcher` itself never waits.
pub fn take_lock(root: &Root, is_watcher: bool) -> Result<StateLock, Error> {
    let env = root.env();
    let deadline = env.clock.instant() + LONGEST_WAIT;
    loop {
        match StateLock::take(root) {
            Err(Error::Busy) => {}
            taken => return taken,
        }
        let is_worth_waiting =
            !is_watcher && env.clock.instant() < deadline && notify::is_watched(root);
        if !is_worth_waiting {
            return Err(Error::Busy);
        }
        if env.is_cancelled() {
            return Err(Error::Cancelled);
        }
        env.clock.sleep(RETRY_INTERVAL);
    }
}
