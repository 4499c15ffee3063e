//! Running an action on a thread of its own, while the page shows its progress.
//!
//! An action that a person should see first is two jobs. The first is a preview, and *offers* the second,
//! which remembers what was shown and is refused if that has changed.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::outcome::{Outcome, Tone};
use crate::platform::error::os_message;
use crate::platform::{Cancellation, Env, threads};
use crate::replica::store::Passphrase;
use crate::report::error::{ErrorKind, ExplainedError};
use crate::service::{passphrase_from_environment, unattended_options};
use crate::sync::{Announcement, Announcer, Connector, Error, Event};

/// How many jobs that have ended are remembered.
const MAX_FINISHED_JOBS: usize = 30;
/// How long we wait for running jobs when the server ends. One that is cut short loses nothing.
const GRACE_PERIOD: Duration = Duration::from_secs(2);

/// The work of a job.
type Work = Box<dyn FnOnce(&Context) -> Result<Finished, Error> + Send>;

/// Something to do on one folder.
pub struct Action {
    /// What the page says while it runs.
    title: &'static str,
    work: Work,
}

/// What came of a job, and what a person can do next.
pub struct Finished {
    pub outcome: Outcome,
    pub offers: Vec<Offer>,
}

/// A button below an outcome.
pub struct Offer {
    pub label: String,
    /// Whether it does away with something.
    pub is_risky: bool,
    /// It is `None` once it has been chosen.
    action: Option<Action>,
}

/// What an action works with.
pub struct Context {
    /// The root of the folder.
    pub root: PathBuf,
    /// It is cancelled by the job's button.
    pub env: Env,
    job: Arc<Job>,
}

/// An action that runs, or has run.
pub struct Job {
    pub id: u64,
    pub root: PathBuf,
    pub title: &'static str,
    cancellation: Cancellation,
    progress: Mutex<Progress>,
    /// The notes that were announced on the way.
    notes: Mutex<Vec<String>>,
    finished: Mutex<Option<Finished>>,
    has_finished: Condvar,
}

/// How far a job has come.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    /// The last event that began a phase.
    pub phase: Option<Event>,
    /// The bytes that have been transferred in it.
    pub bytes: u64,
}

/// The jobs that run, and the last that have ended.
#[derive(Default)]
pub struct Jobs(Mutex<BTreeMap<u64, Arc<Job>>>);

impl Action {
    pub fn new(
        title: &'static str,
        work: impl FnOnce(&Context) -> Result<Finished, Error> + Send + 'static,
    ) -> Self {
        Self {
            title,
            work: Box::new(work),
        }
    }
}

impl From<Outcome> for Finished {
    fn from(outcome: Outcome) -> Self {
        Self {
            outcome,
            offers: Vec::new(),
        }
    }
}

impl Finished {
    pub fn offer(mut self, label: &str, action: Action) -> Self {
        self.offers.push(Offer {
            label: label.to_owned(),
            is_risky: false,
            action: Some(action),
        });
        self
    }

    /// Does as [`Finished::offer`], for an action that does away with something.
    pub fn offer_risky(mut self, label: &str, action: Action) -> Self {
        self.offers.push(Offer {
            label: label.to_owned(),
            is_risky: true,
            action: Some(action),
        });
        self
    }
}

impl Offer {
    pub fn is_open(&self) -> bool {
        self.action.is_some()
    }
}

impl Context {
    /// Returns a connector that reaches replicas as they were last reached.
    pub fn connector(&self) -> Result<Connector, Error> {
        Ok(self.connector_with(passphrase_from_environment()?))
    }

    pub fn connector_with(&self, passphrase: Passphrase) -> Connector {
        let job = Arc::clone(&self.job);
        let announcer = Announcer(Arc::new(move |announcement| match announcement {
            Announcement::Note(note) => job.notes.lock().push(note),
            Announcement::Installed { host, path } => job
                .notes
                .lock()
                .push(format!("Installed refluent on {host}, as ~/{path}")),
            announcement => tracing::debug!(?announcement),
        }));
        Connector::new(unattended_options(passphrase, announcer), self.env.clone())
    }

