//! Working out each replica's steps from the result of a merge, by its role and its selection.

use std::collections::{HashMap, HashSet};

use crate::config::patterns::Pattern;
use crate::history::Round;
use crate::merge::Conflict;
use crate::replica::{self, RecordedReplica, Role, RoleUpdate, WithheldKind};
use crate::sync::distance::distances;
use crate::sync::error::Error;
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::load_history::ReplicaHistory;
use crate::sync::merge_result::MergeResult;
use crate::sync::repository_readers::OwnRepositories;
use crate::sync::withheld::incoming::{Arrival, pass_to_disk};
use crate::sync::withheld::missed::Missed;
use crate::sync::withheld::trees::{Level, Trees};
use crate::tree::moves::find_renames;
use crate::tree::{Change, Content, Delta, Entry, Path};

/// A merge that has been made, and all else that the steps depend on.
pub struct Merge<'a> {
    pub result: &'a MergeResult,
    /// The steps that each replica owed already.
    pub owed: &'a PerReplica<Delta>,
    /// The rounds that are new to each replica.
    pub lacking_rounds: &'a PerReplica<Vec<Round>>,
    /// What each archive has missed in those.
    pub missed: &'a PerReplica<Missed>,
    /// The patterns for atomic directories.
    pub atomic: &'a [Pattern],
    /// The versions that no replica could supply in the pass before.
    pub lost: &'a [(Path, Content)],
    /// The replicas whose own changes the person wants put back.
    pub reverted: &'a [ReplicaIndex],
}

/// What the replicas are to do.
#[derive(Default)]
pub struct RolePlans {
    /// The steps that each takes.
    pub steps: PerReplica<Delta>,
    /// The distance of each from the result. It is complete wherever any replica has a step.
    pub distances: PerReplica<Delta>,
    pub role_updates: PerReplica<RoleUpdate>,
    /// Those of a replica's steps that put back its own changes, if it has any.
    pub put_back: PerReplica<Delta>,
    /// The path in history of each version that some replica has, or is to have, under another name. It
    /// is filled only if content was lost in the pass before.
    pub displaced: HashMap<Content, Path>,
    /// The conflicts between what arrives and what a replica keeps to itself.
    pub conflicts: Vec<(ReplicaIndex, Conflict)>,
}

/// Returns the steps of all the replicas in `source`.
pub fn plan_steps(
    merge: &Merge<'_>,
    source: &ReplicaHistory<'_, dyn RecordedReplica + '_>,
) -> Result<RolePlans, Error> {
    let mut plans = RolePlans {
        steps: merge.result.distances.clone(),
        distances: merge.result.distances.clone(),
        ..RolePlans::default()
    };
    let mut has_further_paths = false;
    for (index, replica) in source.roster.nearest_first(source.replicas) {
        let profile = replica.profile();
        if !profile.follows_history() || profile.is_read_only {
            let planned = plan_one(index, replica.as_ref(), merge, &mut plans);
            planned.map_err(|error| source.roster.error(index, error))?;
            has_further_paths |= plans.steps[&index] != plans.distances[&index];
        }
    }

    if has_further_paths {
        let further: Vec<&Delta> = plans.steps.values().collect();
        plans.distances = distances(source, merge.owed, &merge.result.to_result, Some(&further))?;
    }
    Ok(plans)
}

