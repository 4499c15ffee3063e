//! The unit of work of a walk: the visit to one directory.

use std::sync::Arc;

use crate::config::rules::{BadFile, Rules};
use crate::replica::folder::repositories::ScannedRepository;
use crate::replica::folder::state::AgreedEntry;
use crate::replica::folder::volume::Volume;
use crate::replica::{Error, ProblemKind};
use crate::tree::Path;

/// A directory that is to be scanned, with what it inherits from its parent.
///
/// Entering the directory brings the inherited fields up to date, and its children then inherit
/// them in turn.
#[derive(Clone)]
pub struct DirVisit {
    pub path: Path,
    /// What the agreed tree has at this path, which need not be a directory.
    pub old: AgreedEntry,
    /// The filesystem that it is on.
    pub volume: Arc<Volume>,
    /// The ignore rules that are in force in it.
    pub rules: Arc<Rules>,
    /// The innermost repository whose git directory it is, or is in.
    pub repository: Option<Arc<ScannedRepository>>,
    /// The number of the device that it is on. It is `None` for the root until that is entered.
    pub device: Option<u64>,
    /// Whether scans have had to pass it over, or a mount on it has changed, since it was last
    /// scanned. What is absent from it then does not count as deleted.
    pub was_hidden: bool,
    /// Whether it has just been visited through a cache, and seemed to have changed.
    pub is_second_look: bool,
    /// Whether it only lies on the way to the paths of a partial scan. It is not listed then, and
    /// only the names that lead to those paths are looked at.
    pub is_on_the_way: bool,
}

/// Why the visit to a directory was given up.
pub enum VisitError {
    /// This directory cannot be scanned. It counts as unknown, and the scan goes on.
    Dir(ProblemKind),
    /// The same, for a git directory with a garbled file. If the person deletes that, it is owed again.
    Garbled(ProblemKind),
    /// The whole scan fails.
    Scan(Error),
}

impl From<ProblemKind> for VisitError {
    fn from(problem: ProblemKind) -> Self {
        Self::Dir(problem)
    }
}

impl From<Error> for VisitError {
    fn from(error: Error) -> Self {
        Self::Scan(error)
    }
}

impl From<BadFile> for VisitError {
    fn from(bad_file: BadFile) -> Self {
        Self::Scan(bad_file.into())
    }
}
