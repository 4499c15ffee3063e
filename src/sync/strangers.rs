//! What a person is told when folders with little in common are about to be merged.

use crate::replica::SurveyedPath;

/// What a sync does when folders with little in common meet for the first time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OnStrangers {
    /// It merges them, and does not even look.
    #[default]
    Merge,
    /// It merges them, and says so in its report.
    Tell,
    /// It is refused before anything is written, so that a person can be asked.
    Refuse,
}

/// A first meeting of folders that have little in common.
#[derive(Clone, Debug)]
pub struct Strangers {
    /// Two of those folders, as the person named them.
    pub labels: [String; 2],
    /// What each side of the sync would get.
    pub gains: Vec<Gain>,
    /// The two locations that the person may have meant.
    pub suggestion: Option<[String; 2]>,
}

/// What some replicas would get from the others.
#[derive(Clone, Debug)]
pub struct Gain {
    pub labels: Vec<String>,
    pub files: u64,
    /// Whether there were too many paths to look at them all.
    pub is_lower_bound: bool,
    /// The new paths that are not inside a new directory, sorted.
    pub uppermost: Vec<SurveyedPath>,
}
