//! What a watcher does about errors and problems: which end it, and which it reports only once.
//!
//! A watcher runs for weeks, and retries every few seconds. It must neither give up over a disk
//! that is unplugged for an hour, nor repeat the same message all that time.

use std::collections::BTreeSet;
use std::mem::discriminant;

use crate::replica::{self, ProblemKind};
use crate::sync::{Error, SkipReason, SyncReport};

/// The number of failed syncs in a row from which missing content and a locked repository are reported.
///
/// Until then, the likely cause is a file that changed while it was being sent, or a git command that runs.
const FAILURES_TO_REPORT: u32 = 5;

/// What a watcher remembers from one sync to the next, to decide what ends it and what to say.
#[derive(Default)]
pub struct WatchPolicy {
    /// Whether any sync has run so far, even if it left something out of sync.
    has_synced: bool,
    /// The errors that the last sync gave, and all notes that any sync has given.
    already_said: BTreeSet<Notice>,
}

/// A message about something that is wrong. Two with the same text are about the same thing.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Notice {
    pub severity: Severity,
    pub text: String,
}

/// How much a [`Notice`] matters, which decides when it is said again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Something is out of sync. It is said again if it goes away and comes back.
    Error,
    /// The replicas are in sync all the same, or it comes and goes by nature. It is said once.
    Note,
}

/// A change in the state of the watcher as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transition {
    /// The first sync has run.
    Started,
    /// All replicas are in sync, after an error that was reported.
    Recovered,
}

/// What there is to say after a sync, apart from the changes that it made.
#[derive(Debug, PartialEq, Eq)]
pub struct WatchUpdate {
    pub transition: Option<Transition>,
    /// The notices that have not been said yet, errors first.
    pub new_notices: Vec<Notice>,
}

impl WatchPolicy {
    /// Whether the watcher is to end because a sync was refused with `error`.
    ///
    /// Only a mistake in the setup ends it, and only at the start, while the person is there to
    /// see it. Once a sync has run, every error is waited out.
    pub fn is_fatal(&self, error: &Error) -> bool {
        !self.has_synced && is_setup_error(error)
    }

    /// Remembers that a sync was refused. Returns `notice` if it is new, and otherwise nothing.
    pub fn after_refusal(&mut self, notice: Notice) -> Vec<Notice> {
        self.keep_new(BTreeSet::from([notice]))
    }

    /// Remembers that a sync ran, and gave `notices`. Returns what is new.
    pub fn after_sync(&mut self, is_in_sync: bool, notices: BTreeSet<Notice>) -> WatchUpdate {
        let transition = if !self.has_synced {
            Some(Transition::Started)
        } else if is_in_sync && self.has_open_error() {
            Some(Transition::Recovered)
        } else {
            None
        };
        self.has_synced = true;
        WatchUpdate {
            transition,
            new_notices: self.keep_new(notices),
        }
    }

    /// Whether the last sync gave an error.
    fn has_open_error(&self) -> bool {
        self.already_said
            .iter()
            .any(|notice| notice.severity == Severity::Error)
    }

    /// Returns those of the `current` notices that are new, and forgets the errors that are over.
    fn keep_new(&mut self, current: BTreeSet<Notice>) -> Vec<Notice> {
        let new = current.difference(&self.already_said).cloned().collect();
        self.already_said
            .retain(|notice| notice.severity == Severity::Note);
        self.already_said.extend(current);
        new
    }
}

/// Whether to report a problem, and not just let the next sync try again.
///
/// `failures` is the number of syncs in a row that have left something out of sync.
pub fn is_worth_reporting(problem: &ProblemKind, failures: u32) -> bool {
    match problem {
        // These are usual while someone is writing to a file, and the next sync mends them.
        ProblemKind::Changed | ProblemKind::HashMismatch => false,
        // The watcher names such a path itself, once for all replicas.
        ProblemKind::KeepsConflicting => false,
        ProblemKind::Unavailable | ProblemKind::GitLocked(_) => failures >= FAILURES_TO_REPORT,
        _ => true,
    }
}

/// Returns a text for each thing that is wrong after a sync, which stays the same for as long as that
/// lasts. It is `None` if the sync tells nothing, as it never got to the replicas.
///
/// `failures` is as for [`is_worth_reporting`]. A problem that is `known` already counts whatever that is.
pub fn lasting_problems(
    result: &Result<SyncReport, Error>,
    failures: u32,
    known: &BTreeSet<String>,
) -> Option<BTreeSet<String>> {
    let report = match result {
        Ok(report) => report,
        Err(error) if error.is_busy() || error.is_about_the_command() => return None,
        Err(error) => return Some(BTreeSet::from([format!("{:?}", discriminant(error))])),
    };
    let mut problems = BTreeSet::new();
    for replica in &report.replicas {
        let label = replica.target.label();
        // The words of ssh or of a service may differ from one try to the next.
        if let Some(reason) = replica
            .skipped
            .as_ref()
            .filter(|reason| reason.needs_attention())
        {
            problems.insert(format!("{label}: {:?}", discriminant(reason)));
        }
        for problem in &replica.problems {
            let text = format!("{label}: {}: {}", problem.path, problem.kind);
            let counts = is_worth_reporting(&problem.kind, failures) || known.contains(&text);
            if counts && !problem.kind.is_harmless() {
                problems.insert(text);
            }
        }
    }
    Some(problems)
}