/// Adds to `plans` what the replica at `index` is to do.
fn plan_one(
    index: ReplicaIndex,
    replica: &dyn RecordedReplica,
    merge: &Merge<'_>,
    plans: &mut RolePlans,
) -> Result<(), replica::Error> {
    let repositories = OwnRepositories(replica);
    let unrecorded = Delta::default();
    let owed = &merge.owed[&index];
    let mut trees = Trees::new(replica, &repositories, merge.atomic, owed, &unrecorded);

    let to_result = &merge.result.to_result[&index];
    trees.change(Level::Round, to_result)?;
    if trees.selection.is_partial() && to_result.iter().any(|change| change.after.is_empty()) {
        for rename in find_renames(to_result) {
            trees.selection.follow_rename(&rename.from, &rename.to);
        }
    }

    let is_held_elsewhere = |path: &Path| {
        let mut others = merge
            .result
            .distances
            .iter()
            .filter(|(other, _)| **other != index);
        others.any(|(_, distance)| !distance.at(path).is_some_and(Change::is_command))
    };
    let lacking = merge.lacking_rounds[&index].iter();
    let by_people = lacking.filter(|round| !round.is_merge());
    let rounds: Vec<Delta> = by_people.map(|round| round.delta().clone()).collect();
    let puts_back = trees.role == Role::Mirror || merge.reverted.contains(&index);
    let mut own_changes = Delta::default();
    if puts_back {
        own_changes = trees.all_withheld(WithheldKind::OwnChanges)?;
    }
    let arrival = Arrival {
        touched: to_result,
        named_paths: &[],
        rounds: &rounds,
        is_held_elsewhere: &is_held_elsewhere,
        puts_back,
    };
    pass_to_disk(&mut trees, &arrival)?;
    if let Some(missed) = merge.missed.get(&index) {
        missed.add_to(&mut trees)?;
    }
    if !trees.role.sends() && !merge.lost.is_empty() {
        let displaced = find_displaced(&trees)?;
        let mut lost = merge.lost.to_vec();
        lost.retain(|(_path, content)| !displaced.contains_key(content));
        give_up_own_versions(&mut trees, &lost)?;
        plans.displaced.extend(displaced);
    }

    let steps = trees.steps()?;
    if !own_changes.is_empty() {
        let put_back = steps.filter(|step| own_changes.at(&step.path).is_some());
        plans.put_back.insert(index, put_back);
    }
    plans.steps.insert(index, steps);
    if let Some(update) = trees.to_update() {
        plans.role_updates.insert(index, update);
    }
    let conflicts = trees.conflicts.into_iter();
    plans
        .conflicts
        .extend(conflicts.map(|conflict| (index, conflict)));
    Ok(())
}

/// Returns the versions of history that the replica does not intend to have at their paths, with those
/// paths. To give up its copy of one would count as a deletion, if its changes were ever released.
fn find_displaced(trees: &Trees<'_>) -> Result<HashMap<Content, Path>, replica::Error> {
    let own = trees.all_withheld(WithheldKind::OwnChanges)?;
    let to_selected = own.then(&trees.all_withheld(WithheldKind::ByRole)?)?;
    let mut displaced = HashMap::new();
    for step in to_selected.iter().filter(|step| step.is_command()) {
        if let Some(content) = step.after.content() {
            displaced.insert(content.clone(), step.path.clone());
        }
    }
    Ok(displaced)
}

/// Stops intending to have those of the `lost` versions that history does not call for. Only this
/// replica ever had them at those paths, so no other is worth waiting for.
fn give_up_own_versions(
    trees: &mut Trees<'_>,
    lost: &[(Path, Content)],
) -> Result<(), replica::Error> {
    let lost: HashSet<(&Path, Option<&Content>)> = lost
        .iter()
        .map(|(path, content)| (path, Some(content)))
        .collect();
    let steps = trees.steps()?;
    let waiting = steps.filter(|step| lost.contains(&(&step.path, step.after.content())));
    let deep = false;
    let in_round = trees.look_up(Level::Round, &waiting.paths(), deep)?;

    let mut changes = Vec::new();
    for step in waiting.iter() {
        if in_round
            .at(&step.path)
            .is_some_and(|it| it.after.value() == step.after.value())
        {
            continue;
        }
        changes.push(Change {
            // A directory that the file was to replace has other steps, which empty it.
            after: step
                .before
                .file()
                .cloned()
                .map_or(Entry::Empty, Entry::File),
            ..step.inverse()
        });
    }
    trees.change(Level::Intended, &Delta::from_log(changes)?)
}