    /// Takes note of what a sync says about its progress.
    pub fn observe(&self, event: Event) {
        let mut progress = self.job.progress.lock();
        match event {
            Event::Transferred(bytes) => progress.bytes = progress.bytes.saturating_add(bytes),
            phase => {
                *progress = Progress {
                    phase: Some(phase),
                    bytes: 0,
                }
            }
        }
    }
}

impl Job {
    pub fn progress(&self) -> Progress {
        *self.progress.lock()
    }

    pub fn cancel(&self) {
        self.cancellation.cancel();
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancellation.is_cancelled()
    }

    /// Returns what came of the job, which is `None` while it runs.
    pub fn finished(&self) -> MutexGuard<'_, Option<Finished>> {
        self.finished.lock()
    }

    /// Waits for the job to end, but no longer than `timeout`.
    pub fn wait(&self, timeout: Duration) {
        self.has_finished.wait_while_for(
            &mut self.finished.lock(),
            |finished| finished.is_none(),
            timeout,
        );
    }

    /// Returns the action of the offer at `position`, unless it has been chosen before.
    pub fn take_offer(&self, position: usize) -> Option<Action> {
        self.finished
            .lock()
            .as_mut()?
            .offers
            .get_mut(position)?
            .action
            .take()
    }

    /// Sets what came of the job, unless that is set already.
    fn finish(&self, mut finished: Finished) {
        finished.outcome.notes.append(&mut self.notes.lock());
        self.finished.lock().get_or_insert(finished);
        self.has_finished.notify_all();
    }
}

impl Drop for Context {
    /// Ends the job if its action has panicked.
    fn drop(&mut self) {
        let explanation = "That is a fault in refluent. Your files are whole, and the next sync goes on from here.";
        self.job
            .finish(Outcome::new(Tone::Bad, "It stopped unexpectedly", explanation).into());
    }
}

impl Jobs {
    /// Starts `action` on the folder at `root`.
    pub fn start(
        &self,
        root: &Path,
        action: Action,
        env: &Env,
    ) -> Result<Arc<Job>, ExplainedError> {
        let job = self.add(root, action.title);
        let context = Context {
            root: root.to_owned(),
            env: Env {
                cancellation: job.cancellation.clone(),
                ..env.clone()
            },
            job: Arc::clone(&job),
        };
        let started = threads::spawn(move || {
            let result = (action.work)(&context);
            context
                .job
                .finish(result.unwrap_or_else(|error| Outcome::of_error(error).into()));
        });
        started.map_err(|error| {
            let message = format!("cannot start a thread: {}", os_message(&error));
            ExplainedError::new(ErrorKind::Io, message, "try again")
        })?;
        Ok(job)
    }

    fn add(&self, root: &Path, title: &'static str) -> Arc<Job> {
        let mut jobs = self.0.lock();
        let id = jobs.last_key_value().map_or(1, |(id, _)| id + 1);
        let finished = jobs.values().rev().filter(|job| job.finished().is_some());
        let forgotten: Vec<u64> = finished.skip(MAX_FINISHED_JOBS).map(|job| job.id).collect();
        jobs.retain(|id, _| !forgotten.contains(id));
        let job = Arc::new(Job {
            id,
            root: root.to_owned(),
            title,
            cancellation: Cancellation::default(),
            progress: Mutex::default(),
            notes: Mutex::default(),
            finished: Mutex::default(),
            has_finished: Condvar::new(),
        });
        jobs.insert(id, Arc::clone(&job));
        job
    }

    pub fn get(&self, id: u64) -> Option<Arc<Job>> {
        self.0.lock().get(&id).cloned()
    }

    /// Returns a job that is running on the folder at `root`.
    pub fn running_on(&self, root: &Path) -> Option<Arc<Job>> {
        self.0
            .lock()
            .values()
            .find(|job| job.root == root && job.finished().is_none())
            .cloned()
    }

    pub fn cancel_all_and_wait(&self, env: &Env) {
        let jobs: Vec<Arc<Job>> = self.0.lock().values().cloned().collect();
        for job in &jobs {
            job.cancel();
        }
        let deadline = env.clock.instant() + GRACE_PERIOD;
        for job in &jobs {
            job.wait(deadline.saturating_duration_since(env.clock.instant()));
        }
    }
}
