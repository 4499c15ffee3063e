//! Partial scans, which look only at the paths that a watcher has had events for.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use crate::git::DOT_GIT;
use crate::replica::folder::scan::context::ScanContext;
use crate::replica::folder::scan::observations::{Observations, VisitedRepository};
use crate::replica::folder::state::AgreedEntry;
use crate::tree::Path;
use crate::tree::names::{ancestors, is_within};
use crate::tree::side_files::SideFile;

/// The paths that a partial scan covers, and what is known about the rest of the folder.
pub struct PartialScope {
    /// The paths to scan, each with all that is below it. They are sorted, and none is below
    /// another.
    pub paths: Vec<Path>,
    /// What the last scan found.
    pub previous: Arc<ScanContext>,
}

impl PartialScope {
    /// Returns the scope that covers the `touched` paths, and all that is scanned together with them.
    /// Returns `None` if that is the whole folder.
    pub fn new(touched: &BTreeSet<Path>, previous: Arc<ScanContext>) -> Option<Self> {
        let mut paths = touched.clone();
        for path in touched {
            paths.extend(database_with_side_files(path, &previous));
            paths.extend(git_dir_around(path, &previous));
        }
        let mut paths: Vec<Path> = paths.into_iter().collect();
        paths.dedup_by(|later, earlier| is_within(later, earlier));
        if paths.contains(&Path::root()) {
            return None;
        }
        Some(Self { paths, previous })
    }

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

    /// Whether one of the `observed` repositories is new, or has another index than at the last scan.
    pub(super) fn has_tracking_changed(&self, observed: &Observations) -> bool {
        observed.repositories.iter().any(|visited| {
            let repository = &visited.repository;
            let Some(previous) = self.previous.repository_at(&repository.git_dir) else {
                return true;
            };
            let contents = repository.indexes.iter().map(|index| &index.content);
            contents.ne(previous.indexes.iter().map(|index| &index.content))
        })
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
        for repository in &self.previous.repositories {
            if still_holds(&repository.git_dir) {
                observed.repositories.push(VisitedRepository {
                    repository: repository.clone(),
                    old: AgreedEntry::default(),
                    was_hidden: false,
                });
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

/// If `path` may be a database that has side files, or one of those, returns the paths of them all.
fn database_with_side_files(path: &Path, previous: &ScanContext) -> Vec<Path> {
    let is_known_side_file = |kind: &SideFile| {
        let unknown = previous.unknown_at_or_above(&kind.beside(path));
        unknown.is_some_and(|unknown| unknown.side_file.is_some())
    };
    let dir = path.parent().unwrap_or_default();
    let database = match SideFile::parse(path.name()).map(|(_kind, name)| dir.join(name)) {
        Some(Ok(database)) => database,
        None if SideFile::ALL.iter().any(is_known_side_file) => path.clone(),
        _ => return Vec::new(),
    };
    let mut paths = SideFile::ALL.map(|kind| kind.beside(&database)).to_vec();
    paths.push(database);
    paths
}

/// Returns the outermost git directory that holds `path`, or the directory that `path` may just have made
/// into one. A repository is always scanned whole.
fn git_dir_around(path: &Path, previous: &ScanContext) -> Option<Path> {
    if let Some(outermost) = previous.repositories_around(path).last() {
        return Some(outermost.git_dir.clone());
    }
    let is_in_dot_git = |dir: &Path| dir.name() == DOT_GIT.as_bytes();
    let may_complete_one = matches!(path.name(), b"HEAD" | b"objects" | b"refs");
    path.parent()
        .filter(|dir| may_complete_one || is_in_dot_git(dir))
}
