//! The third phase: merging the replicas' rounds into one result, and working out each replica's
//! steps to it. Nothing is written.

use std::cell::RefCell;
use std::collections::HashMap;

use crate::config::patterns::{Pattern, touched_dirs};
use crate::config::settings::{Retention, Settings};
use crate::history::{History, Note, Round, RoundId};
use crate::merge::{
    self, Conflict, ConflictSide, ConflictVersion, FollowedMoves, MergePolicy, Question,
};
use crate::replica::{RecordedReplica, RoleUpdate};
use crate::sync::content_merge::{ContentMerge, MergedContents};
use crate::sync::error::Error;
use crate::sync::explain::{Sides, explain, explain_local};
use crate::sync::guards::mass_delete::{refuse_mass_put_back, refuse_mass_undo};
use crate::sync::ignored_destinations::lead_to_ignored;
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::lacking_rounds::lacking_rounds;
use crate::sync::load_history::{ReplicaHistory, tips};
use crate::sync::merge_result::MergeResult;
use crate::sync::owed_versions::steps_as_good_as_taken;
use crate::sync::phases::context::Context;
use crate::sync::phases::record::Recorded;
use crate::sync::repository_readers::AllRepositories;
use crate::sync::undo::Undoing;
use crate::sync::withheld::{Merge, find_missed, plan_steps};
use crate::tree::moves::Rename;
use crate::tree::{Content, Delta, File, Path};

/// The result of this phase.
pub struct Merged<'a> {
    pub replicas: PerReplica<Box<dyn RecordedReplica + 'a>>,
    pub plan: SyncPlan,
    /// The contents that merge rules have made, which no replica has yet.
    pub merged_contents: Vec<Vec<u8>>,
    /// The patterns that say which directories are atomic.
    pub atomic: Vec<Pattern>,
    /// For how long, and how much, each replica keeps by its own settings.
    pub retentions: PerReplica<Retention>,
}

/// How each replica gets to the result of the merge.
pub struct SyncPlan {
    /// The round that all replicas move to.
    pub result: RoundId,
    /// The steps that each replica takes.
    pub steps: PerReplica<Delta>,
    /// The steps that would give each replica's disk the tree of that round, at the paths of any of `steps`.
    pub distances: PerReplica<Delta>,
    /// What changes about the steps that replicas withhold.
    pub role_updates: PerReplica<RoleUpdate>,
    /// The paths in history of versions that replicas are to have under other names, as far as they
    /// have been looked for.
    pub displaced: HashMap<Content, Path>,
    /// That round and its ancestors, as far as each replica lacks them.
    pub lacking_rounds: PerReplica<Vec<Round>>,
    /// Whether the replicas scanned with different rule files.
    pub rules_differ: bool,
}

impl SyncPlan {
    /// Returns the steps with which a replica writes a version that history does not have at that path.
    pub fn steps_to_own_versions(&self, index: ReplicaIndex) -> Delta {
        let distance = &self.distances[&index];
        self.steps[&index].filter(|step| {
            let in_history = distance.at(&step.path).map_or(&step.before, |it| &it.after);
            step.is_command()
                && step.after.file().is_some()
                && step.after.value() != in_history.value()
        })
    }
}

/// The replicas of this phase, as a source of rounds.
type Source<'s, 'a> = ReplicaHistory<'s, dyn RecordedReplica + 'a>;

