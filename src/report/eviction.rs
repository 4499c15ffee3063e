//! The view of what an eviction did.

use serde::Serialize;

use super::problem::ProblemView;
use super::strings;
use crate::ops::Evicted;

/// What an eviction did.
#[derive(Debug, Serialize)]
pub struct EvictionView {
    /// Whether all the rest is only what would happen.
    pub dry_run: bool,
    /// The paths that have gone from the disk.
    pub evicted: Vec<String>,
    /// The size of the files among them.
    pub bytes: u64,
    /// The locations of the replicas that have confirmed the files.
    pub confirmed_by: Vec<String>,
    pub problems: Vec<ProblemView>,
}

impl From<&Evicted> for EvictionView {
    fn from(evicted: &Evicted) -> Self {
        Self {
            dry_run: evicted.dry_run,
            evicted: evicted
                .steps
                .paths()
                .iter()
                .map(strings::from_path)
                .collect(),
            bytes: evicted.bytes(),
            confirmed_by: evicted.holders.clone(),
            problems: ProblemView::list(&evicted.problems),
        }
    }
}
