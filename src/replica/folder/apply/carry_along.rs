//! Taking what is not synced, such as ignored files, along with a directory that is renamed.
//!
//! Such a directory is made anew and then removed, since only its synced part is known. Without
//! this, a project would be split in two, with its `.env` and its build left under the old name.

use std::collections::HashMap;

use crate::config::rules::Verdict;
use crate::platform::Root;
use crate::replica::folder::apply::files_in_use::is_open_database;
use crate::replica::folder::apply::run_plan::UnsyncedMove;
use crate::replica::folder::apply::still_ignored::{still_ignored, with_gitignores};
use crate::replica::folder::scan::{MovingRuleFiles, ScanContext, UnknownPath};
use crate::tree::moves::{Rename, find_renamed_dirs};
use crate::tree::side_files::SideFile;
use crate::tree::{Delta, Path, names};

/// Returns a move for each path that is not synced, and is in a directory that `steps` rename.
/// They are sorted by their old paths.
pub fn plan_unsynced_moves(steps: &Delta, scan: &ScanContext) -> Vec<UnsyncedMove> {
    let is_in_removed_dir = |unknown: &&UnknownPath| {
        let parent = unknown.path.parent().and_then(|dir| steps.at(&dir));
        parent.is_some_and(|step| step.after.is_empty())
    };
    let mut left_behind = scan.unknown.iter().filter(is_in_removed_dir).peekable();
    if left_behind.peek().is_none() {
        return Vec::new();
    }
    let renames = find_renamed_dirs(steps);
    let by_old_path: HashMap<&Path, &Rename> = renames.iter().map(|it| (&it.from, it)).collect();

    let mut moves = Vec::new();
    for unknown in left_behind {
        let mut dirs = names::ancestors(&unknown.path);
        if let Some(rename) = dirs.find_map(|dir| by_old_path.get(&dir))
            && let Some(to) = unknown.path.rebase(&rename.from, &rename.to)
            && can_be_renamed(steps, scan, unknown, &to)
        {
            let is_dir = unknown.is_dir;
            let from = unknown.path.clone();
            let needs_rule = scan.rules.verdict(&from, is_dir) != Verdict::Synced;
            moves.push(UnsyncedMove {
                side_files: side_files_of(scan, &from),
                from,
                to,
                is_dir,
                needs_rule,
            });
        }
    }
    moves
}

fn side_files_of(scan: &ScanContext, database: &Path) -> Vec<SideFile> {
    let is_there = |kind: &SideFile| {
        let unknown = scan.unknown_at_or_above(&kind.beside(database));
        unknown.is_some_and(|unknown| unknown.side_file.is_some())
    };
    SideFile::ALL.into_iter().filter(is_there).collect()
}

/// Whether one rename can take `unknown` to `to`. A side file never moves without its database.
fn can_be_renamed(steps: &Delta, scan: &ScanContext, unknown: &UnknownPath, to: &Path) -> bool {
    let new_dir = to.parent().and_then(|dir| steps.at(&dir));
    unknown.is_harmless()
        && !unknown.is_moved_away
        && !unknown.is_left_out
        && unknown.side_file.is_none()
        && new_dir.is_some_and(|step| step.makes_dir() && !scan.rules.ignores(step))
        && scan.volume_of(&unknown.path) == scan.volume_of(to)
        && !scan.has_mount_within(&unknown.path)
}

/// Makes those of `moves` that publish nothing, and returns them. None replaces anything. The new
/// directories and the synced rule files must be in place.
///
/// What stays behind keeps its directory from going, and the person is told of that.
pub fn carry_along<'a>(
    root: &Root,
    scan: &ScanContext,
    moves: &'a [UnsyncedMove],
) -> Vec<&'a UnsyncedMove> {
    let none_still_to_arrive = MovingRuleFiles::new();
    let may_move = |unsynced: &UnsyncedMove| !is_open_database(root, scan, &unsynced.from);
    if let Some(together) = with_gitignores(root, scan, moves, &none_still_to_arrive)
        && together.iter().all(|unsynced| may_move(unsynced))
        && make_all_or_none(root, &together)
    {
        return together;
    }
    let others = moves.iter().filter(|unsynced| !unsynced.is_gitignore());
    let mut made = still_ignored(root, others, &none_still_to_arrive);
    made.retain(|&unsynced| may_move(unsynced) && make_all_or_none(root, &[unsynced]));
    made
}

/// Makes `moves` in their order, and returns whether all were made. If one fails, those before it
/// are taken back.
fn make_all_or_none(root: &Root, moves: &[&UnsyncedMove]) -> bool {
    let mut renames = Vec::new();
    for UnsyncedMove {
        from,
        to,
        side_files,
        ..
    } in moves
    {
        // The side files go first. After a stop, recovery then still finds their database to move.
        for kind in side_files {
            renames.push((kind.beside(from), kind.beside(to)));
        }
        renames.push((from.clone(), to.clone()));
    }
    for (position, (from, to)) in renames.iter().enumerate() {
        if !rename(root, from, to) {
            for (from, to) in renames[..position].iter().rev() {
                rename(root, to, from);
            }
            return false;
        }
    }
    true
}

/// Renames `from` unless something is at `to`, and returns whether it did.
fn rename(root: &Root, from: &Path, to: &Path) -> bool {
    let result = root.rename_new(from, to);
    match &result {
        Ok(()) => tracing::debug!(%from, %to, "moved what is not synced"),
        Err(error) => tracing::debug!(%from, %to, %error, "cannot move what is not synced"),
    }
    result.is_ok()
}
