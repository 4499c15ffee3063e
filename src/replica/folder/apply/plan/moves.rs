//! Planning renames, so that what has moved is not copied and then removed.

use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::status::Statuses;
use crate::tree::moves::{Likeness, Move, MoveFinder, MoveRules};

/// The permission bit that lets the owner write.
const OWNER_WRITE: u16 = 0o200;

/// Turns each removal and creation of the same file or directory into one rename.
pub fn plan_moves(plan: &mut RunPlan, statuses: &Statuses) {
    let moves = find_moves(plan, statuses);
    if !moves.is_empty() {
        tracing::debug!(count = moves.len(), "found moves to make by renaming");
    }
    for found in moves {
        for step in found.sources().chain(found.targets()) {
            plan.decisions[step].action = Action::PartOfMove;
        }
        plan.decisions[found.target].action = Action::MoveFrom(found.source as u32);
    }
}

/// Returns the moves of whole directories, then those of files that are equal in everything, and
/// last those of files whose metadata also changes.
fn find_moves(plan: &RunPlan, statuses: &Statuses) -> Vec<Move> {
    let removes_any = plan.steps.iter().any(|step| step.after.is_empty());
    let creates_any = plan.steps.iter().any(|step| step.before.is_empty());
    if !removes_any || !creates_any {
        return Vec::new();
    }
    let rules = RenameRules { plan, statuses };
    let mut finder = MoveFinder::new(&plan.steps);
    let mut moves = finder.find_directories(Likeness::Everything, &rules);
    moves.extend(finder.find_files(Likeness::Everything, &rules));
    moves.extend(finder.find_files(Likeness::ContentAndLinkGroup, &rules));
    moves
}

/// The limits on what a rename can do on this disk.
struct RenameRules<'a> {
    plan: &'a RunPlan,
    statuses: &'a Statuses,
}

impl MoveRules for RenameRules<'_> {
    fn may_leave(&self, step: usize) -> bool {
        self.plan.action(step) == Action::Remove
            && self.statuses.is_waiting(step)
            && !self.plan.removes_guarding_rules(step)
    }

    /// The name must be free, and not below a directory that replaces a file, as such a directory
    /// gets its name only after the moves.
    fn may_arrive(&self, step: usize) -> bool {
        let top = &self.plan.steps[self.plan.subtree_top(step)];
        self.plan.action(step) == Action::Put
            && self.statuses.is_waiting(step)
            && top.before.is_empty()
    }

    fn may_be_renamed(&self, step: usize) -> bool {
        if self.plan.is_in_atomic_dir(step) || self.plan.is_in_repository(step) {
            return false;
        }
        let change = &self.plan.steps[step];
        if change.before.is_dir() {
            // Moving a directory rewrites its `..`, so it must be writable. It also takes along all
            // that it holds, so none of that may be unknown or mounted.
            return change.before.permissions() & OWNER_WRITE != 0
                && self.plan.scan.is_known_on_one_volume(&change.path);
        }
        // All empty files are alike, so a matching pair is no sign of a move.
        let regular = change.before.regular().or(change.after.regular());
        regular.is_none_or(|(_, size)| size > 0)
    }

    fn volume(&self, step: usize) -> usize {
        self.plan.scan.volume_of(&self.plan.steps[step].path)
    }

    /// A file whose mode changes is renamed only if it has no other hard links, before or after.
    /// The `chmod` would show at its old links, and its new links need it to be made as a link to a
    /// file that has the new mode.
    fn accepts(&self, candidate: Move) -> bool {
        let source = &self.plan.steps[candidate.source];
        let target = &self.plan.steps[candidate.target];
        if source.before.mode() == target.after.mode() {
            return true;
        }
        if target.after.link().is_some() {
            return false;
        }
        match self.plan.root.stat(&source.path) {
            Ok(stat) => !stat.linked,
            Err(error) => {
                tracing::debug!(path = ?source.path, %error, "cannot look at a file to move");
                false
            }
        }
    }
}
