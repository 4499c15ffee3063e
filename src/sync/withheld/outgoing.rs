//! Carrying a replica's own changes towards history, as far as its role lets them go.

use crate::config::patterns::touched_dirs;
use crate::config::selection::SelectedPaths;
use crate::merge::{self, Conflict, MergedSides, RepositoryReader};
use crate::replica::{Error, HistorySource, Role, RoleUpdate, ScanResult, WithheldKind};
use crate::sync::withheld::incoming::{Arrival, pass_to_disk};
use crate::sync::withheld::request::Request;
use crate::sync::withheld::trees::{Level, Trees};
use crate::tree::moves::{Rename, find_renamed_dirs};
use crate::tree::{Change, Delta, Path};

/// What a replica has to record.
pub struct Outgoing {
    /// The changes of its new round. If there are none, it needs no round.
    pub delta: Delta,
    /// The steps from its disk to the tree that it then intends to have.
    pub owed: Delta,
    pub role_update: Option<RoleUpdate>,
    pub conflicts: Vec<Conflict>,
}

/// Works out what `replica` records for its `scan`, and for the `request` that is made of it. `own` are
/// the changes that the scan makes in its intended tree, once that has the paths that are `held_again`.
///
/// Whatever a new role or selection releases becomes part of the round, or is owed. So it is saved
/// together with that role, and no later sync has to know of the change.
pub fn record_with_role(
    replica: &dyn HistorySource,
    repositories: &dyn RepositoryReader,
    scan: &ScanResult,
    held_again: &Delta,
    own: &Delta,
    request: &Request,
) -> Result<Outgoing, Error> {
    let atomic = &scan.settings.atomic;
    let mut trees = Trees::new(replica, repositories, atomic, &scan.owed, &scan.changes);
    trees.role = request.role_of(replica.profile());
    trees.selection = request.selection_of(replica.profile());
    for level in [Level::Intended, Level::Received, Level::Selected] {
        trees.change(level, held_again)?;
    }
    trees.change(Level::Intended, own)?;

    if trees.role.sends() {
        send(&mut trees)?;
        // A selection that is given in this very sync is meant as it stands.
        if !request.select.is_empty() {
            trees.selection = request.selection_of(replica.profile());
        }
    } else if trees.role == Role::Archive && replica.profile().role == Role::Archive {
        forget_removed_from_archive(&mut trees, own)?;
    }

    let sent = trees.changes_at(Level::Selected).clone();
    let delta = trees.changes_at(Level::Round).clone();
    let arrival = Arrival {
        touched: &sent.union(&delta),
        named_paths: &request.named_paths(),
        rounds: &[],
        is_held_elsewhere: &|_| false,
        puts_back: false,
    };
    pass_to_disk(&mut trees, &arrival)?;

    Ok(Outgoing {
        delta,
        owed: trees.steps()?,
        role_update: trees.to_update(),
        conflicts: trees.conflicts,
    })
}

/// Takes all the replica's own changes into the round: the new ones, and any that it kept to itself
/// under an earlier role.
fn send(trees: &mut Trees<'_>) -> Result<(), Error> {
    let own = trees.all_withheld(WithheldKind::OwnChanges)?.inverse();
    trees.change(Level::Received, &own)?;

    let in_selected = reconcile(trees, WithheldKind::ByRole, &own)?;
    trees.change(Level::Selected, &in_selected)?;

    let in_round = reconcile(trees, WithheldKind::Unselected, &in_selected)?;
    trees.change(Level::Round, &in_round)?;

    if trees.selection.is_partial() {
        select_own_dirs(&mut trees.selection, &in_selected, &in_round);
    }
    Ok(())
}

/// Returns the changes to the tree at the end of the withheld steps of one `kind`, for the `changes` that
/// have just been made at their start. The two are concurrent, as a change and an owed step are.
fn reconcile(trees: &mut Trees<'_>, kind: WithheldKind, changes: &Delta) -> Result<Delta, Error> {
    if changes.is_empty() || trees.replica.profile().withheld[kind] == 0 {
        return Ok(changes.clone());
    }

    // The steps, and the tree that they start from, are read as they were before the changes.
    let start = Level::start_of(kind);
    trees.change(start, &changes.inverse())?;
    let reconciled = trees.merge_near(kind, changes, |trees, near| {
        // A removal may be one end of a move, which can be recognised and followed only whole.
        let steps = if near.iter().any(|step| step.after.is_empty()) {
            trees.all_withheld(kind)?
        } else {
            near.clone()
        };
        let atomic_dirs = touched_dirs(trees.atomic, &steps);
        let mut read_base = |paths: &[Path], deep: bool| trees.look_up(start, paths, deep);
        let repositories = trees.repositories;
        let recorded = merge::record(&steps, changes, &atomic_dirs, repositories, &mut read_base)?;
        Ok(MergedSides {
            delta: recorded.delta,
            conflicts: recorded.conflicts,
        })
    })?;
    trees.change(start, changes)?;
    Ok(reconciled)
}

/// Selects the directories that a person has made here, so that what others put in them arrives.
/// One that was renamed stays as it was. `own` are the changes here, and `in_round` those to history.
fn select_own_dirs(selection: &mut SelectedPaths, own: &Delta, in_round: &Delta) {
    let before = selection.clone();
    let mut renames = find_renamed_dirs(own);
    renames.sort_by(|first, second| first.to.cmp(&second.to));

    let mut followed: Vec<&Rename> = Vec::new();
    for dir in own.iter().filter(|change| change.makes_dir()) {
        let path = &dir.path;
        let came_along = |rename: &&Rename| {
            let old_path = path.rebase(&rename.to, &rename.from);
            old_path.is_some_and(|old_path| own.at(&old_path).is_some())
        };
        if followed.iter().any(came_along) {
            continue;
        }

        if let Ok(position) = renames.binary_search_by(|rename| rename.to.cmp(path)) {
            let rename = &renames[position];
            selection.set(path, before.selects(&rename.from));
            selection.follow_rename(&rename.from, path);
            followed.push(rename);
        } else if in_round.at(path).is_some_and(Change::makes_dir) && !selection.selects(path) {
            selection.set(path, true);
        }
    }
}

/// Forgets the deletions that an archive has left undone, as far as the `own` changes have now made them.
fn forget_removed_from_archive(trees: &mut Trees<'_>, own: &Delta) -> Result<(), Error> {
    let removed = own.filter(|change| change.after.is_empty()).paths();
    let deep = true;
    let undone = trees.withheld(WithheldKind::ByRole, &removed, deep)?;
    // Any other step may have more below it, which has not been read.
    if undone.iter().all(|step| step.after.is_empty()) {
        trees.change(Level::Received, &undone)?;
    }
    Ok(())
}
