//! Staging content in a folder, and the commit that gives it its real names.
//!
//! The order of the writes is what makes a crash at any moment harmless:
//!
//! 1. The state learns which directories are about to be made writable.
//! 2. Content is staged under temporary names, and flushed.
//! 3. The state moves to the new round, with the steps as owed and a journal for recovery.
//! 4. The real names change, and are flushed.
//! 5. The state learns which steps were taken, and drops the journal.

use std::collections::HashSet;
use std::sync::LazyLock;

use crate::config::settings::HookKind;
use crate::history::{Round, RoundId};
use crate::platform::threads;
use crate::replica::folder::apply::{ApplyPlan, ExecutedRun, Sealed, Staging, TakenSteps};
use crate::replica::folder::hook_files::{is_after_due, mark_after_due, unmark_after_due};
use crate::replica::folder::layout::RunId;
use crate::replica::folder::lifecycle::collect::{collect_routinely, is_gc_due, seconds_to_spare};
use crate::replica::folder::lifecycle::leave::rewind;
use crate::replica::folder::lifecycle::open_folder::{OpenFolder, not_open_for};
use crate::replica::folder::send::ContentSender;
use crate::replica::folder::state::{State, Writes};
use crate::replica::{
    ApplyOptions, ApplyResult, ApplyTransaction, Commit, ContentRequest, ContentSource, Error,
    Piece, PieceSink, Problem, ProblemKind, Signature,
};
use crate::tree::{Change, Delta, Hash, Path};

/// What is being done, for the error if the real names cannot be changed or flushed.
const FINISHING: &str = "finish changing it";

/// The transaction of a folder that is locked.
///
/// Dropping it drops its [`Staging`], which leaves nothing behind but content that the next run can
/// reuse.
pub struct FolderTransaction<'a> {
    folder: &'a mut OpenFolder,
    sender: ContentSender,
    /// The steps and what has been staged for them. It is `None` if there are no steps.
    staging: Option<Staging>,
    /// [`ApplyOptions::spare_displaced`].
    spare_displaced: bool,
}

/// What the state has to learn about a run that has changed the real names.
struct RunOutcome<'a> {
    run: RunId,
    /// All the steps of the run.
    steps: &'a Delta,
    taken: &'a mut TakenSteps,
    /// The steps that were not taken.
    owed: &'a Delta,
    /// The versions that the run has kept, as their removals.
    kept: Vec<Change>,
}

impl<'a> FolderTransaction<'a> {
    /// Returns a transaction that has no steps yet.
    pub fn new(folder: &'a mut OpenFolder, sender: ContentSender) -> Self {
        Self {
            folder,
            sender,
            staging: None,
            spare_displaced: false,
        }
    }

    /// Stages all of `plan` that it can without other replicas, and returns the positions of the
    /// steps whose content is still needed.
    pub fn begin_staging(
        &mut self,
        plan: ApplyPlan,
        options: &ApplyOptions,
    ) -> Result<Vec<usize>, Error> {
        let mut metadata = self.folder.metadata.clone();
        metadata.unlocked = plan.unlocked().to_vec();
        self.folder.save(metadata, Writes::default())?;
        // What earlier transfers have left is of use only to a run that reuses local content, or
        // resumes a copy.
        if !options.reuse_local && !plan.resumes_a_copy() {
            self.folder.discard_salvage();
        }
        let (staging, mut wanted) = Staging::begin(plan)?;
        if options.reuse_local {
            staging.stage_from_local(&self.folder.state, &mut wanted)?;
        }
        self.staging = Some(staging);
        self.spare_displaced = options.spare_displaced;
        Ok(wanted)
    }

    /// Flushes what has been staged. Returns `None` if there are no steps.
    fn seal(&mut self) -> Result<Option<Sealed>, Error> {
        let Some(staging) = self.staging.take() else {
            return Ok(None);
        };
        let lock = self.folder.lock().ok_or_else(|| not_open_for("changes"))?;
        let sealed = staging
            .seal(|| lock.filesystem_now())
            .map_err(Error::io("flush it"))?;
        Ok(Some(sealed))
    }

