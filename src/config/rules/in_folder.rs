//! The ignore rules of a whole folder.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::in_directory::{Rules, Verdict};
use super::layer::Rule;
use crate::tree::{Change, Path, names};

/// The rules of a folder's root, and of each directory whose rules differ from its parent's, by the
/// directory's path. Any other directory has those of its nearest ancestor in the map.
#[derive(Default)]
pub struct RuleBook(pub BTreeMap<Path, Arc<Rules>>);

impl RuleBook {
    /// Returns what the rules say about `path`. Its parent is taken to be synced.
    pub fn verdict(&self, path: &Path, is_dir: bool) -> Verdict {
        match self.rules_for(path) {
            Some(rules) => rules.verdict(path, is_dir),
            None => Verdict::Synced,
        }
    }

    /// Whether a rule excludes the path of `step`, or a directory above it.
    pub fn ignores(&self, step: &Change) -> bool {
        let is_dir = step.after.is_dir() || step.before.is_dir();
        self.rule(&step.path, is_dir).is_some()
    }

    /// Returns the rule that excludes the uppermost excluded directory above `path`, or else the
    /// one that excludes `path` itself.
    pub fn rule(&self, path: &Path, is_dir: bool) -> Option<Rule> {
        let mut uppermost = None;
        for candidate in names::self_and_ancestors(path) {
            if !candidate.is_root()
                && let Some(rules) = self.rules_for(&candidate)
            {
                let candidate_is_dir = is_dir || candidate != *path;
                let rule = rules.excluding_rule(&candidate, candidate_is_dir);
                uppermost = rule.or(uppermost);
            }
        }
        uppermost
    }

    /// Returns the rules of the directory that `path` is in.
    fn rules_for(&self, path: &Path) -> Option<&Arc<Rules>> {
        let Self(rules_by_dir) = self;
        // Most folders have rules only in the root, and each ancestor costs an allocation.
        if rules_by_dir.len() == 1 {
            return rules_by_dir.get(&Path::root());
        }
        names::ancestors(path).find_map(|dir| rules_by_dir.get(&dir))
    }
}
