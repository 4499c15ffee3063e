//! Taking what is not synced, such as ignored files, along with a directory that is renamed.
//!
//! Such a directory is made anew and then removed, since only its synced part is known. Without
//! this, a project would be split in two, with its `.env` and its build left under the old name.

use std::collections::HashMap;

use crate::config::rules::{Rules, Verdict};
use crate::replica::folder::apply::run_plan::{RunPlan, UnsyncedMove};
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::scan::{ScanConfig, UnknownPath};
use crate::replica::folder::state::CachedStat;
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
            && can_be_renamed(plan, unknown, &to)
        {
            let is_dir = unknown.is_dir;
            let from = unknown.path.clone();
            let needs_rule = plan.scan.rules.verdict(&from, is_dir) != Verdict::Synced;
            moves.push(UnsyncedMove {
                from,
                to,
                is_dir,
                needs_rule,
            });
        }
    }
    moves
}

/// Whether one rename can take `unknown` to `to`.
fn can_be_renamed(plan: &RunPlan, unknown: &UnknownPath, to: &Path) -> bool {
    let scan = &plan.scan;
    let new_dir = to.parent().and_then(|dir| plan.steps.at(&dir));
    unknown.is_harmless()
        && !unknown.is_moved_away
        && new_dir.is_some_and(|step| step.makes_dir())
        && scan.volume_of(&unknown.path) == scan.volume_of(to)
        && !scan.has_mount_within(&unknown.path)
}

/// Makes the planned moves. None replaces anything. The new directories and rule files must be in
/// place.
///
/// A rule such as `/old/.env` does not hold under the new name, where the file would be published.
/// So that stays, like anything that cannot be moved, and the person is told that its directory does.
pub fn carry_along(plan: &RunPlan, statuses: &mut Statuses) {
    if plan.unsynced_moves.is_empty() {
        return;
    }
    let (no_arriving_rules, has_owners) = ([], false);
    let config = ScanConfig::load(&plan.root, &no_arriving_rules, has_owners);
    for in_one_dir in plan
        .unsynced_moves
        .chunk_by(|first, second| first.to.parent() == second.to.parent())
    {
        let dir = in_one_dir[0].to.parent().unwrap_or_else(Path::root);
        let rules = match &config {
            Ok(config) => config.read_rules_of(&plan.root, &dir),
            Err(error) => Err(error.clone()),
        };
        let rules = rules.unwrap_or_else(|error| {
            tracing::debug!(%dir, %error, "cannot tell what is ignored in a new directory");
            Rules::default()
        });
        for UnsyncedMove { from, to, .. } in in_one_dir.iter().filter(|unsynced| {
            !unsynced.needs_rule || rules.verdict(&unsynced.to, unsynced.is_dir) == Verdict::Ignored
        }) {
            match plan.root.rename_new(from, to) {
                Ok(()) => note_gone(plan, statuses, from),
                Err(error) => tracing::debug!(%from, %to, %error, "cannot take it along"),
            }
        }
    }
}

/// Notes that nothing is at `path` any longer. If it was synced before it was ignored, the steps
/// that remove it have thereby been taken, and no longer keep its directory from going.
fn note_gone(plan: &RunPlan, statuses: &mut Statuses, path: &Path) {
    tracing::debug!(%path, "took along what is not synced");
    for step in plan.steps.span(path) {
        statuses.set(step, Status::Done(CachedStat::default()));
    }
}
