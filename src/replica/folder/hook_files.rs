//! The files in the state directory by which several syncs agree on a folder's hooks.

use std::io;
use std::time::Duration;

use crate::config::settings::HookKind;
use crate::platform::{File, Root};
use crate::replica::folder::layout::state_path;
use crate::tree::Path;

/// The file that bears the lock. It is not empty if the last hook was a `before` that succeeded.
const LOCK: &str = "hook-lock";
/// The file that is there from a change to the folder until its `after` hook begins.
const AFTER_DUE: &str = "after-due";
/// What that file is renamed to until the hook has ended. A change in the meantime makes a new one.
const AFTER_BEGUN: &str = "after-begun";

/// The time between two attempts to take the lock.
const RETRY_INTERVAL: Duration = Duration::from_millis(10);

/// The lock that lets one hook of a folder run at a time. Two that write the same file would garble it.
pub struct HookLock {
    file: File,
    /// Whether this is for a `before` hook that has waited for another sync's, and that has succeeded.
    pub follows_good_before: bool,
}

impl HookLock {
    /// Takes the lock for a hook of this `kind`, and waits for it unless the sync is cancelled. Its holder has a time limit.
    pub fn take(root: &Root, kind: HookKind) -> io::Result<Self> {
        let path = state_path(LOCK);
        create_if_missing(root, &path)?;
        let file = root.open_for_writing(&path)?;
        let mut has_waited = false;
        while !file.try_lock()? {
            if root.env().is_cancelled() {
                return Err(io::ErrorKind::Interrupted.into());
            }
            has_waited = true;
            root.env().clock.sleep(RETRY_INTERVAL);
        }
        let follows_good_before = kind == HookKind::Before && has_waited && file.stat()?.size > 0;
        if !follows_good_before {
            file.set_len(0)?;
        }
        Ok(Self {
            file,
            follows_good_before,
        })
    }

    /// Tells those who are waiting that a `before` hook has just succeeded.
    pub fn note_good_before(&self) {
        log_failure(self.file.set_len(1));
    }
}

impl Drop for HookLock {
    fn drop(&mut self) {
        log_failure(self.file.unlock());
    }
}

/// Notes that the folder changes, so that its `after` hook runs even if this sync never comes to that.
pub fn mark_after_due(root: &Root) {
    log_failure(create_if_missing(root, &state_path(AFTER_DUE)));
}

/// Takes back [`mark_after_due`], for a change that did not come about.
pub fn unmark_after_due(root: &Root) {
    log_failure(root.discard(&state_path(AFTER_DUE)));
}

/// Whether a sync has changed the folder, and no `after` hook has run to its end since.
pub fn is_after_due(root: &Root) -> bool {
    [AFTER_DUE, AFTER_BEGUN]
        .iter()
        .any(|name| root.stat(&state_path(name)).is_ok())
}

/// Runs `hook`, after which `after` is no longer due for the changes so far.
pub fn as_due_after<T>(root: &Root, hook: impl FnOnce() -> T) -> T {
    log_failure(root.rename_over(&state_path(AFTER_DUE), &state_path(AFTER_BEGUN)));
    let outcome = hook();
    log_failure(root.discard(&state_path(AFTER_BEGUN)));
    outcome
}

fn create_if_missing(root: &Root, path: &Path) -> io::Result<()> {
    match root.create_file(path, 0o600) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        Err(error) => Err(error),
        Ok(_file) => root.chown(path, root.on_behalf_of),
    }
}

fn log_failure(result: io::Result<()>) {
    if let Err(error) = result {
        tracing::debug!(%error, "cannot update a file about the hooks");
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::platform::Env;

    #[test]
    fn a_good_before_counts_only_for_a_before_that_follows_at_once() {
        let dir = tempfile::tempdir().unwrap();
        let root = Root::open(dir.path(), &Env::system()).unwrap();
        root.make_dir(&state_path(LOCK).parent().unwrap(), 0o700)
            .unwrap();
        let before = HookLock::take(&root, HookKind::Before).unwrap();
        let after = std::thread::scope(|scope| {
            let waiting = scope.spawn(|| HookLock::take(&root, HookKind::After).unwrap());
            root.env().clock.sleep(RETRY_INTERVAL * 10);
            before.note_good_before();
            drop(before);
            waiting.join().unwrap()
        });
        assert!(!after.follows_good_before);
        // A `before` that now waits for this `after` must find no success to take for its own.
        assert_eq!(root.stat(&state_path(LOCK)).unwrap().size, 0);
    }
}
