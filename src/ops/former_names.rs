//! The paths that a file or a directory had before it was renamed, as history tells.

use std::collections::HashSet;

use crate::history::{Graph, Round, RoundId};
use crate::tree::moves::find_renames;
use crate::tree::{Path, names};

/// The paths that one file or directory has had.
pub struct FormerNames {
    /// The path that it has now.
    path: Path,
    former: Vec<FormerName>,
}

/// A path that was given up in a rename.
struct FormerName {
    path: Path,
    /// The rounds that came after the rename. What they did at `path` is about something else.
    later_rounds: HashSet<RoundId>,
    /// The rounds that came before it got this path, if that is known yet. The same goes for those.
    earlier_rounds: Option<HashSet<RoundId>>,
}

impl FormerName {
    fn holds_in(&self, round: RoundId) -> bool {
        let is_earlier = self
            .earlier_rounds
            .as_ref()
            .is_some_and(|earlier| earlier.contains(&round));
        !is_earlier && !self.later_rounds.contains(&round)
    }
}

impl FormerNames {
    /// Returns the names of a `path` that is taken never to have been renamed.
    pub fn none(path: &Path) -> Self {
        Self {
            path: path.clone(),
            former: Vec::new(),
        }
    }

    /// Follows `path` back through `rounds`, of which each comes before its parents.
    pub fn find(path: &Path, rounds: &[Round], graph: &Graph) -> Self {
        let mut found = Self::none(path);
        for round in rounds {
            // A merge only repeats the renames of its parents.
            if round.is_merge() {
                continue;
            }
            let paths = found.paths_in(round.id());
            for former in &mut found.former {
                if former.earlier_rounds.is_none()
                    && former.holds_in(round.id())
                    && creates(round, &former.path)
                {
                    former.earlier_rounds =
                        Some(graph.ancestry(round.parents()).into_iter().collect());
                }
            }
            for path in paths {
                if let Some(path) = path_before(round, &path) {
                    let later_rounds = graph.descendants(round.id()).into_iter().skip(1).collect();
                    found.former.push(FormerName {
                        path,
                        later_rounds,
                        earlier_rounds: None,
                    });
                }
            }
        }
        found
    }

    /// Returns the path that it has now.
    pub fn present(&self) -> &Path {
        &self.path
    }

    /// Returns the paths under which `round` may have changed it, the present one first.
    pub fn paths_in(&self, round: RoundId) -> Vec<Path> {
        let mut paths = vec![self.path.clone()];
        for former in &self.former {
            if former.holds_in(round) && !paths.contains(&former.path) {
                paths.push(former.path.clone());
            }
        }
        paths
    }
}

/// Returns the path to which `round` moved the file at `path`, if it did.
pub fn path_after(round: &Round, path: &Path) -> Option<Path> {
    let change = round.delta().at(path)?;
    if change.before.file().is_none() || !change.after.is_empty() {
        return None;
    }
    let mut renames = find_renames(round.delta());
    renames.retain(|rename| names::is_within(path, &rename.from));
    let nearest = renames.iter().max_by_key(|rename| rename.from.depth())?;
    path.rebase(&nearest.from, &nearest.to)
}

/// Returns the path from which `round` moved `path`, by itself or with a directory above it.
fn path_before(round: &Round, path: &Path) -> Option<Path> {
    if !creates(round, path) {
        return None;
    }
    let mut renames = find_renames(round.delta());
    renames.retain(|rename| names::is_within(path, &rename.to));
    let nearest = renames.iter().max_by_key(|rename| rename.to.depth())?;
    path.rebase(&nearest.to, &nearest.from)
}

/// Whether `round` creates `path`, or a directory above it.
fn creates(round: &Round, path: &Path) -> bool {
    let mut changes = names::self_and_ancestors(path).filter_map(|path| round.delta().at(&path));
    changes.any(|change| change.before.is_empty())
}
