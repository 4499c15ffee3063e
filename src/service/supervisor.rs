//! The main loop of the service, which has a worker run for each folder that is enabled.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use super::control::lock_path;
use super::folder_list::{FolderList, ListedFolder};
use super::folder_thread::{Shared, look_after, look_again};
use super::notifier::Notifier;
use super::state_file;
use super::worker::{Log, WorkerControl};
use crate::platform::private_file::ProcessLock;
use crate::platform::threads::{self, JoinHandle};
use crate::platform::{DirEvents, Env, Root};
use crate::report::error::{ErrorKind, ExplainedError};
use crate::report::wording::text;

/// How often we look whether the thread of some folder has died.
const CHECK_INTERVAL: Duration = Duration::from_secs(30);
/// How often we look whether a thread that is to end has done so.
const ENDING_INTERVAL: Duration = Duration::from_millis(250);
/// How often we read the list if the system does not tell us when it changes.
const POLL_INTERVAL: Duration = Duration::from_secs(5);
/// How long we try for the service's lock. `status` takes it for an instant.
const LOCK_TIMEOUT: Duration = Duration::from_millis(500);
/// How long we wait for the workers when the service ends. A sync that is cut short loses nothing.
const GRACE_PERIOD: Duration = Duration::from_secs(2);
/// The time between two tries for the lock, or two looks at the workers.
const SHORT_WAIT: Duration = Duration::from_millis(10);

/// Why the main loop wakes.
enum Message {
    ListTouched,
    Stop,
}

/// The service.
pub struct Supervisor {
    shared: Arc<Shared>,
    folders: BTreeMap<PathBuf, FolderThread>,
    sender: Sender<Message>,
    messages: Receiver<Message>,
    _lock: ProcessLock,
}

/// The thread of one folder. The main loop never touches a folder, so a dead disk holds up no other.
struct FolderThread {
    control: Arc<WorkerControl>,
    thread: JoinHandle<()>,
}

impl Supervisor {
    /// Takes the lock that lets only one service run for this user.
    pub fn new(env: &Env, log: Log) -> Result<Self, ExplainedError> {
        let lock = take_lock(env)?;
        FolderList::read()?;
        let (sender, messages) = channel();
        Ok(Self {
            shared: Arc::new(Shared {
                env: env.clone(),
                log,
                notifier: Arc::new(Notifier::load()),
            }),
            folders: BTreeMap::new(),
            sender,
            messages,
            _lock: lock,
        })
    }

    /// Returns a callback with which another thread can make [`Supervisor::run`] return.
    pub fn stopper(&self) -> impl FnOnce() + Send + use<> {
        let sender = self.sender.clone();
        move || {
            if sender.send(Message::Stop).is_err() {
                tracing::debug!("the service has ended already");
            }
        }
    }

    /// Keeps the enabled folders in step, and follows changes to the list, until it is stopped.
    pub fn run(mut self) {
        let interval = match report_touches(self.sender.clone(), &self.shared.env) {
            Ok(()) => CHECK_INTERVAL,
            Err(error) => {
                tracing::warn!(%error, "cannot watch the list of folders, so it is polled");
                POLL_INTERVAL
            }
        };
        let mut revision = None;
        let mut last_error = None;
        loop {
            match FolderList::read() {
                Ok(list) => {
                    let has_news = revision.replace(list.revision) != Some(list.revision);
                    self.follow(&list, has_news);
                    last_error = None;
                }
                // The folders that are being watched go on.
                Err(error) if last_error.as_ref() != Some(&error.message) => {
                    (self.shared.log)(error.to_string());
                    last_error = Some(error.message);
                }
                Err(_logged_already) => {}
            }
            // The successor of a thread that is ending has to wait for it.
            let is_one_ending = self
                .folders
                .values()
                .any(|folder| folder.control.is_stopped());
            let wait = if is_one_ending {
                ENDING_INTERVAL
            } else {
                interval
            };
            if let Ok(Message::Stop) = self.messages.recv_timeout(wait) {
                return self.stop_all();
            }
        }
    }

    /// Starts and stops threads to match `list`. With `has_news`, those that run look at their folders again.
    fn follow(&mut self, list: &FolderList, has_news: bool) {
        // A thread that has panicked is started again below.
        self.folders
            .retain(|_, folder| !folder.thread.is_finished());
        for (root, folder) in &self.folders {
            if !list.find(root).is_some_and(|listed| listed.is_enabled) {
                folder.control.stop();
            } else if has_news {
                self.have_look_again(root, folder);
            }
        }
        for listed in list.folders.iter().filter(|listed| listed.is_enabled) {
            if !self.folders.contains_key(&listed.root) {
                self.start(listed);
            }
        }
    }

    /// The folder's own thread may be busy with a sync, and this one must not wait for a disk.
    fn have_look_again(&self, root: &Path, folder: &FolderThread) {
        let root = root.to_owned();
        let control = Arc::clone(&folder.control);
        let env = self.shared.env.clone();
        if let Err(error) = threads::spawn(move || look_again(&root, &control, &env)) {
            tracing::warn!(%error, "cannot start a thread");
            folder.control.wake();
        }
    }

    fn start(&mut self, listed: &ListedFolder) {
        let control = Arc::new(WorkerControl::default());
        let shared = Arc::clone(&self.shared);
        let own_control = Arc::clone(&control);
        let root = listed.root.clone();
        match threads::spawn(move || look_after(&root, &own_control, &shared)) {
            Ok(thread) => {
                self.folders
                    .insert(listed.root.clone(), FolderThread { control, thread });
            }
            Err(error) => {
                let folder = text::local_path(&listed.root);
                (self.shared.log)(format!("error: {folder}: cannot start a thread: {error}"));
            }
        }
    }

    fn stop_all(&self) {
        for folder in self.folders.values() {
            folder.control.stop();
        }
        let clock = &self.shared.env.clock;
        let deadline = clock.instant() + GRACE_PERIOD;
        while clock.instant() < deadline
            && self
                .folders
                .values()
                .any(|folder| !folder.thread.is_finished())
        {
            clock.sleep(SHORT_WAIT);
        }
    }
}

fn take_lock(env: &Env) -> Result<ProcessLock, ExplainedError> {
    let path = lock_path()?;
    let deadline = env.clock.instant() + LOCK_TIMEOUT;
    while env.clock.instant() < deadline {
        match ProcessLock::try_take(&path) {
            Ok(Some(lock)) => return Ok(lock),
            Ok(None) => env.clock.sleep(SHORT_WAIT),
            Err(error) => return Err(state_file::io_error("lock", &path, &error)),
        }
    }
    Err(ExplainedError::new(
        ErrorKind::Busy,
        "the service is running already",
        "`refluent service status` shows what it does",
    ))
}

/// Starts a thread that sends a message whenever something beside the list of folders is touched.
fn report_touches(sender: Sender<Message>, env: &Env) -> std::io::Result<()> {
    let dir = state_file::dir().map_err(|error| std::io::Error::other(error.message))?;
    let events = DirEvents::new()?;
    events.watch(&Root::open(&dir, env)?.dir(&crate::tree::Path::root())?)?;
    threads::spawn(move || {
        loop {
            if events.wait(Duration::MAX) {
                events.drain(|_event| {});
                if sender.send(Message::ListTouched).is_err() {
                    return;
                }
            }
        }
    })?;
    Ok(())
}
