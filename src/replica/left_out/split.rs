//! Dividing a delta into the changes that are taken and those that are left out.

use std::collections::BTreeSet;

use crate::config::filter::{PathFilter, Selection};
use crate::config::patterns::{Pattern, touched_dirs};
use crate::config::rules::is_rule_file_of_dir;
use crate::git::dirs_of_heads;
use crate::replica::left_out::moves::Arrivals;
use crate::replica::problem::{Problem, ProblemKind};
use crate::tree::names::{ancestors, is_within, top_around};
use crate::tree::{Change, Delta, Path};

/// A delta, and which of its changes are left out. The others can be made without those.
pub struct Split<'a> {
    filter: &'a PathFilter,
    delta: &'a Delta,
    /// The git directories and atomic directories, whose changes are taken all or none. They are
    /// sorted, and none is below another.
    whole_dirs: Vec<Path>,
    /// One for each change.
    is_left_out: Vec<bool>,
}

impl<'a> Split<'a> {
    /// Divides `delta`. `git_dirs` are those of the repositories in the tree that it starts from,
    /// and `atomic` are the patterns for atomic directories.
    pub fn new(
        filter: &'a PathFilter,
        delta: &'a Delta,
        git_dirs: Vec<Path>,
        atomic: &[Pattern],
    ) -> Self {
        let mut split = Self {
            filter,
            delta,
            whole_dirs: find_whole_dirs(delta, git_dirs, atomic),
            is_left_out: Vec::new(),
        };
        split.is_left_out = delta
            .iter()
            .map(|change| !split.is_chosen(change))
            .collect();
        split.leave_out_contents_of_unmade_dirs();
        // What is left out for one of these reasons may be the arrival that gives another.
        loop {
            let count_before = split.left_out().count();
            split.leave_out_sources_of_moves();
            split.leave_out_rest_of_whole_dirs();
            if split.left_out().count() == count_before {
                break;
            }
        }
        split.keep_dirs_that_hold_something();
        split.keep_rules_of_kept_dirs();
        split
    }

    /// Also takes the removal of what has moved from a left-out path to a chosen one. A scan does
    /// that, so that history has a move, and not a copy followed by a deletion.
    pub fn take_sources_of_moves(&mut self) {
        let mut arrivals = Arrivals::of(self.changes(false));
        // What a directory holds comes before the directory.
        for (position, change) in self.delta.iter().enumerate().rev() {
            let is_in_whole_dir = top_around(&self.whole_dirs, &change.path).is_some();
            if !change.after.is_empty() || is_in_whole_dir || self.is_chosen(change) {
                continue;
            }
            let has_moved = if change.before.is_dir() {
                let inner = position + 1..self.delta.span(&change.path).end;
                let is_emptied = !inner.is_empty() && !self.is_left_out[inner].contains(&true);
                is_emptied && self.selection(change) == Selection::LeftOut
            } else {
                arrivals.claim(change)
            };
            self.is_left_out[position] = !has_moved;
        }
        self.keep_rules_of_kept_dirs();
    }

