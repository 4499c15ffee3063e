//! The listed folders and the service, as the serializable types that `--json` prints.

use serde::Serialize;

use super::summary::{FolderState, FolderSummary};
use super::trouble::Trouble;
use crate::replica::folder::UserPause;
use crate::report::strings;

/// Some folders, and whether the service runs.
#[derive(Serialize)]
pub struct FolderListView {
    pub service_running: bool,
    pub folders: Vec<FolderView>,
}

/// Where one listed folder stands.
#[derive(Serialize)]
pub struct FolderView {
    pub location: String,
    pub state: FolderState,
    /// Whether the service is to keep it in step.
    pub enabled: bool,
    /// Whether a person has paused it.
    pub paused: bool,
    /// When that pause ends, if it does so by itself.
    pub paused_until: Option<String>,
    /// How many paths have conflict copies, if the folder can be read.
    pub conflicts: Option<usize>,
    pub last_synced: Option<String>,
    /// What went wrong in its last sync.
    pub errors: Vec<Trouble>,
}

impl FolderListView {
    pub fn new(summaries: &[FolderSummary]) -> Self {
        Self {
            service_running: super::control::is_running(),
            folders: summaries.iter().map(FolderView::from).collect(),
        }
    }
}

impl From<&FolderSummary> for FolderView {
    fn from(summary: &FolderSummary) -> Self {
        let paused_until = match summary.pause {
            Some(UserPause::Until(end)) => Some(strings::from_time(end)),
            Some(UserPause::UntilResumed) | None => None,
        };
        Self {
            location: strings::from_local_path(&summary.root),
            state: summary.state,
            enabled: summary.is_enabled,
            paused: summary.pause.is_some(),
            paused_until,
            conflicts: summary.conflicts,
            last_synced: summary.last_synced.map(strings::from_time),
            errors: summary.troubles.clone(),
        }
    }
}