/// Merges the rounds that the replicas are at. In the result, each version in `give_up` is replaced
/// by one that a replica still has.
pub fn merge_rounds<'a>(
    context: &mut Context<'_>,
    recorded: Recorded<'a>,
    give_up: &[(Path, Content)],
) -> Result<Merged<'a>, Error> {
    let _span = tracing::error_span!("merge").entered();
    let mut replicas = recorded.rounds.replicas;
    let mut history = recorded.history.history;
    let source = ReplicaHistory {
        roster: context.roster,
        replicas: &replicas,
        suppliers: &recorded.history.suppliers,
        owed: Some(&recorded.rounds.owed),
    };
    let note = Note::at(context.roster.env().now());

    let mut to_merge: Vec<RoundId> = tips(context.roster, &replicas)
        .iter()
        .map(|tip| tip.round)
        .collect();
    let undo = context.pending_undo();
    let atomic_dirs = |delta: &Delta| touched_dirs(&recorded.settings.atomic, delta);
    let mut undoing = Undoing {
        history: &mut history,
        source: &source,
        names: &context.start.names,
        atomic_dirs: &atomic_dirs,
    };
    if let Some(undo) = undo {
        to_merge.extend(undoing.add_round(undo, &mut context.report.undo)?);
    }
    let heads = history.heads(&source, &to_merge)?;
    let moves = RefCell::new(recorded.rounds.moves);
    let inputs = MergeInputs {
        settings: &recorded.settings,
        own_changes: &recorded.rounds.changes,
        moves: &moves,
        note: &note,
    };
    let mut outcome = merge_heads(context, &mut history, &source, &heads, &inputs)?;
    let owed = &recorded.rounds.owed;
    let mut result = MergeResult::new(outcome.result, &mut history, &source, owed)?;
    let news = result.give_ups_for_replicas_that_owe(owed, &mut history, &source)?;
    let as_good_as_taken = steps_as_good_as_taken(context.roster, &mut replicas, owed, &news)?;
    // Asking the replicas has ended the borrow of them.
    let source = ReplicaHistory {
        roster: context.roster,
        replicas: &replicas,
        suppliers: &recorded.history.suppliers,
        owed: Some(owed),
    };
    let mut keep_everything = MergePolicy::keep_everything(&atomic_dirs);
    keep_everything.followed_moves = Some(&moves);
    let mut with_found = result.keep_found_versions(
        &as_good_as_taken,
        &mut history,
        &source,
        &keep_everything,
        &note,
    )?;
    let put_back = result.give_up(give_up, &mut history, &source, &note)?;
    let mut round = result.round;
    let parting = undo.and(context.options.parting());
    if let Some(parting) = parting.filter(|parting| parting.rewinds) {
        let mut undoing = Undoing {
            history: &mut history,
            source: &source,
            names: &context.start.names,
            atomic_dirs: &atomic_dirs,
        };
        round = undoing.without_joined_history(round, &parting.side)?;
    }
    let lacking_rounds = rounds_to_send(round, &mut history, &source)?;
    tracing::debug!(heads = heads.len(), result = %round, "merged");

    let mut conflicts = recorded.rounds.conflicts;
    conflicts.append(&mut outcome.conflicts);
    conflicts.append(&mut with_found);
    let authors = replicas_at(&heads, &source);

    let atomic = &recorded.settings.atomic;
    let to_result = &result.to_result;
    let missed = find_missed(
        context.roster,
        &mut replicas,
        &lacking_rounds,
        to_result,
        atomic,
    )?;
    for (&index, missed) in &missed {
        let problems = &mut context.report.replica_mut(index).problems;
        problems.extend(missed.notes.iter().cloned());
    }

    let mut reverted = context.roster.present();
    reverted.retain(|&index| context.request(index).reverts);
    let merge = Merge {
        result: &result,
        owed,
        lacking_rounds: &lacking_rounds,
        missed: &missed,
        atomic,
        lost: give_up,
        reverted: &reverted,
    };
    let source = ReplicaHistory {
        roster: context.roster,
        replicas: &replicas,
        suppliers: &recorded.history.suppliers,
        owed: Some(owed),
    };
    let plans = plan_steps(&merge, &source)?;
    check_putting_back(
        context,
        &mut replicas,
        &plans.put_back,
        &recorded.file_counts,
    )?;
    let steps = plans.steps;
    // What a side loses by parting came from the others, and they keep it.
    if undo.is_some() && parting.is_none() && !context.options.allow_mass_delete {
        refuse_mass_undo(context.roster, &mut replicas, &steps, &recorded.file_counts)?;
    }
    let moves = moves.into_inner();
    let sides = Sides {
        steps: &plans.distances,
        authors: &authors,
        moves: &moves,
    };
    context.report.conflicts.extend(explain(conflicts, &sides));
    context
        .report
        .conflicts
        .extend(explain_local(plans.conflicts));
    context.report.moves.extend(moves.into_effective());
    context
        .report
        .put_back
        .extend(put_back.iter().map(|change| change.path.clone()));
    // Merge programs run on this machine, so their failures go with the nearest replica.
    if let Some(&nearest) = context.roster.present().first() {
        context
            .report
            .replica_mut(nearest)
            .problems
            .extend(outcome.contents.failures);
    }

    Ok(Merged {
        replicas,
        plan: SyncPlan {
            result: round,
            steps,
            distances: plans.distances,
            role_updates: plans.role_updates,
            displaced: plans.displaced,
            lacking_rounds,
            rules_differ: recorded.rules_differ,
        },
        merged_contents: outcome.contents.by_hash.into_values().collect(),
        atomic: recorded.settings.atomic,
        retentions: recorded.retentions,
    })
}