    /// Returns the changes that are left out, in their order.
    pub fn left_out(&self) -> impl Iterator<Item = &'a Change> {
        self.changes(true)
    }

    /// Returns the directory that is left out whole with the change at `path`, or else `path`.
    pub fn top_of<'p>(&'p self, path: &'p Path) -> &'p Path {
        top_around(&self.whole_dirs, path).unwrap_or(path)
    }

    /// Returns a note for each uppermost path that is left out although the filter does not say so.
    pub fn notes(&self) -> Vec<Problem> {
        let mut paths = Vec::new();
        for change in self.left_out() {
            let is_mode_on_the_way = !change.is_command() && !self.is_chosen(change);
            if self.selection(change) != Selection::LeftOut && !is_mode_on_the_way {
                paths.push(self.top_of(&change.path).clone());
            }
        }
        paths.dedup_by(|later, earlier| is_within(later, earlier));
        let kind = ProblemKind::TiedToLeftOut;
        paths
            .into_iter()
            .map(|path| Problem {
                path,
                kind: kind.clone(),
            })
            .collect()
    }

    fn changes(&self, is_left_out: bool) -> impl Iterator<Item = &'a Change> {
        let judged = self.delta.iter().zip(&self.is_left_out);
        judged
            .filter(move |(_, verdict)| **verdict == is_left_out)
            .map(|(change, _)| change)
    }

    /// Returns what the filter says about `change`, or about the whole directory that it is in.
    fn selection(&self, change: &Change) -> Selection {
        if let Some(dir) = top_around(&self.whole_dirs, &change.path) {
            let is_dir = true;
            return match self.filter.select(dir, is_dir) {
                Selection::LeftOut => Selection::LeftOut,
                Selection::OnTheWay | Selection::Selected => Selection::Selected,
            };
        }
        let by_kind = kinds(change).map(|is_dir| self.filter.select(&change.path, is_dir));
        by_kind.min().unwrap_or(Selection::LeftOut)
    }

    /// Whether the filter lets `change` be made, if that is looked at alone.
    fn is_chosen(&self, change: &Change) -> bool {
        let is_excluded = || kinds(change).any(|is_dir| self.filter.excludes(&change.path, is_dir));
        match self.selection(change) {
            Selection::LeftOut => false,
            Selection::OnTheWay => change.before.is_empty() && change.after.is_dir(),
            Selection::Selected => !is_excluded(),
        }
    }

    fn leave_out_contents_of_unmade_dirs(&mut self) {
        for (position, change) in self.delta.iter().enumerate() {
            if self.is_left_out[position] && change.makes_dir() {
                self.is_left_out[self.delta.span(&change.path)].fill(true);
            }
        }
    }

    /// Leaves out each change that displaces what has moved to a left-out path. It would otherwise
    /// be a deletion.
    fn leave_out_sources_of_moves(&mut self) {
        let arrivals = Arrivals::of(self.left_out());
        for (position, change) in self.delta.iter().enumerate() {
            if !self.is_left_out[position] && arrivals.may_include_displaced(change) {
                self.is_left_out[position] = true;
                if change.makes_dir() {
                    self.is_left_out[self.delta.span(&change.path)].fill(true);
                }
            }
        }
    }

    fn leave_out_rest_of_whole_dirs(&mut self) {
        for dir in &self.whole_dirs {
            let verdicts = &mut self.is_left_out[self.delta.span(dir)];
            if verdicts.contains(&true) {
                verdicts.fill(true);
            }
        }
    }

    /// Leaves out the removal of each directory in which something stays.
    fn keep_dirs_that_hold_something(&mut self) {
        let staying = self.left_out().filter(|change| !change.before.is_empty());
        let dirs: BTreeSet<Path> = staying.flat_map(|change| ancestors(&change.path)).collect();
        for dir in dirs {
            if let Some(position) = self.delta.position(&dir)
                && !self.delta[position].after.is_dir()
            {
                self.is_left_out[position] = true;
            }
        }
    }

    /// Leaves out the removal of the ignore files in each directory whose own removal is left out.
    /// Without them, what they exclude there would be sent.
    fn keep_rules_of_kept_dirs(&mut self) {
        for (position, change) in self.delta.iter().enumerate() {
            if change.after.is_empty()
                && is_rule_file_of_dir(&change.path)
                && let Some(dir) = change
                    .path
                    .parent()
                    .and_then(|dir| self.delta.position(&dir))
                && !self.delta[dir].after.is_dir()
            {
                self.is_left_out[position] |= self.is_left_out[dir];
            }
        }
    }
}

/// Returns the uppermost among `git_dirs`, the git directories that `delta` makes or removes, and the
/// atomic directories that it touches. They are sorted.
fn find_whole_dirs(delta: &Delta, git_dirs: Vec<Path>, atomic: &[Pattern]) -> Vec<Path> {
    let mut dirs = git_dirs;
    dirs.extend(dirs_of_heads(delta));
    dirs.extend(touched_dirs(atomic, delta));
    dirs.sort();
    dirs.dedup_by(|later, earlier| is_within(later, earlier));
    dirs
}

/// Returns, for what `change` finds and what it leaves, whether that is a directory.
fn kinds(change: &Change) -> impl Iterator<Item = bool> {
    let entries = [&change.before, &change.after].into_iter();
    entries
        .filter(|entry| !entry.is_empty())
        .map(|entry| entry.is_dir())
}
