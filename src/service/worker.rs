//! Keeping one folder in step, on a thread of its own.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::alerts::{self, Alert, Topic};
use super::notifier::{Earlier, Notifier};
use super::outcome::note_watched_sync;
use super::unattended::{passphrase_from_environment, unattended_options};
use crate::history::RoundId;
use crate::ops::LocalFolder;
use crate::platform::{Cancellation, Env, memory};
use crate::replica::folder::UserPause;
use crate::replica::{Location, OnChange, Profile};
use crate::report::error::ExplainedError;
use crate::report::wording::problems::group_by_cause;
use crate::report::wording::text::{self, Tense};
use crate::report::wording::{conflicts, notes, totals};
use crate::sync::{Announcement, Announcer, Error, SyncReport, Target};
use crate::tree::names;
use crate::watch::{Watcher, WatcherMode};

/// How long we wait before we try again to send a notification. At login, the desktop may not be up yet.
const NOTIFICATION_RETRY_WAIT: Duration = Duration::from_secs(60);

/// How long we wait before we read the state again, if it is being written.
const BUSY_WAIT: Duration = Duration::from_secs(1);

/// A callback for the lines of the service's log. It may be called from several threads at once.
pub type Log = Arc<dyn Fn(String) + Send + Sync>;

/// What the service is to do about one folder now.
pub enum Plan {
    /// Sync these replicas, of which the first is the folder. It has this profile.
    Watch(Vec<Target>, Box<Profile>),
    Paused(UserPause),
    /// It is not there.
    Missing,
}

impl Plan {
    pub fn read(root: &Path, env: &Env) -> Result<Self, Error> {
        let Some(folder) = LocalFolder::open(root, env)? else {
            return Ok(Self::Missing);
        };
        if let Some(pause) = folder.user_pause()? {
            return Ok(Self::Paused(pause));
        }
        Ok(Self::Watch(
            folder.with_peers()?,
            Box::new(folder.profile().clone()),
        ))
    }
}

/// What another thread can do to a worker.
#[derive(Default)]
pub struct WorkerControl {
    is_stopped: AtomicBool,
    /// The flag that ends the worker that is running now.
    cancellation: Mutex<Cancellation>,
    /// The callback that ends its present wait.
    waker: Mutex<Option<OnChange>>,
}

impl WorkerControl {
    /// Has the worker look at its folder again.
    pub fn wake(&self) {
        if let Some(wake) = &*self.waker.lock() {
            wake();
        }
    }

    /// Has [`WorkerControl::wake`] send a message to `sender`, until a worker runs.
    pub fn wake_through(&self, sender: Sender<()>) {
        *self.waker.lock() = Some(Arc::new(move || {
            if sender.send(()).is_err() {
                tracing::debug!("the thread of a folder has ended");
            }
        }));
    }

    /// Has the present worker end soon. A commit that has begun is finished.
    pub fn interrupt(&self) {
        self.cancellation.lock().cancel();
        self.wake();
    }

    /// Does the same, and has no other worker follow.
    pub fn stop(&self) {
        self.is_stopped.store(true, Ordering::SeqCst);
        self.interrupt();
    }

    pub fn is_stopped(&self) -> bool {
        self.is_stopped.load(Ordering::SeqCst)
    }

    /// Returns the flag for the next worker.
    pub fn renew_cancellation(&self) -> Cancellation {
        let fresh = Cancellation::default();
        *self.cancellation.lock() = fresh.clone();
        fresh
    }
}

/// The work on one folder.
pub struct Worker {
    root: PathBuf,
    env: Env,
    log: Log,
    notifier: Arc<Notifier>,
    /// The lines about what is wrong that have been logged, and still hold.
    logged: BTreeSet<String>,
    /// The round up to which the folder's conflict copies have been told.
    told_up_to: Option<RoundId>,
    /// The conflicts without copies that have yet to be told.
    untold: Vec<Alert>,
    /// When a notification last failed.
    last_failed_notification: Option<Instant>,
}

impl Worker {
    /// Returns a worker that ends when `env` is cancelled.
    pub fn new(root: PathBuf, env: Env, log: Log, notifier: Arc<Notifier>) -> Self {
        Self {
            root,
            env,
            log,
            notifier,
            logged: BTreeSet::new(),
            told_up_to: None,
            untold: Vec::new(),
            last_failed_notification: None,
        }
    }

    /// Syncs `targets` whenever one changes, until it is stopped or the folder has another plan.
    pub fn run(
        mut self,
        targets: Vec<Target>,
        control: &WorkerControl,
    ) -> Result<(), ExplainedError> {
        let options = unattended_options(passphrase_from_environment()?, self.announcer());
        let mut watcher =
            Watcher::start(targets, options, self.env.clone(), WatcherMode::Background);
        *control.waker.lock() = Some(watcher.waker());
        while !self.env.is_cancelled() {
            watcher.wait();
            // A person may have paused the folder, given it a replica, or had it forget one.
            let profile = match Plan::read(&self.root, &self.env) {
                Ok(Plan::Watch(targets, profile))
                    if locations(&targets) == locations(watcher.targets()) =>
                {
                    profile
                }
                // Another machine is writing to it. What this watcher has seen so far still counts.
                Err(error) if error.is_busy() => {
                    self.env.clock.sleep(BUSY_WAIT);
                    control.wake();
                    continue;
                }
                Ok(_) | Err(_) => return Ok(()),
            };
            let result = watcher.sync();
            if self.env.is_cancelled() {
                break;
            }
            let troubles = note_watched_sync(
                watcher.targets(),
                result.as_ref(),
                watcher.failures,
                &self.env,
            );
            self.log_result(
                result.as_ref().ok(),
                troubles
                    .into_iter()
                    .map(|trouble| format!("error: {}", trouble.message))
                    .collect(),
            );
            self.notify(result.as_ref(), &profile);
            drop(result);
            memory::release_unused();
        }
        Ok(())
    }

