//! What a person is asked about a conflict, and what they can answer.

use super::conflict::ConflictVersion;
use crate::tree::Path;

/// A conflict at one path, with the two or more ways to settle it.
#[derive(Clone, Debug, PartialEq)]
pub struct Question {
    pub path: Path,
    /// The paths from which moves have brought the versions to `path`, if any have.
    pub former_paths: Vec<Path>,
    pub choices: Vec<Choice>,
}

/// One way to settle a conflict.
#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    /// What the path would hold.
    pub outcome: ConflictSide,
    /// The changes, at the path and below it, that would be given up with no conflict copy.
    pub discards: Vec<ConflictSide>,
}

/// What some replicas have made of one path.
#[derive(Clone, Debug, PartialEq)]
pub struct ConflictSide {
    pub path: Path,
    /// Whether the base has nothing at the path.
    pub is_new: bool,
    pub version: ConflictVersion,
    /// The positions of those replicas in the sync.
    pub from: Vec<usize>,
}

/// A person's answer to a [`Question`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// Take the choice at this position. One that does not exist counts as `KeepBoth`.
    Choose(usize),
    /// Keep everything, at this path and below it.
    KeepBoth,
    /// Ask the previous question again.
    Back,
}