    /// Durably moves to the round of `commit`, with the `sealed` steps as owed.
    fn save_commit(&mut self, mut commit: Commit, sealed: Option<&Sealed>) -> Result<(), Error> {
        let mut metadata = self.folder.metadata.clone();
        metadata.journal = sealed.and_then(Sealed::journal);
        commit.rounds = rounds_to_store(commit.rounds, &self.folder.state)?;
        commit.update(&mut metadata.profile);
        let mut dropped_rounds = Vec::new();
        if commit.rewinds {
            dropped_rounds = rewind(&self.folder.state, &commit.rounds, &mut metadata.profile)?;
        }
        let no_steps = Delta::default();
        let writes = Writes {
            owed: Some(sealed.map_or(&no_steps, Sealed::steps)),
            rounds: &commit.rounds,
            dropped_rounds: &dropped_rounds,
            role_update: commit.role_update.as_ref(),
            ..Writes::default()
        };
        self.folder.save(metadata, writes)
    }

    /// Changes the real names, flushes them, and then saves which steps were taken.
    fn execute(&mut self, sealed: Sealed) -> Result<ApplyResult, Error> {
        let steps = sealed.steps().clone();
        let is_marked_ahead = self.mark_ahead_for_hook(&sealed);
        // From here on the temporaries may hold people's files, and only recovery may clear them.
        let ExecutedRun {
            run,
            result,
            kept,
            flush,
            mut taken,
        } = sealed.execute().map_err(Error::io(FINISHING))?;
        self.note_change_for_hook(&steps, &result.owed, is_marked_ahead);
        let mut outcome = RunOutcome {
            run,
            steps: &steps,
            taken: &mut taken,
            owed: &result.owed,
            kept,
        };

        // The first thread that asks for this does the flush, and any other waits for it.
        let root = self.folder.root.clone();
        let context = self.sender.context.clone();
        let flushed = LazyLock::new(|| {
            let result = flush.run(&root, context.mounts());
            result.map_err(Error::io(FINISHING))
        });
        let wait_for_flush = || flushed.clone();
        let mut save = || self.save_outcome(&mut outcome, &wait_for_flush);

        if root.env().may_start_threads() {
            // While the disk is busy with the flush, the transaction that follows it is made ready.
            match threads::run_both(&mut save, wait_for_flush) {
                Ok((saved, flush_result)) => {
                    saved?;
                    flush_result?;
                    return Ok(result);
                }
                Err(error) => tracing::debug!(%error, "cannot start a thread for the flush"),
            }
        }
        save()?;
        // If there was nothing to save, nothing has asked for the flush yet.
        wait_for_flush()?;
        Ok(result)
    }

    /// Whether this is a sync, and the folder has an `after` hook.
    fn is_followed_by_hook(&self) -> bool {
        let hooks = &self.sender.context.settings.hooks;
        self.folder.is_syncing() && hooks.command(HookKind::After).is_some()
    }

    /// Makes the `after` hook due before the run changes anything, in case it is killed. Returns whether
    /// the hook is due for this reason alone.
    fn mark_ahead_for_hook(&self, sealed: &Sealed) -> bool {
        let may_change =
            sealed.journal().is_some() && sealed.steps().iter().any(Change::is_noticeable);
        if !self.is_followed_by_hook() || !may_change {
            return false;
        }
        let was_due = is_after_due(&self.folder.root);
        mark_after_due(&self.folder.root);
        !was_due
    }

    /// Has the `after` hook run if a sync has taken any of `steps`. The others are `owed`.
    fn note_change_for_hook(&self, steps: &Delta, owed: &Delta, is_marked_ahead: bool) {
        let is_taken = |step: &Change| step.is_noticeable() && owed.at(&step.path).is_none();
        if self.is_followed_by_hook() && steps.iter().any(is_taken) {
            // The hook of another sync may have begun meanwhile, and taken the mark.
            mark_after_due(&self.folder.root);
        } else if is_marked_ahead {
            unmark_after_due(&self.folder.root);
        }
    }