/// Whether `error` means that the watcher was given the wrong replicas, or cannot use them.
fn is_setup_error(error: &Error) -> bool {
    match error {
        Error::NotAReplica(_)
        | Error::NobodyToMeet(_)
        | Error::Twice(..)
        | Error::Nested { .. }
        | Error::Usage(..)
        | Error::Strangers(_)
        | Error::History(_) => true,
        Error::Replica { error, .. } => is_replica_setup_error(error),
        Error::Guard { skipped, .. } => match skipped {
            SkipReason::Unrelated => true,
            // The disk may be mounted, or the pause ended, while the watcher runs.
            SkipReason::Stateless
            | SkipReason::Paused(_)
            | SkipReason::WouldBeWiped(_)
            | SkipReason::Absent => false,
            SkipReason::Failed(error) | SkipReason::Away(error) => is_replica_setup_error(error),
        },
        Error::MassDelete { .. }
        | Error::MassUndo { .. }
        | Error::MassRelease { .. }
        | Error::MassPutBack { .. }
        | Error::NotEvicted { .. }
        | Error::NoUndo { .. }
        | Error::NotKept { .. }
        | Error::Cancelled => false,
    }
}

fn is_replica_setup_error(error: &replica::Error) -> bool {
    match error {
        // Repeating the same call would not help. But these can come from what a folder holds at
        // the moment, or from one bad exchange, and the next sync may not meet them.
        replica::Error::Limit(_) | replica::Error::Protocol(_) | replica::Error::Cancelled => false,
        _ => !error.retry_may_help(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::replica::StoreErrorKind;

    fn on_replica(error: replica::Error) -> Error {
        let label = "A".to_owned();
        Error::Replica {
            index: crate::sync::ReplicaIndex::FIRST,
            label,
            error,
        }
    }

    fn skipped(skipped: SkipReason) -> Error {
        let label = "A".to_owned();
        Error::Guard { label, skipped }
    }

    fn notice(severity: Severity) -> Notice {
        let text = "something is wrong".to_owned();
        Notice { severity, text }
    }

    #[test]
    fn a_mistake_in_the_setup_ends_a_watcher_only_before_its_first_sync() {
        let errors = [
            on_replica(replica::Error::NoParent),
            on_replica(replica::Error::Damaged(String::new())),
            on_replica(replica::Error::Store(StoreErrorKind::Denied, String::new())),
            skipped(SkipReason::Away(replica::Error::NoAgent(String::new()))),
            skipped(SkipReason::Unrelated),
        ];
        let mut policy = WatchPolicy::default();
        for error in &errors {
            assert!(policy.is_fatal(error), "{error:?}");
        }
        policy.after_sync(false, BTreeSet::new());
        for error in &errors {
            assert!(!policy.is_fatal(error), "{error:?}");
        }
    }

    #[test]
    fn what_may_pass_is_waited_out_from_the_start() {
        let unavailable = replica::Error::Store(StoreErrorKind::Unavailable, String::new());
        let errors = [
            on_replica(replica::Error::Busy),
            on_replica(replica::Error::Limit(String::new())),
            on_replica(replica::Error::out_of_turn()),
            on_replica(unavailable),
            skipped(SkipReason::Away(replica::Error::Unreachable(String::new()))),
            skipped(SkipReason::Stateless),
        ];
        for error in &errors {
            assert!(!WatchPolicy::default().is_fatal(error), "{error:?}");
        }
    }

    #[test]
    fn an_error_is_said_again_only_after_it_has_gone_away() {
        let error = notice(Severity::Error);
        let mut policy = WatchPolicy::default();
        let first = policy.after_sync(true, BTreeSet::new());
        assert_eq!(first.transition, Some(Transition::Started));
        for _ in 0..2 {
            assert_eq!(policy.after_refusal(error.clone()).len(), 1);
            assert_eq!(policy.after_refusal(error.clone()).len(), 0);
            let recovered = policy.after_sync(true, BTreeSet::new());
            assert_eq!(recovered.transition, Some(Transition::Recovered));
            assert_eq!(policy.after_sync(true, BTreeSet::new()).transition, None);
        }
    }

    #[test]
    fn a_note_is_said_once_however_it_comes_and_goes() {
        let notes = BTreeSet::from([notice(Severity::Note)]);
        let mut policy = WatchPolicy::default();
        assert_eq!(policy.after_sync(true, notes.clone()).new_notices.len(), 1);
        assert_eq!(policy.after_sync(true, BTreeSet::new()).transition, None);
        assert_eq!(policy.after_sync(true, notes).new_notices.len(), 0);
    }

    #[test]
    fn missing_content_is_reported_once_it_persists() {
        assert!(!is_worth_reporting(&ProblemKind::Unavailable, 4));
        assert!(is_worth_reporting(&ProblemKind::Unavailable, 5));
        assert!(!is_worth_reporting(&ProblemKind::Changed, 100));
        assert!(is_worth_reporting(&ProblemKind::InTheWay, 0));
    }
}
