//! Carrying history's changes towards a replica's disk, as far as its selection and its role let them go.

use crate::config::patterns::touched_dirs;
use crate::merge::{self, MergePolicy, Offer};
use crate::replica::{Error, Role, WithheldKind};
use crate::sync::withheld::trees::{Level, Trees};
use crate::tree::names::{is_copy, original_path};
use crate::tree::{Delta, Path};

/// What has reached the tree of a replica's round.
pub struct Arrival<'a> {
    /// Changes at the paths that have to be looked at.
    pub touched: &'a Delta,
    /// The paths that have just been selected, with all that is below them.
    pub named_paths: &'a [Path],
    /// The changes of each round that is new to the replica.
    pub rounds: &'a [Delta],
    /// Whether another replica already has what history has at a path.
    pub is_held_elsewhere: &'a dyn Fn(&Path) -> bool,
    /// Whether the replica's own changes are put back.
    pub puts_back: bool,
}

/// Changes the trees below that of the round, down to the intended one, for what has arrived there.
pub fn pass_to_disk(trees: &mut Trees<'_>, arrival: &Arrival<'_>) -> Result<(), Error> {
    let selected = take_selected(trees, arrival)?;
    if trees.role == Role::SendOnly || trees.replica.profile().is_read_only {
        trees.change(Level::Selected, &selected)?;
        return leave_all_undone(trees);
    }

    let received = receive(trees, selected, arrival)?;
    let mut intended = received.clone();
    if arrival.puts_back {
        intended = trees
            .all_withheld(WithheldKind::OwnChanges)?
            .then(&received)?;
    } else if !trees.role.sends() && !received.is_empty() {
        intended = keep_own_changes(trees, &received)?;
    }
    trees.change(Level::Received, &received)?;
    trees.change(Level::Intended, &intended)
}

/// Returns the changes to the selected tree.
fn take_selected(trees: &Trees<'_>, arrival: &Arrival<'_>) -> Result<Delta, Error> {
    let kind = WithheldKind::Unselected;
    let deep = true;
    let named = trees.withheld(kind, arrival.named_paths, deep)?;
    let touched = arrival.touched.union(&named);
    if touched.is_empty() {
        return Ok(Delta::default());
    }
    let steps = trees.withheld_near(kind, &touched)?;
    if !trees.selection.is_partial() {
        return Ok(steps);
    }

    let copies = steps.iter().filter(|step| is_copy(step.path.name()));
    let originals: Vec<Path> = copies.map(|copy| original_path(&copy.path)).collect();
    let offer = Offer {
        steps: &steps,
        selection: &trees.selection,
        held_originals: &trees.look_up(Level::Selected, &originals, !deep)?,
        whole_dirs: &trees.whole_dirs(kind, &touched)?,
        is_held_elsewhere: arrival.is_held_elsewhere,
    };
    Ok(offer.taken())
}

/// Withholds even the steps that were owed, so that the intended tree is what the disk has.
fn leave_all_undone(trees: &mut Trees<'_>) -> Result<(), Error> {
    let back_to_disk = trees.steps()?.inverse();
    trees.change(Level::Intended, &back_to_disk)?;
    if trees.role.sends() {
        trees.change(Level::Received, &back_to_disk)?;
    }
    Ok(())
}

/// Makes the changes `selected` in the selected tree, and returns those to the received one.
fn receive(trees: &mut Trees<'_>, selected: Delta, arrival: &Arrival<'_>) -> Result<Delta, Error> {
    let kind = WithheldKind::ByRole;
    let is_archive = trees.role == Role::Archive;

    // What an earlier role has left undone arrives now, with the rest.
    let mut incoming = selected;
    if !is_archive || trees.replica.profile().role != Role::Archive {
        let undone = trees.all_withheld(kind)?;
        trees.change(Level::Selected, &undone.inverse())?;
        incoming = undone.then(&incoming)?;
    }

    let mut received = incoming.clone();
    if is_archive && !incoming.is_empty() {
        received = spare_deleted(trees, &incoming, arrival.rounds)?;
    }
    trees.change(Level::Selected, &incoming)?;
    Ok(received)
}

/// Returns what an archive makes of the `incoming` changes, which `rounds` have brought.
fn spare_deleted(
    trees: &mut Trees<'_>,
    incoming: &Delta,
    rounds: &[Delta],
) -> Result<Delta, Error> {
    let kind = WithheldKind::ByRole;
    let displacing = incoming.filter(|change| change.is_command() && !change.before.is_empty());
    let on_disk = trees.look_up_on_disk(&displacing.paths())?;
    let whole_dirs = trees.whole_dirs(kind, &displacing)?;
    let spared = merge::deletions_to_spare(incoming, &on_disk, rounds, &whole_dirs)?;

    trees.merge_near(kind, incoming, |trees, undone| {
        let atomic_dirs = |delta: &Delta| touched_dirs(trees.atomic, delta);
        let mut policy = MergePolicy::keep_everything(&atomic_dirs);
        policy.repositories = trees.repositories;
        let mut read_base = |paths: &[Path], deep| trees.look_up(Level::Selected, paths, deep);
        merge::spare_deleted(
            incoming,
            &spared,
            &undone.inverse(),
            &policy,
            &mut read_base,
        )
    })
}

/// Returns the changes to the intended tree that bring the `received` ones, and keep the replica's own.
fn keep_own_changes(trees: &mut Trees<'_>, received: &Delta) -> Result<Delta, Error> {
    let kind = WithheldKind::OwnChanges;
    trees.merge_near(kind, received, |trees, withheld| {
        let own = withheld.inverse();
        let atomic_dirs = |delta: &Delta| touched_dirs(trees.atomic, delta);
        let mut policy = MergePolicy::keep_everything(&atomic_dirs);
        policy.repositories = trees.repositories;
        let mut read_base = |paths: &[Path], deep| trees.look_up(Level::Received, paths, deep);
        let mut merged = merge::make_way_for(received, &own, &policy, &mut read_base)?;
        if own.is_empty() {
            return Ok(merged);
        }

        if trees.role == Role::Archive {
            merged.delta = merge::without_moves_of_removed(&merged.delta, received, &own);
        }
        let whole_dirs = trees.whole_dirs(kind, received)?;
        let mut read_own = |paths: &[Path], deep| trees.look_up(Level::Intended, paths, deep);
        merge::set_aside_edits_of_deleted(&mut merged, received, &own, &whole_dirs, &mut read_own)?;
        Ok(merged)
    })
}