    fn announcer(&self) -> Announcer {
        let log = Arc::clone(&self.log);
        let last_note = Mutex::new(String::new());
        Announcer(Arc::new(move |announcement| match announcement {
            // Each retry may give the same note.
            Announcement::Note(note) if *last_note.lock() != note => {
                log(format!("note: {note}"));
                *last_note.lock() = note;
            }
            Announcement::Installed { host, path } => {
                log(format!("Installed refluent on {host}, as ~/{path}"))
            }
            announcement => tracing::debug!(?announcement),
        }))
    }

    /// Logs what a sync has changed, and those of its `errors` and notes that are new.
    fn log_result(&mut self, report: Option<&SyncReport>, errors: BTreeSet<String>) {
        let mut lasting = errors;
        if let Some(report) = report {
            let labels = notes::labels(report);
            for (replica, label) in report.replicas.iter().zip(&labels) {
                if !replica.tally.is_empty() {
                    (self.log)(format!(
                        "{label}: {}",
                        totals::plain_sentence(&replica.done, Tense::Past)
                    ));
                }
                let harmless = replica
                    .problems
                    .iter()
                    .filter(|problem| problem.kind.is_harmless());
                let groups = group_by_cause(harmless).into_iter();
                lasting.extend(groups.map(|group| format!("note: {label}: {}", group.text)));
            }
            for conflict in &report.conflicts {
                (self.log)(conflicts::describe(conflict, &labels, Tense::Past));
            }
            lasting.extend(
                notes::notes_on_given_up(report)
                    .iter()
                    .map(|note| format!("note: {note}")),
            );
        }
        for line in lasting.difference(&self.logged) {
            (self.log)(line.clone());
        }
        self.logged = lasting;
    }

    /// Tells the desktop what is new after a sync. `profile` is the one that the folder had before it.
    fn notify(&mut self, result: Result<&SyncReport, &Error>, profile: &Profile) {
        if let Ok(report) = result {
            self.untold.extend(alerts::for_other_conflicts(report));
        }
        let now = self.env.clock.instant();
        if self
            .last_failed_notification
            .is_some_and(|last| now - last < NOTIFICATION_RETRY_WAIT)
        {
            return;
        }
        let Err(cause) = self.try_to_notify(result, profile) else {
            return;
        };
        if self.last_failed_notification.replace(now).is_none() {
            let folder = text::local_path(&self.root);
            (self.log)(format!(
                "note: {folder}: cannot send a desktop notification: {cause}"
            ));
        }
    }

    fn try_to_notify(
        &mut self,
        result: Result<&SyncReport, &Error>,
        profile: &Profile,
    ) -> Result<(), String> {
        let has_all_replicas =
            result.is_ok_and(|report| report.replicas.iter().all(|it| it.skipped.is_none()));
        let earlier = if has_all_replicas {
            Earlier::AreOver
        } else {
            Earlier::MayHold
        };
        let guards = result.map(alerts::for_guards).unwrap_or_default();
        self.notifier
            .tell(&self.root, Topic::Guard, &guards, earlier)?;
        let absent = alerts::for_absent_peers(result, profile, self.env.now());
        self.notifier
            .tell(&self.root, Topic::Away, &absent, earlier)?;

        // Looking for copies reads the whole agreed tree. Another machine's sync may have brought some.
        let report = result.ok();
        let is_as_last_seen = self.told_up_to == Some(profile.at);
        if !is_as_last_seen
            || !self.untold.is_empty()
            || report.is_some_and(touches_conflict_copies)
        {
            self.told_up_to = None;
            let copies = LocalFolder::open_existing(&self.root, &self.env)
                .and_then(|folder| alerts::for_conflict_copies(&folder));
            let mut conflicts = copies.map_err(|error| error.to_string())?;
            conflicts.extend(self.untold.iter().cloned());
            self.notifier
                .tell(&self.root, Topic::Conflict, &conflicts, Earlier::AreOver)?;
            self.untold.clear();
        }
        let reached_round = report
            .filter(|report| report.replicas[0].skipped.is_none())
            .and_then(|report| report.round);
        self.told_up_to = reached_round.or(Some(profile.at));
        Ok(())
    }
}

/// Whether the sync has made or removed a conflict copy on any replica.
fn touches_conflict_copies(report: &SyncReport) -> bool {
    let mut steps = report
        .replicas
        .iter()
        .flat_map(|replica| replica.done.iter());
    steps.any(|step| names::is_copy(step.path.name()))
}

/// Returns the locations of `targets`, whatever their order.
fn locations(targets: &[Target]) -> BTreeSet<Vec<u8>> {
    targets
        .iter()
        .map(|target| &target.location)
        .map(Location::to_bytes)
        .collect()
}
