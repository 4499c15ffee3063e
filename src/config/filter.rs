//! The paths that one sync is limited to, as `--only` and `--exclude` say.

use std::fmt;
use std::sync::Arc;

use crate::config::patterns::InvalidPattern;
use crate::config::rules::{Layer, RuleFile, is_always_synced};
use crate::tree::Path;
use crate::tree::names::{ancestors, original_name};

/// A choice of paths for one sync. The default chooses all.
#[derive(Clone, Default)]
pub struct PathFilter {
    /// The paths to sync, with all that is below them. If there are none, that is the whole folder.
    only: Vec<Path>,
    /// What to leave out, as the lines of an ignore file in the root.
    exclude: Vec<String>,
    /// Those lines compiled, unless there are none.
    compiled: Option<Arc<Layer>>,
}

/// What a [`PathFilter`] says about one path. The order is from least to most chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Selection {
    /// It is left out, and so is all that is below it.
    LeftOut,
    /// It is not chosen itself, but a path below it is.
    OnTheWay,
    Selected,
}

impl PathFilter {
    /// Returns the filter that chooses what is within `only`, and that `exclude` does not match.
    pub fn new(only: Vec<Path>, exclude: Vec<String>) -> Result<Self, InvalidPattern> {
        let mut compiled = None;
        if !exclude.is_empty() {
            let as_rule_file = RuleFile {
                path: Path::root(),
                text: exclude.join("\n"),
            };
            let layer = Layer::new(as_rule_file).map_err(|error| {
                tracing::debug!(%error, "cannot compile the patterns to exclude");
                InvalidPattern
            })?;
            compiled = Some(layer);
        }
        Ok(Self {
            only,
            exclude,
            compiled,
        })
    }

    /// Returns the filter that chooses what is within `paths`.
    pub fn only_paths(paths: &[Path]) -> Self {
        let mut filter = Self::default();
        // The root holds all the other paths, and to name none is to choose it.
        if !paths.iter().any(Path::is_root) {
            filter.only = paths.to_vec();
        }
        filter
    }

    pub fn only(&self) -> &[Path] {
        &self.only
    }

    pub fn exclude(&self) -> &[String] {
        &self.exclude
    }

    /// Whether it can leave anything out.
    pub fn is_active(&self) -> bool {
        !self.only.is_empty() || !self.exclude.is_empty()
    }

    /// Returns what the filter says about `path`.
    ///
    /// A conflict copy is judged as its original. The shared rules and settings are chosen wherever
    /// they govern a chosen path.
    pub fn select(&self, path: &Path, is_dir: bool) -> Selection {
        if !is_dir && is_always_synced(path) {
            let dir = path.parent().unwrap_or_else(Path::root);
            let is_dir = true;
            return match self.select(&dir, is_dir) {
                Selection::LeftOut => Selection::LeftOut,
                Selection::OnTheWay | Selection::Selected => Selection::Selected,
            };
        }
        if self.excludes(path, is_dir) {
            return Selection::LeftOut;
        }
        let by_each = self.only.iter().map(|chosen| select_by(chosen, path));
        by_each.max().unwrap_or(Selection::Selected)
    }

    /// Whether it leaves out a file or a directory at `path`.
    pub fn may_leave_out(&self, path: &Path) -> bool {
        let leaves_out = |is_dir| self.select(path, is_dir) == Selection::LeftOut;
        self.is_active() && (leaves_out(false) || leaves_out(true))
    }

    /// Whether a pattern excludes `path`, or a directory above it.
    pub fn excludes(&self, path: &Path, is_dir: bool) -> bool {
        let Some(layer) = &self.compiled else {
            return false;
        };
        let matches = |path: &Path, is_dir| {
            !path.is_root() && !is_always_synced(path) && layer.matches(path, is_dir)
        };
        matches(path, is_dir) || ancestors(path).any(|dir| matches(&dir, true))
    }
}

/// Returns what `path` is to a sync of only the `chosen` path.
fn select_by(chosen: &Path, path: &Path) -> Selection {
    let mut names = path.names();
    for chosen_name in chosen.names() {
        let Some(name) = names.next() else {
            return Selection::OnTheWay;
        };
        if name != chosen_name && *original_name(name) != *chosen_name {
            return Selection::LeftOut;
        }
    }
    Selection::Selected
}

impl PartialEq for PathFilter {
    fn eq(&self, other: &Self) -> bool {
        self.only == other.only && self.exclude == other.exclude
    }
}

impl Eq for PathFilter {}

impl fmt::Debug for PathFilter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("PathFilter")
            .field("only", &self.only)
            .field("exclude", &self.exclude)
            .finish_non_exhaustive()
    }
}
