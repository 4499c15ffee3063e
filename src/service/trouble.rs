//! What went wrong in a sync, in words that can be stored and shown later.

use serde::Serialize;

use crate::format::folder_list::{TroubleKindV1, TroubleV1};
use crate::replica;
use crate::report::error::{ErrorKind, ExplainedError};
use crate::report::wording::problems::ProblemGroup;
use crate::sync::{Error, SkipReason, SyncReport, Target, means_absent};
use crate::tree::names::shell_word;

/// Something that went wrong in a sync.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Trouble {
    pub message: String,
    pub hint: String,
    #[serde(skip)]
    pub kind: TroubleKind,
}

/// What a [`Trouble`] asks of a person.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TroubleKind {
    /// The guard against mass deletion has tripped, and waits for a decision.
    Guard,
    /// A disk is unplugged or a machine is off, which passes by itself.
    Away,
    Other,
}

impl Trouble {
    pub fn is_guard(&self) -> bool {
        self.kind == TroubleKind::Guard
    }

    pub fn is_away(&self) -> bool {
        self.kind == TroubleKind::Away
    }

    /// Returns the trouble with some paths of the replica that is called `label`.
    pub fn of_paths(label: &str, group: &ProblemGroup<'_>) -> Self {
        Self {
            message: format!("{label}: {}", group.text),
            hint: "fix the cause, then try again".to_owned(),
            kind: TroubleKind::Other,
        }
    }

    /// Returns the trouble for an `error` that has refused a sync, or has left a replica out.
    pub fn of_error(error: Error) -> Self {
        let mut trouble = Self::from(ExplainedError::from(error.clone()));
        let (label, cause) = match error {
            Error::Replica { label, error, .. }
            | Error::Guard {
                label,
                skipped: SkipReason::Failed(error) | SkipReason::Away(error),
            } => (label, error),
            Error::Guard {
                label,
                skipped: SkipReason::Stateless,
            } => {
                trouble.hint = format!(
                    "plug in and mount its disk; if the folder was replaced, run `refluent sync --join` in another replica, which deletes nothing; if it is gone for good, `refluent forget {}`",
                    shell_word(&label)
                );
                trouble.kind = TroubleKind::Away;
                return trouble;
            }
            _ => return trouble,
        };
        if means_absent(&cause) {
            trouble.kind = TroubleKind::Away;
        }
        if matches!(cause, replica::Error::NoParent) {
            trouble.message = format!("{label} is not there");
            trouble.hint =
                "plug in its disk, and it catches up; if it is gone for good, `refluent forget` it"
                    .to_owned();
        }
        trouble
    }

    /// Returns a trouble for each replica that the sync of `report` has left out for a reason that
    /// `counts`, and for what stopped it.
    pub fn of_replicas(report: &SyncReport, counts: impl Fn(&SkipReason) -> bool) -> Vec<Self> {
        let mut errors = Vec::new();
        for replica in report
            .replicas
            .iter()
            .filter(|replica| !replica.is_absent())
        {
            if let Some(skipped) = replica.skipped.clone().filter(&counts) {
                let label = Target::new(replica.location.clone()).label();
                errors.push(Error::Guard { label, skipped });
            }
        }
        errors.extend(report.stopped_by.clone());
        errors.into_iter().map(Self::of_error).collect()
    }
}

impl From<ExplainedError> for Trouble {
    fn from(error: ExplainedError) -> Self {
        Self {
            kind: if error.kind == ErrorKind::MassDelete {
                TroubleKind::Guard
            } else {
                TroubleKind::Other
            },
            message: error.message,
            hint: error.hint,
        }
    }
}

impl From<TroubleV1> for Trouble {
    fn from(trouble: TroubleV1) -> Self {
        Self {
            message: trouble.message,
            hint: trouble.hint,
            kind: match trouble.kind {
                TroubleKindV1::Guard => TroubleKind::Guard,
                TroubleKindV1::Away => TroubleKind::Away,
                TroubleKindV1::Other => TroubleKind::Other,
            },
        }
    }
}

impl From<Trouble> for TroubleV1 {
    fn from(trouble: Trouble) -> Self {
        Self {
            message: trouble.message,
            hint: trouble.hint,
            kind: match trouble.kind {
                TroubleKind::Guard => TroubleKindV1::Guard,
                TroubleKind::Away => TroubleKindV1::Away,
                TroubleKind::Other => TroubleKindV1::Other,
            },
        }
    }
}
