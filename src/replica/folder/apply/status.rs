//! How far each step of a run has come.

use crate::replica::folder::state::CachedStat;
use crate::replica::problem::ProblemKind;

/// How far one step has come. A step that does not end as `Done` stays owed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Status {
    /// Nothing has been done for it yet, and nothing is known to prevent it.
    Waiting,
    /// Its result is whole under a temporary name, and has this stat.
    Staged(CachedStat),
    /// It has been taken. The stat is for the agreed tree.
    Done(CachedStat),
    /// It is left undone on purpose, and the replica counts as in sync all the same.
    /// The reason is for the log.
    Skipped(&'static str),
    /// It is skipped because it would remove the only copy of a file that has moved.
    Spared,
    /// It cannot be taken because of a problem that is reported for another path.
    /// The reason is for the log.
    Blocked(&'static str),
    /// It cannot be taken because of this problem, which is reported for its own path.
    Failed(Box<ProblemKind>),
}

impl Status {
    /// That of a rename which would move a database that a program has open.
    pub const WAITS_FOR_DATABASE: Self = Self::Blocked("it would move a database that is open");
}

/// The status of every step of a run. Each phase owns it in turn.
#[derive(Debug)]
pub struct Statuses(Vec<Status>);

impl Statuses {
    /// Returns the statuses of `count` steps that are all waiting.
    pub fn all_waiting(count: usize) -> Self {
        Self(vec![Status::Waiting; count])
    }

    pub fn get(&self, step: usize) -> &Status {
        &self.0[step]
    }

    pub fn set(&mut self, step: usize, status: Status) {
        self.0[step] = status;
    }

    /// Marks `step` as failed because of a problem of its own.
    pub fn fail(&mut self, step: usize, problem: ProblemKind) {
        self.set(step, Status::Failed(Box::new(problem)));
    }

    pub fn is_waiting(&self, step: usize) -> bool {
        matches!(self.get(step), Status::Waiting)
    }

    pub fn is_staged(&self, step: usize) -> bool {
        matches!(self.get(step), Status::Staged(_))
    }

    pub fn is_done(&self, step: usize) -> bool {
        matches!(self.get(step), Status::Done(_))
    }

    pub fn is_skipped(&self, step: usize) -> bool {
        matches!(self.get(step), Status::Skipped(_) | Status::Spared)
    }

    /// Whether `step` cannot be taken, because of its own problem or that of another path.
    pub fn is_failed_or_blocked(&self, step: usize) -> bool {
        matches!(self.get(step), Status::Failed(_) | Status::Blocked(_))
    }

    /// Whether `step` needs no more work for the replica to count as in sync.
    pub fn is_done_or_skipped(&self, step: usize) -> bool {
        self.is_done(step) || self.is_skipped(step)
    }
}
