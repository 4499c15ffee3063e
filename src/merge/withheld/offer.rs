//! Choosing the steps that a replica takes, if it holds only some paths.
//!
//! The selection decides only what arrives. What is held stays held and in step, wherever it is, so
//! no selection ever makes a sync drop the last copy of a file.

use std::collections::HashSet;

use crate::config::rules::is_rule_file;
use crate::config::selection::SelectedPaths;
use crate::tree::names::{ancestors, is_copy, original_path};
use crate::tree::{Change, Content, Delta, Path};

/// Some steps from the tree that a replica holds to that of history, and what decides which it takes.
pub struct Offer<'a> {
    /// The steps. With each there are those above it, and the rule files in those directories.
    pub steps: &'a Delta,
    pub selection: &'a SelectedPaths,
    /// What the replica holds at the originals of the conflict copies among the steps, as creations.
    pub held_originals: &'a Delta,
    /// The git directories and atomic directories, which are held whole or not at all.
    pub whole_dirs: &'a [Path],
    /// Whether another replica already has what history has at a path.
    pub is_held_elsewhere: &'a dyn Fn(&Path) -> bool,
}

impl Offer<'_> {
    /// Returns the steps that the replica takes. All the others are creations.
    pub fn taken(&self) -> Delta {
        let commands = self.steps.iter().filter(|step| step.is_command());
        let displaced: HashSet<&Content> =
            commands.filter_map(|step| step.before.content()).collect();
        let mut is_taken: Vec<bool> = self
            .steps
            .iter()
            .map(|step| self.is_wanted(step, &displaced))
            .collect();

        self.leave_dirs_that_would_stand_empty(&mut is_taken);
        self.take_dirs_on_the_way(&mut is_taken);
        for dir in self.whole_dirs {
            if self.is_held(dir, &is_taken) {
                is_taken[self.steps.span(dir)].fill(true);
            }
        }
        // Without its rule files, a directory would send what they exclude.
        for (position, step) in self.steps.iter().enumerate() {
            if is_rule_file(&step.path) && !step.after.is_dir() {
                let dir = step.path.parent().unwrap_or_default();
                is_taken[position] |= self.is_held(&dir, &is_taken);
            }
        }

        let mut verdicts = is_taken.into_iter();
        self.steps.filter(|_| verdicts.next() == Some(true))
    }

    /// Whether `step` is taken for its own sake. `displaced` are the contents that leave their paths.
    fn is_wanted(&self, step: &Change, displaced: &HashSet<&Content>) -> bool {
        let path = &step.path;
        if !step.before.is_empty() || self.selection.selects(path) {
            return true;
        }
        if is_copy(path.name()) && self.held_originals.at(&original_path(path)).is_some() {
            return true;
        }
        let has_moved_here = step
            .after
            .content()
            .is_some_and(|it| displaced.contains(it));
        has_moved_here && !(self.is_held_elsewhere)(path)
    }

    /// Leaves each directory unmade of whose contents none is taken, as after it was deleted here.
    fn leave_dirs_that_would_stand_empty(&self, is_taken: &mut [bool]) {
        for (position, step) in self.steps.iter().enumerate().rev() {
            if is_taken[position] && step.before.is_empty() && step.after.is_dir() {
                let inner = &is_taken[position + 1..self.steps.span(&step.path).end];
                is_taken[position] = inner.is_empty() || inner.contains(&true);
            }
        }
    }

    fn take_dirs_on_the_way(&self, is_taken: &mut [bool]) {
        for (position, step) in self.steps.iter().enumerate() {
            if !is_taken[position] || !step.before.is_empty() {
                continue;
            }
            for dir in ancestors(&step.path) {
                match self.steps.position(&dir) {
                    Some(above) if !is_taken[above] => is_taken[above] = true,
                    _ => break,
                }
            }
        }
    }

    /// Whether the replica has `dir`, or is to get it.
    fn is_held(&self, dir: &Path, is_taken: &[bool]) -> bool {
        let position = self.steps.position(dir);
        position.is_none_or(|position| is_taken[position])
    }
}
