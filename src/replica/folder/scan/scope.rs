//! Partial scans, which look only at the paths that a watcher has had events for.

use std::collections::HashSet;
use std::sync::Arc;

use crate::replica::folder::scan::context::ScanContext;
use crate::replica::folder::scan::observations::Observations;
use crate::tree::Path;
use crate::tree::names::{ancestors, is_within};

/// The paths that a partial scan covers, and what is known about the rest of the folder.
pub struct PartialScope {
    /// The paths to scan, each with all that is below it. They are sorted, and none is below
    /// another.
    pub paths: Vec<Path>,
    /// What the last scan found.
    pub previous: Arc<ScanContext>,
}

impl PartialScope {
    /// Whether `path` is itself one of the paths to scan.
    pub(super) fn starts_at(&self, path: &Path) -> bool {
        self.paths.binary_search(path).is_ok()
    }

    /// Returns the names in `dir` that are, or lead to, paths to scan. They are sorted.
    pub(super) fn names_leading_from(&self, dir: &Path) -> Vec<&[u8]> {
        let depth = dir.depth();
        let first_after_dir = self.paths.partition_point(|path| path <= dir);
        let mut names = Vec::new();
        for path in &self.paths[first_after_dir..] {
            if !dir.is_above(path) {
                break;
            }
            names.extend(path.names().nth(depth));
        }
        names.dedup();
        names
    }

    /// Adds to `observed` what the last scan knew of the paths that this one has not covered.
    pub(super) fn carry_over(&self, observed: &mut Observations) {
        // If a directory on the way to one of the paths has been deleted or replaced by a file, all
        // that was below it has gone too.
        let mut non_dirs: HashSet<&Path> = HashSet::new();
        for outdated in &observed.outdated {
            if !outdated.new.entry.is_dir() {
                non_dirs.insert(&outdated.path);
            }
        }
        let still_holds = |path: &Path| !self.covers(path) && !is_below_any(path, &non_dirs);

        for unknown in &self.previous.unknown {
            if still_holds(&unknown.path) {
                observed.unknown.push(unknown.clone());
            }
        }
        for volume in &self.previous.volumes {
            if still_holds(&volume.path) {
                observed.volumes.push(volume.clone());
            }
        }
        for file in &self.previous.rule_files {
            if still_holds(&file.path) {
                observed.rule_files.push(file.clone());
            }
        }
        for (dir, rules) in &self.previous.rules.0 {
            if still_holds(dir) {
                observed.rules_by_dir.push((dir.clone(), rules.clone()));
            }
        }
        for linked in &self.previous.linked_files {
            if still_holds(&linked.path) {
                observed.linked_files.push(linked.clone());
            }
        }
    }

    /// Whether `path` is at or below one of the paths to scan.
    fn covers(&self, path: &Path) -> bool {
        let end = self.paths.partition_point(|top| top <= path);
        let nearest = self.paths[..end].last();
        nearest.is_some_and(|top| is_within(path, top))
    }
}

fn is_below_any(path: &Path, tops: &HashSet<&Path>) -> bool {
    !tops.is_empty() && ancestors(path).any(|dir| tops.contains(&dir))
}
