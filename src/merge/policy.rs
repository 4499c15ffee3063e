//! What may depart from the default policy: stated preferences, a person's answers, and merged contents.

use crate::tree::{Content, Delta, Entry, File, Path};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Preference {
    /// By position in the meeting.
    Replica(usize),
    Newer,
    Older,
}

/// Merges the versions of a file over their base, if there is a rule for it and it goes cleanly.
pub type ContentMerger<'a> = &'a dyn Fn(&Path, &File, &[&File]) -> Option<Content>;

#[derive(Clone, Copy)]
pub struct MergePolicy<'a> {
    /// The atomic directories that a delta touches.
    pub touched_atomic_dirs: &'a dyn Fn(&Delta) -> Vec<Path>,
    pub merge_contents: Option<ContentMerger<'a>>,
    pub preferences: &'a [Preference],
    pub ask: Option<&'a dyn Fn(&Question) -> Answer>,
}

impl<'a> MergePolicy<'a> {
    /// Keep everything.
    pub fn default_with(atomic: &'a dyn Fn(&Delta) -> Vec<Path>) -> Self {
        Self {
            touched_atomic_dirs: atomic,
            merge_contents: None,
            preferences: &[],
            ask: None,
        }
    }

    pub fn needs_voices(&self) -> bool {
        !self.preferences.is_empty() || self.ask.is_some()
    }
}

/// What one replica changed, since the base of a merge.
#[derive(Clone)]
pub struct ReplicaChanges {
    pub member: usize,
    pub delta: Delta,
}

/// One conflict, with all that hangs on it.
#[derive(Clone, Debug, PartialEq)]
pub struct Question {
    pub path: Path,
    pub choices: Vec<Choice>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    pub outcome: ConflictSide,
    pub discards: Vec<ConflictSide>,
}

/// What some replicas made of one path.
#[derive(Clone, Debug, PartialEq)]
pub struct ConflictSide {
    pub path: Path,
    pub is_new: bool,
    pub version: super::conflict::ConflictVersion,
    #[deprecated(note = "use version")]
    pub entry: Entry,
    pub from: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Choose(usize),
    /// The default policy, here and below.
    KeepBoth,
    /// Ask the previous question again.
    Back,
}
