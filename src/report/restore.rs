//! The view of bringing back an earlier version.

use serde::Serialize;

use super::changes::StepView;
use super::problem::ProblemView;
use super::strings;
use crate::ops::Restored;

/// The result of restoring a file or a directory.
#[derive(Debug, Serialize)]
pub struct RestoreView {
    pub path: String,
    /// The round whose version was brought back, unless it was a kept version that no round has.
    pub round: Option<String>,
    /// Whether all of this is only what would happen.
    pub dry_run: bool,
    /// The copy that was made, if the replica was left as it is.
    pub copy: Option<String>,
    pub steps: Vec<StepView>,
    pub problems: Vec<ProblemView>,
}

impl From<&Restored> for RestoreView {
    fn from(restored: &Restored) -> Self {
        Self {
            path: strings::from_path(&restored.path),
            round: restored.round.map(|round| round.to_string()),
            dry_run: restored.dry_run,
            copy: restored.copy.as_deref().map(strings::from_local_path),
            steps: StepView::list(&restored.steps),
            problems: ProblemView::list(&restored.problems),
        }
    }
}
