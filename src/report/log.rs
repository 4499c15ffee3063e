//! The view of a replica's history.

use serde::Serialize;

use super::changes::{StepView, TallyView};
use super::strings;
use crate::history::{Author, Round};
use crate::ops::LogEntry;
use crate::tree::tally::Tally;

/// The rounds that changed a path or a whole replica, the newest first.
#[derive(Debug, Serialize)]
pub struct LogView {
    pub rounds: Vec<RoundView>,
}

/// One round, and what it changed at and below the path that was asked about.
#[derive(Debug, Serialize)]
pub struct RoundView {
    pub id: String,
    pub parents: Vec<String>,
    pub kind: RoundPurpose,
    /// When it was made, in RFC 3339 and UTC.
    pub time: String,
    /// The replica whose changes it records. A merge or a checkpoint has none.
    pub author: Option<AuthorView>,
    pub changes: TallyView,
    /// The changes path by path, if they were asked for.
    pub steps: Option<Vec<StepView>>,
}

impl RoundView {
    pub fn new(entry: &LogEntry, with_steps: bool) -> Self {
        let LogEntry { round, changes, .. } = entry;
        let steps = if with_steps {
            Some(StepView::list(changes))
        } else {
            None
        };
        Self {
            id: round.id().to_string(),
            parents: round.parents().iter().map(ToString::to_string).collect(),
            kind: RoundPurpose::of(round),
            time: strings::from_time(round.note().time),
            author: entry.author.as_ref().map(AuthorView::from),
            changes: TallyView::from(&Tally::of(changes)),
            steps,
        }
    }
}

/// What a round was made for.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(into = "&'static str")]
pub enum RoundPurpose {
    /// It records what changed on one replica.
    Changes,
    /// It stands in for older history, which has been dropped.
    Checkpoint,
    /// It joins rounds that were made apart.
    Merge,
}

impl RoundPurpose {
    /// Returns what `round` was made for.
    pub fn of(round: &Round) -> Self {
        if round.note().author.is_some() {
            Self::Changes
        } else if round.is_checkpoint() {
            Self::Checkpoint
        } else {
            Self::Merge
        }
    }
}

/// The word is the same in text and in JSON.
impl From<RoundPurpose> for &'static str {
    fn from(purpose: RoundPurpose) -> Self {
        match purpose {
            RoundPurpose::Changes => "changes",
            RoundPurpose::Checkpoint => "checkpoint",
            RoundPurpose::Merge => "merge",
        }
    }
}

/// The replica on which something was written: its name, and that of its machine.
#[derive(Debug, Serialize)]
pub struct AuthorView {
    pub name: String,
    pub host: String,
}

impl From<&Author> for AuthorView {
    fn from(author: &Author) -> Self {
        Self {
            name: author.name.clone(),
            host: author.host.clone(),
        }
    }
}
