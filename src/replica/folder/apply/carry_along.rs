//! Taking what is not synced, such as ignored files, along with a directory that is renamed.
//!
//! Such a directory is made anew and then removed, since only its synced part is known. Without
//! this, a project would be split in two, with its `.env` and its build left under the old name.

use std::collections::HashMap;
use std::io;

use crate::config::rules::Verdict;
use crate::replica::folder::apply::run_plan::{RunPlan, UnsyncedMove};
use crate::replica::folder::scan::UnknownPath;
use crate::tree::moves::{Rename, find_renamed_dirs};
use crate::tree::{Path, names};

/// Returns a move for each path that is not synced, and is in a directory that the steps rename.
/// They are sorted by their old paths.
pub fn plan_unsynced_moves(plan: &RunPlan) -> Vec<UnsyncedMove> {
    let is_in_removed_dir = |unknown: &&UnknownPath| {
        let parent = unknown.path.parent().and_then(|dir| plan.steps.at(&dir));
        parent.is_some_and(|step| step.after.is_empty())
    };
    let mut left_behind = plan
        .scan
        .unknown
        .iter()
        .filter(is_in_removed_dir)
        .peekable();
    if plan.is_idle || left_behind.peek().is_none() {
        return Vec::new();
    }
    let renames = find_renamed_dirs(&plan.steps);
    let by_old_path: HashMap<&Path, &Rename> = renames.iter().map(|it| (&it.from, it)).collect();

    let mut moves = Vec::new();
    for unknown in left_behind {
        let mut dirs = names::ancestors(&unknown.path);
        if let Some(rename) = dirs.find_map(|dir| by_old_path.get(&dir))
            && let Some(to) = unknown.path.rebase(&rename.from, &rename.to)
            && may_move(plan, unknown, &to, &renames)
        {
            let from = unknown.path.clone();
            moves.push(UnsyncedMove { from, to });
        }
    }
    moves
}

/// Whether `unknown` can be renamed to `to`, and would still not be synced there.
fn may_move(plan: &RunPlan, unknown: &UnknownPath, to: &Path, renames: &[Rename]) -> bool {
    let scan = &plan.scan;
    let new_dir = to.parent().and_then(|dir| plan.steps.at(&dir));
    let has_place = new_dir.is_some_and(|step| step.makes_dir());
    let holds_mount = scan.has_mount_within(&unknown.path);
    let is_on_one_volume = scan.volume_of(&unknown.path) == scan.volume_of(to) && !holds_mount;
    if !unknown.is_harmless() || unknown.is_moved_away || !has_place || !is_on_one_volume {
        return false;
    }
    if scan.rules.verdict(&unknown.path, unknown.is_dir) == Verdict::Synced {
        // No rule is needed to keep a socket, or another replica's state, from being synced.
        return true;
    }
    // A rule such as `/old/.env` does not hold under the new name. The move would publish the file.
    let rule = scan.rules.rule(&unknown.path, unknown.is_dir);
    let rule_goes_along = rule.is_some_and(|rule| {
        renames.iter().any(|rename| {
            unknown.path.rebase(&rename.from, &rename.to).as_ref() == Some(to)
                && arrives_unchanged(plan, &rule.file, rename)
        })
    });
    rule_goes_along || scan.rules.verdict(to, unknown.is_dir) != Verdict::Synced
}

/// Whether `file` is in the directory of `rename`, and has the same content at its new path.
fn arrives_unchanged(plan: &RunPlan, file: &Path, rename: &Rename) -> bool {
    let new_path = file.rebase(&rename.from, &rename.to);
    let arrival = new_path.and_then(|path| plan.steps.at(&path));
    match (plan.steps.at(file), arrival) {
        (Some(removal), Some(arrival)) => removal.before.value() == arrival.after.value(),
        _ => false,
    }
}

/// Makes those of the planned moves whose new directory exists by now. None replaces anything.
///
/// What cannot be moved stays, and so does its directory, of which the person is then told.
pub fn carry_along(plan: &RunPlan) {
    for UnsyncedMove { from, to } in &plan.unsynced_moves {
        match plan.root.rename_new(from, to) {
            Ok(()) => tracing::debug!(%from, %to, "took along what is not synced"),
            // It has been moved already, or its new directory is yet to come.
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => tracing::debug!(%from, %to, %error, "cannot take it along"),
        }
    }
}