/// Fails if the steps that `put_back` some replica's own changes would damage too many of its files.
fn check_putting_back(
    context: &mut Context<'_>,
    replicas: &mut PerReplica<Box<dyn RecordedReplica + '_>>,
    put_back: &PerReplica<Delta>,
    file_counts: &PerReplica<u64>,
) -> Result<(), Error> {
    let verdict = refuse_mass_put_back(context.roster, replicas, put_back, file_counts);
    if !context.options.allow_mass_delete {
        return verdict;
    }
    // No other replica has those files, so the cap must not drop them.
    context.report.spares_displaced |= verdict.is_err();
    Ok(())
}

/// What a merge of heads needs besides history.
struct MergeInputs<'a> {
    settings: &'a Settings,
    /// What each replica has recorded in this pass.
    own_changes: &'a PerReplica<Delta>,
    /// The moves that have been followed so far. The merge adds its own.
    moves: &'a RefCell<FollowedMoves>,
    note: &'a Note,
}

/// What came of merging the heads.
struct Outcome {
    result: RoundId,
    conflicts: Vec<Conflict>,
    contents: MergedContents,
}

/// Merges `heads` as the settings and the person's choices say, and adds the result to `history`.
fn merge_heads(
    context: &Context<'_>,
    history: &mut History,
    source: &Source<'_, '_>,
    heads: &[RoundId],
    inputs: &MergeInputs<'_>,
) -> Result<Outcome, Error> {
    let MergeInputs {
        settings, moves, ..
    } = *inputs;
    let content_merge = ContentMerge::new(context.roster, source.replicas, &settings.merge, moves);
    let leads_to_ignored = |carried: &[Rename]| {
        lead_to_ignored(carried, inputs.own_changes, context.roster, source.replicas)
    };
    let atomic_dirs = |delta: &Delta| touched_dirs(&settings.atomic, delta);
    let merge_contents =
        |path: &Path, base: &File, versions: &[&File]| content_merge.merge(path, base, versions);
    let read_side = |side: &ConflictSide| match &side.version {
        ConflictVersion::Entry(entry) => content_merge.read(&side.path, entry.content()?),
        ConflictVersion::AtomicDirectory { .. } => None,
    };
    let repositories = AllRepositories::new(&content_merge);
    let is_left_out = |path: &Path| context.options.filter.may_leave_out(path);
    // Declared here so that it outlives `policy`, which borrows it.
    let ask_person;

    let mut policy = MergePolicy::keep_everything(&atomic_dirs);
    policy.preferences = &context.start.preferences;
    policy.is_left_out = &is_left_out;
    policy.leads_to_ignored = Some(&leads_to_ignored);
    policy.followed_moves = Some(moves);
    policy.repositories = &repositories;
    if !settings.merge.is_empty() {
        policy.merge_contents = Some(&merge_contents);
    }
    if let Some(ask) = &context.options.ask {
        ask_person = |question: &Question| ask(question, &read_side);
        policy.ask = Some(&ask_person);
    }

    let tips = tips(context.roster, source.replicas);
    let replica_rounds: Vec<(usize, RoundId)> = tips
        .iter()
        .map(|tip| (tip.replica.position(), tip.round))
        .collect();
    let (result, conflicts) = merge::merge_heads(
        history,
        source,
        heads,
        &replica_rounds,
        &policy,
        inputs.note.clone(),
    )?;
    Ok(Outcome {
        result,
        conflicts,
        contents: content_merge.finish(),
    })
}

/// Returns the rounds that each replica must be sent before it can be at `result`.
fn rounds_to_send(
    result: RoundId,
    history: &mut History,
    source: &Source<'_, '_>,
) -> Result<PerReplica<Vec<Round>>, Error> {
    let mut lacking = PerReplica::new();
    for (index, replica) in source.roster.nearest_first(source.replicas) {
        let ids = lacking_rounds(&history.graph, result, replica.as_ref());
        let ids = ids.map_err(|error| source.roster.error(index, error))?;
        lacking.insert(index, history.rounds(source, &ids)?);
    }
    Ok(lacking)
}

/// Returns the replicas that are at one of `rounds`.
fn replicas_at(rounds: &[RoundId], source: &Source<'_, '_>) -> Vec<ReplicaIndex> {
    let mut found = Vec::new();
    for (index, replica) in source.roster.nearest_first(source.replicas) {
        if rounds.contains(&replica.profile().at) {
            found.push(index);
        }
    }
    found
}
