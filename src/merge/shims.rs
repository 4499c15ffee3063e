//! Old names, until their users have moved.

use super::policy::{ContentMerger, MergePolicy, Preference};
use super::question::{Answer, Question};
use crate::tree::{Delta, Path};

#[deprecated(note = "use MergePolicy")]
pub struct Policy<'a> {
    pub atomic: &'a dyn Fn(&Delta) -> Vec<Path>,
    pub blend: Option<ContentMerger<'a>>,
    pub preferences: &'a [Preference],
    pub ask: Option<&'a dyn Fn(&Question) -> Answer>,
}

impl<'a> From<&Policy<'a>> for MergePolicy<'a> {
    fn from(old: &Policy<'a>) -> Self {
        Self {
            touched_atomic_dirs: old.atomic,
            merge_contents: old.blend,
            preferences: old.preferences,
            ask: old.ask,
        }
    }
}

impl<'a> From<&MergePolicy<'a>> for MergePolicy<'a> {
    fn from(policy: &MergePolicy<'a>) -> Self {
        *policy
    }
}

#[deprecated(note = "match on ConflictVersion")]
pub fn is_whole_tree(entry: &crate::tree::Entry) -> bool {
    super::stand_in::is_stand_in(entry)
}
