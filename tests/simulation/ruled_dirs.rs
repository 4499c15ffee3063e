//! A record of the directories that have had an ignore file.
//!
//! If a person puts another directory in the place of one, a scan may see only that the file has
//! gone. That is a change of the rules, after which what they excluded may be sent.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::trees::Tree;

/// The name of the shared file of ignore rules.
pub const IGNORE_FILE: &str = ".refluentignore";

/// The directories that have had an ignore file, by their absolute paths.
#[derive(Default)]
pub struct RuledDirs {
    dirs: BTreeSet<PathBuf>,
    /// Whether a person has made another directory at one of those paths.
    pub is_any_replaced: bool,
}

impl RuledDirs {
    /// Records which directories have an ignore file in the folder at `root`, which holds `tree`.
    pub fn record_tree(&mut self, root: &Path, tree: &Tree) {
        let dirs = tree.dirs().into_iter().map(|dir| root.join(dir));
        self.dirs
            .extend(dirs.filter(|dir| dir.join(IGNORE_FILE).exists()));
    }

    /// Records that a person has put something new at `path`.
    pub fn record_arrival(&mut self, path: &Path) {
        let is_replaced = |dir: &PathBuf| dir.starts_with(path) && dir.is_dir();
        self.is_any_replaced |= self.dirs.iter().any(is_replaced);
    }
}
