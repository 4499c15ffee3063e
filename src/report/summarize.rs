//! A delta as people would tell it: moves as moves, and whole subtrees in one line.

use std::collections::HashMap;
use std::ops::Range;

use crate::tree::moves::{Likeness, MoveFinder, MoveRules};
use crate::tree::{Change, Delta, Path};

/// One line of a summary.
pub struct SummaryLine<'a> {
    pub change: &'a Change,
    /// The old path, if the change is the arrival of something that was moved.
    pub moved_from: Option<&'a Path>,
    /// How many paths below this one the line also stands for.
    pub paths_inside: usize,
}

impl SummaryLine<'_> {
    /// Returns the paths that the line is about, such as `old/ -> new/ (12 paths inside)`.
    pub fn paths(&self) -> String {
        let Change {
            path,
            before,
            after,
        } = self.change;
        let is_dir = after.is_dir() || (after.is_empty() && before.is_dir());
        let slash = if is_dir { "/" } else { "" };
        let paths = match self.moved_from {
            Some(old_path) => format!("{old_path}{slash} -> {path}{slash}"),
            None => format!("{path}{slash}"),
        };
        match self.paths_inside {
            0 => paths,
            1 => format!("{paths} (1 path inside)"),
            count => format!("{paths} ({count} paths inside)"),
        }
    }
}

/// How much of a subtree that comes, goes or moves whole is listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SummaryDetail {
    /// Every path has its own line.
    EveryPath,
    /// A directory that moves is one line. So is one that comes or goes with more than this many
    /// paths in it, unless something was moved into it.
    CollapseOver(usize),
}

/// Returns the lines that tell what `delta` does, sorted by path.
///
/// A move is told at its new path only, and a change that is not noticeable is not told.
pub fn summarize(delta: &Delta, detail: SummaryDetail) -> Vec<SummaryLine<'_>> {
    let moves = MovedPaths::find(delta);
    let mut lines = Vec::new();
    let mut position = 0;
    while let Some(change) = delta.get(position) {
        let source = moves.source_by_target.get(&position);
        let below = commands_below(delta, position);
        let is_collapsed = match detail {
            SummaryDetail::EveryPath => false,
            SummaryDetail::CollapseOver(_) if source.is_some() => true,
            SummaryDetail::CollapseOver(limit) => {
                below.len() > limit && !moves.has_target_in(below.clone())
            }
        };
        // The changes below this one that get no line of their own.
        let covered = if is_collapsed {
            below
        } else {
            below.start..below.start
        };

        if !moves.is_source[position] && change.is_noticeable() {
            let inside = covered.clone().filter(|&inner| !moves.is_source[inner]);
            lines.push(SummaryLine {
                change,
                moved_from: source.map(|&source| &delta[source].path),
                paths_inside: inside.count(),
            });
        }
        position = covered.end;
    }
    lines
}

/// Returns the positions of the changes that come or go with the one at `position`. There are none
/// if that change leaves a directory a directory.
fn commands_below(delta: &Delta, position: usize) -> Range<usize> {
    let change = &delta[position];
    let next = position + 1;
    if change.is_command() {
        next..delta.span(&change.path).end
    } else {
        next..next
    }
}

/// Every path that a delta moves, by itself or within a directory. Numbers are positions in the
/// delta: a *source* is the removal of the old path, and a *target* the creation of the new one.
struct MovedPaths {
    source_by_target: HashMap<usize, usize>,
    /// For each change of the delta, whether it is the source of a move.
    is_source: Vec<bool>,
}

impl MovedPaths {
    fn find(delta: &Delta) -> Self {
        let rules = PlainMoves { delta };
        let mut finder = MoveFinder::new(delta);
        let mut moves = finder.find_directories(Likeness::Content, &rules);
        moves.extend(finder.find_files(Likeness::Content, &rules));

        let mut source_by_target = HashMap::new();
        let mut is_source = vec![false; delta.len()];
        for found in moves {
            source_by_target.extend(found.targets().zip(found.sources()));
            is_source[found.sources()].fill(true);
        }
        Self {
            source_by_target,
            is_source,
        }
    }

    fn has_target_in(&self, mut positions: Range<usize>) -> bool {
        positions.any(|position| self.source_by_target.contains_key(&position))
    }
}

/// The rules for the moves that one line can tell: nothing takes the old path, and nothing was at
/// the new one.
struct PlainMoves<'a> {
    delta: &'a Delta,
}

impl MoveRules for PlainMoves<'_> {
    fn may_leave(&self, position: usize) -> bool {
        self.delta[position].after.is_empty()
    }

    fn may_arrive(&self, position: usize) -> bool {
        self.delta[position].before.is_empty()
    }

    /// A directory with no file anywhere in it is too much like any other to be called moved.
    fn may_be_renamed(&self, position: usize) -> bool {
        let has_file =
            |change: &Change| change.before.file().is_some() || change.after.file().is_some();
        let change = &self.delta[position];
        has_file(change) || self.delta.within(&change.path).iter().any(has_file)
    }
}