    /// Saves what a run has done. The transaction commits only once `wait_for_flush` has succeeded,
    /// so the state never says more than the disk holds.
    fn save_outcome(
        &mut self,
        outcome: &mut RunOutcome<'_>,
        wait_for_flush: &dyn Fn() -> Result<(), Error>,
    ) -> Result<(), Error> {
        if let Some(lock) = self.folder.lock() {
            match lock.filesystem_now() {
                Ok(now) => outcome.taken.refresh_stat_cache(now),
                // That only means that the next scan reads the new files.
                Err(error) => tracing::debug!(%error, "cannot read the filesystem's clock"),
            }
        }
        let versions = Delta::from_log(std::mem::take(&mut outcome.kept))?;
        let settings = &self.sender.context.settings;
        self.folder.stash_merge_bases(settings, outcome.steps);

        let mut metadata = self.folder.metadata.clone();
        metadata.journal = None;
        metadata.unlocked = Vec::new();
        let mut kept = None;
        if !versions.is_empty() {
            let mut run = metadata.count_kept_run(outcome.run, versions, self.folder.root.env());
            if self.spare_displaced {
                run.spared_seconds = seconds_to_spare(self.folder, settings);
            }
            kept = Some(run);
        }
        let mut updates = outcome.taken.updates().peekable();
        let mut writes = Writes {
            owed: Some(outcome.owed),
            kept,
            flushed: Some(wait_for_flush),
            ..Writes::default()
        };
        if updates.peek().is_some() {
            writes.agreed = Some(&mut updates);
        }
        self.folder.save(metadata, writes)
    }

    /// Collects garbage if that is due, and returns what there is to say about it. The sync has
    /// succeeded by now, so a failure is a mere problem, and a later sync tries again.
    fn collect_if_due(&mut self) -> Vec<Problem> {
        let settings = &self.sender.context.settings;
        if !is_gc_due(self.folder, settings) || self.folder.root.env().is_cancelled() {
            return Vec::new();
        }
        match collect_routinely(self.folder, settings) {
            Ok(result) => result.problems,
            Err(error) => vec![Problem {
                path: Path::root(),
                kind: ProblemKind::GcFailed(error.to_string()),
            }],
        }
    }
}

/// Returns those of `rounds` that `state` lacks. One that it has stays as it is, since it may have
/// other parents here: a checkpoint has the id of the round that it replaces.
///
/// It fails if a round would be stored without one of its parents.
fn rounds_to_store(rounds: Vec<Round>, state: &State) -> Result<Vec<Round>, Error> {
    if rounds.is_empty() {
        return Ok(rounds);
    }
    let sent: HashSet<RoundId> = rounds.iter().map(Round::id).collect();
    state.transaction(|| {
        let mut to_store = Vec::new();
        for round in rounds {
            if state.has_round(round.id())? {
                continue;
            }
            for &parent in round.parents() {
                if !sent.contains(&parent) && !state.has_round(parent)? {
                    return Err(Error::Damaged(format!("round {parent} is missing")));
                }
            }
            to_store.push(round);
        }
        Ok(to_store)
    })
}

impl ApplyTransaction for FolderTransaction<'_> {
    fn signatures(&mut self, steps: &[usize]) -> Result<Vec<Option<Signature>>, Error> {
        match &mut self.staging {
            Some(staging) => Ok(staging.signatures(steps)),
            None => Ok(steps.iter().map(|_| None).collect()),
        }
    }

    fn receive(&self, steps: &[usize], piece: &Piece<'_>) {
        if let Some(staging) = &self.staging {
            for &step in steps {
                staging.receive(step, piece);
            }
        }
    }

    fn commit(mut self: Box<Self>, commit: Commit) -> Result<ApplyResult, Error> {
        let sealed = self.seal()?;
        self.save_commit(commit, sealed.as_ref())?;
        let mut result = match sealed {
            Some(sealed) => self.execute(sealed)?,
            None => ApplyResult::default(),
        };
        // While content is missing, the parts that have arrived stay, for the next pass to resume.
        let is_content_missing = result
            .problems
            .iter()
            .any(|problem| problem.kind == ProblemKind::Unavailable);
        if !is_content_missing {
            self.folder.discard_salvage();
        }
        result.problems.extend(self.collect_if_due());
        Ok(result)
    }
}

impl ContentSource for FolderTransaction<'_> {
    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error> {
        self.sender
            .find(&self.folder.root, &self.folder.state, hashes)
    }

    fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error> {
        self.sender
            .send(&self.folder.root, &self.folder.state, requests, sink)
    }
}
