//! Whether another pass should follow at once, and what it does differently.

use std::collections::HashSet;

use crate::history::Note;
use crate::merge;
use crate::replica::{ApplyOrder, Replica};
use crate::sync::error::Error;
use crate::sync::index::PerReplica;
use crate::sync::load_history::{LoadedHistory, ReplicaHistory, tips};
use crate::sync::options::SyncOptions;
use crate::sync::phases::commit::Committed;
use crate::sync::replicas::profiles;
use crate::sync::roster::Roster;
use crate::tree::{Content, Path};

/// What a pass does beyond the usual, because of how the one before it ended.
#[derive(Clone)]
pub struct RetryPlan {
    /// Whether creations or removals come first. Removals do only after the usual order failed.
    pub order: ApplyOrder,
    /// The versions that no replica can supply. Each is replaced by one that a replica still has.
    pub give_up: Vec<(Path, Content)>,
    /// Whether the pass is to make room on a full disk from what the one before it has displaced.
    pub makes_room: bool,
    /// The files that changed between the scan and the transfer of the pass before.
    pub changed_sources: HashSet<Path>,
}

impl RetryPlan {
    /// Returns the plan that does nothing unusual.
    pub fn first_pass() -> Self {
        Self {
            order: ApplyOrder::CreateFirst,
            give_up: Vec::new(),
            makes_room: false,
            changed_sources: HashSet::new(),
        }
    }
}

/// Returns the plan for another pass, if the one just `committed` left work that can be done now.
pub fn plan_next_pass(
    roster: &Roster,
    replicas: &PerReplica<Box<dyn Replica>>,
    options: &SyncOptions,
    committed: Committed,
    changed_sources: HashSet<Path>,
) -> Result<Option<RetryPlan>, Error> {
    if options.dry_run {
        return Ok(None);
    }
    let mut give_up = if options.filter.is_active() {
        // They may be among what the scans have left out.
        Vec::new()
    } else if options.give_up_missing || is_everyone_present(roster, replicas) {
        selected_by_all(committed.unobtainable, replicas)
    } else if roster.has_store() && !committed.unobtainable.is_empty() {
        written_only_by_those_present(roster, replicas, &committed.unobtainable)?
    } else {
        // A replica that is away may still have them.
        Vec::new()
    };
    give_up.extend(committed.lost_own_versions);

    let has_work_left = committed.needs_remove_first
        || committed.needs_rescan
        || committed.rules_changed
        || committed.only_copy_passed_on
        || committed.may_make_room
        || !changed_sources.is_empty();
    if give_up.is_empty() && !has_work_left {
        return Ok(None);
    }
    tracing::debug!(
        given_up = give_up.len(),
        remove_first = committed.needs_remove_first,
        needs_rescan = committed.needs_rescan,
        rules_changed = committed.rules_changed,
        only_copy_passed_on = committed.only_copy_passed_on,
        may_make_room = committed.may_make_room,
        "another pass follows"
    );
    let order = if committed.needs_remove_first {
        ApplyOrder::RemoveFirst
    } else {
        ApplyOrder::CreateFirst
    };
    Ok(Some(RetryPlan {
        order,
        give_up,
        makes_room: committed.may_make_room,
        changed_sources,
    }))
}

/// Whether every peer of every replica is in this sync. With a store that is never certain, since
/// any number of unknown machines may sync through it.
fn is_everyone_present(roster: &Roster, replicas: &PerReplica<Box<dyn Replica>>) -> bool {
    if roster.has_store() || replicas.len() < roster.members().count() {
        return false;
    }
    let profiles = profiles(replicas);
    let mut peers = profiles.values().flat_map(|profile| &profile.peers);
    peers.all(|peer| profiles.values().any(|profile| profile.id == peer.id))
}

/// Returns those of the `missing` versions that every replica means to hold. One that a replica does not
/// hold on purpose was left to another, which may only have been forgotten.
fn selected_by_all(
    mut missing: Vec<(Path, Content)>,
    replicas: &PerReplica<Box<dyn Replica>>,
) -> Vec<(Path, Content)> {
    let profiles = profiles(replicas);
    missing.retain(|(path, _)| profiles.values().all(|it| it.selection.selects(path)));
    missing
}

/// Returns those of the `missing` versions that no absent replica wrote.
///
/// Machines that sync through a store are never all present, so only history can tell that waiting
/// for a version is useless.
fn written_only_by_those_present(
    roster: &Roster,
    replicas: &PerReplica<Box<dyn Replica>>,
    missing: &[(Path, Content)],
) -> Result<Vec<(Path, Content)>, Error> {
    let mut loaded = LoadedHistory::load_all(roster, replicas)?;
    let tip_rounds = tips(roster, replicas).into_iter().map(|tip| tip.round);
    let ids = loaded.history.graph.ancestry(&Vec::from_iter(tip_rounds));
    let source = ReplicaHistory::of_rounds(roster, replicas, &loaded.suppliers);
    let rounds = loaded.history.rounds(&source, &ids)?;

    let profiles = profiles(replicas);
    let is_by_one_present = |note: &Note| {
        // An author that has evicted files may lack a version although nobody has replaced it.
        let mut holding_all = profiles
            .values()
            .filter(|it| !it.selection.was_ever_chosen());
        holding_all.any(|profile| note.found_on == Some(profile.id.0))
    };
    Ok(merge::abandoned(&rounds, missing, is_by_one_present))
}
