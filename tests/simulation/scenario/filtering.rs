//! Syncs that are limited to some paths.

use std::path::{Path, PathBuf};

use fastrand::Rng;
use refluent::internals::PathFilter;

use crate::trees::Tree;

/// The values for `--only`. Each is among the paths in use.
const CHOSEN_PATHS: [&str; 5] = ["a", "b", "c.x", "a/b", "b/a"];

/// The values for `--exclude`. Each is one of the names in use.
const EXCLUDED_NAMES: [&str; 3] = ["a", "b", "c.x"];

/// What one sync is limited to.
#[derive(Debug)]
pub struct Limit {
    only: Option<&'static str>,
    exclude: Option<&'static str>,
}

impl Limit {
    /// Returns a limit for one sync in five.
    pub fn random(rng: &mut Rng) -> Option<Self> {
        let only = rng.choice(CHOSEN_PATHS);
        let exclude = rng.choice(EXCLUDED_NAMES);
        match rng.u8(..25) {
            0 | 1 => Some(Self {
                only,
                exclude: None,
            }),
            2 | 3 => Some(Self {
                only: None,
                exclude,
            }),
            4 => Some(Self { only, exclude }),
            _ => None,
        }
    }

    pub fn to_filter(&self) -> PathFilter {
        let only = self.only.iter().map(|path| path.parse().unwrap());
        let exclude = self.exclude.iter().map(|name| name.to_string());
        PathFilter::new(only.collect(), exclude.collect()).unwrap()
    }

    /// Checks that the left-out files of a folder are the same `before` and `after` the sync.
    pub fn assert_left_alone(&self, before: &Tree, after: &Tree) {
        for path in before.nodes.keys().chain(after.nodes.keys()) {
            if self.leaves_out(path) {
                let (old, new) = (before.version_at(path), after.version_at(path));
                assert_eq!(old, new, "{path:?} was left out, and has changed");
            }
        }
    }

    fn leaves_out(&self, path: &Path) -> bool {
        let original: PathBuf = path
            .iter()
            .map(|name| untagged(name.to_str().unwrap()))
            .collect();
        let is_chosen = self.only.is_none_or(|only| original.starts_with(only));
        let is_excluded = |excluded| original.iter().any(|name| name == excluded);
        !is_chosen || self.exclude.is_some_and(is_excluded)
    }
}

/// Returns the name that `name` is a conflict copy of, or else `name`.
fn untagged(name: &str) -> String {
    match name.split_once(".conflict-") {
        Some((stem, rest)) => format!("{stem}{}", &rest[8..]),
        None => name.to_owned(),
    }
}
