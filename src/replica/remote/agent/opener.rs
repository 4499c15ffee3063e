//! Opening the folder that a client names.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crate::config::settings::HookKind;
use crate::format::wire::messages::{AgentMessage, AgentNotice, OpenRequest};
use crate::platform::{Env, invocation, os_str};
use crate::replica::calls::{Access, HookRun};
use crate::replica::error::Error;
use crate::replica::folder::{self, Notifier};
use crate::replica::remote::link::Link;
use crate::replica::root_path::RootPath;
use crate::replica::traits::Opened;

/// How long to wait for a folder's lock. An agent whose link has just dropped may still hold it.
const LOCK_TIMEOUT: Duration = Duration::from_secs(2);
/// The pause between two tries for that lock.
const LOCK_RETRY_INTERVAL: Duration = Duration::from_millis(20);

/// What the agent needs for opening folders, and keeps from one to the next.
pub struct FolderOpener {
    env: Env,
    link: Arc<Link>,
    /// The source of filesystem events for a watched folder, once a client has asked for them. It
    /// is kept while the folder is closed between syncs, so that no event is missed.
    notifier: Option<Arc<Notifier>>,
}

/// A folder whose path has been resolved, whether or not it could then be opened.
pub struct FoundFolder {
    pub root_path: RootPath,
    pub opened: Result<Opened, Error>,
    /// The hooks that it has, if it was to be opened for a sync.
    pub hooks: Vec<HookKind>,
}

impl FolderOpener {
    pub fn new(env: &Env, link: &Arc<Link>) -> Self {
        Self {
            env: env.clone(),
            link: Arc::clone(link),
            notifier: None,
        }
    }

    /// Resolves the folder's path, and tries to open it. An error means that the path could not be
    /// resolved. A failure to open is in [`FoundFolder::opened`].
    pub fn open(&mut self, request: OpenRequest) -> Result<FoundFolder, Error> {
        let root_path = RootPath::resolve(&in_home(os_str::as_path(&request.dir.0)))?;
        let access = Access::from(request.access);
        tracing::debug!(path = ?root_path.path, ?access, "opening a folder");
        let notifier = if request.watch {
            Some(self.notifier())
        } else {
            None
        };

        let mut hooks = Vec::new();
        if access == Access::Write {
            hooks = folder::hook_kinds(&root_path, &self.env);
        }

        let clock = &self.env.clock;
        let deadline = clock.instant() + LOCK_TIMEOUT;
        loop {
            let path = root_path.clone();
            let opened = folder::open(path, access, request.repair, notifier.clone(), &self.env);
            let is_busy = matches!(opened, Err(Error::Busy));
            // A watcher does not wait, since it tries again anyway.
            let should_retry = is_busy && !request.watch && clock.instant() < deadline;
            if !should_retry {
                return Ok(FoundFolder {
                    root_path,
                    opened,
                    hooks,
                });
            }
            clock.sleep(LOCK_RETRY_INTERVAL);
        }
    }

    /// Runs a hook of the folder that the client calls `dir`. The error says how it failed.
    pub fn run_hook(&self, dir: &[u8], run: &HookRun) -> Result<(), String> {
        folder::run_hook(&in_home(os_str::as_path(dir)), run, &self.env)
    }

    /// Returns the notifier, and starts it on the first call. It tells the client whenever the
    /// folder is touched.
    fn notifier(&mut self) -> Arc<Notifier> {
        let notifier = self.notifier.get_or_insert_with(|| {
            let link = Arc::clone(&self.link);
            let tell_client = move || {
                link.send_unchecked(&AgentMessage::Notice(AgentNotice::Touched));
            };
            Notifier::start(&self.env, Arc::new(tell_client))
        });
        Arc::clone(notifier)
    }
}

/// Returns `dir` with the home directory in front, unless it is absolute. A leading `~` is dropped.
fn in_home(dir: &Path) -> PathBuf {
    // Without `HOME`, a relative path is relative to the working directory.
    let home = PathBuf::from(invocation::variable("HOME").unwrap_or_default());
    let dir = dir.strip_prefix("~").unwrap_or(dir);
    // The `.` stands for the working directory if there is no home and `dir` is empty.
    home.join(".").join(dir)
}
