//! The last phase: each replica durably moves to the result, and then takes its steps.

use crate::config::rules::{is_ignore_file, is_rule_file};
use crate::history::RoundId;
use crate::replica::{
    ApplyResult, Commit, Join, JoinSide, LastSync, Machine, Peer, Problem, ProblemKind, Profile,
    ReplicaKind,
};
use crate::sync::event::Event;
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::phases::context::Context;
use crate::sync::phases::merge::SyncPlan;
use crate::sync::phases::transfer::Staged;
use crate::sync::report::ReplicaReport;
use crate::sync::roster::Roster;
use crate::sync::session::StartingPoint;
use crate::sync::sides::Side;
use crate::sync::unheld::is_only_copy_passed_on;
use crate::tree::{Change, Content, Delta, Path};

/// What a pass has left undone.
pub struct Committed {
    /// The versions that history calls for, and that no replica here holds.
    pub unobtainable: Vec<(Path, Content)>,
    /// The versions that a replica was to keep to itself, and that it no longer has.
    pub lost_own_versions: Vec<(Path, Content)>,
    /// Whether some step may succeed if removals come first.
    pub needs_remove_first: bool,
    /// Whether some step may succeed after another scan.
    pub needs_rescan: bool,
    /// Whether new rules have arrived somewhere. What the old ones held back, or left owed, then
    /// has to be judged again.
    pub rules_changed: bool,
    /// Whether a file that stayed as the only copy may go, now that another replica has it.
    pub only_copy_passed_on: bool,
    /// Whether a replica that lacked room has taken only some steps. Room may now be made from what
    /// they displaced, and what was left out has yet to be tried.
    pub may_make_room: bool,
}

/// Commits every transaction. A replica that fails now drops out, and the others go on.
pub fn commit_and_apply(context: &mut Context<'_>, staged: Staged<'_>) -> Committed {
    let _span = tracing::error_span!("commit").entered();
    (context.observer)(Event::Applying);
    let plan = staged.plan;
    let result = plan.result;
    if !context.report.has_committed() {
        context.report.join = join_of(
            &context.start.sides,
            result,
            context.roster,
            &staged.profiles,
        );
    }
    context.report.round = Some(result);
    let join = &context.report.join;
    let rewinds = context
        .options
        .parting()
        .is_some_and(|parting| parting.rewinds);

    let start = context.start;
    let peers = peers_at(result, context.roster, &staged.profiles);
    let was_at_result = |index: &ReplicaIndex| start.settled.get(index) == Some(&result);
    let changes_anything = !staged.transactions.keys().all(was_at_result);
    let results = context
        .roster
        .run(staged.transactions, |index, transaction| {
            let mut commit = Commit {
                at: result,
                rounds: plan.lacking_rounds[&index].clone(),
                peers: peers.clone(),
                forget: start.forgotten_peers.clone(),
                sync: None,
                join: join.clone(),
                rewinds,
                role_update: plan.role_updates.get(&index).cloned(),
            };
            // A sync that changes nothing must not displace the one that `undo` would take back.
            // Nor must one that only passes the result of a join on, as a watcher does at once.
            let only_passes_join_on =
                was_at_result(&index) && !start.has_joiner && staged.profiles[&index].is_joined();
            if changes_anything && !only_passes_join_on {
                commit.sync = Some(last_sync(index, start, result));
            }
            let request = start.requests.get(&index);
            let reverts_or_gets = request.is_some_and(|it| it.reverts || !it.get.is_empty());
            if commit.sync.is_none() && reverts_or_gets && !plan.steps[&index].is_empty() {
                commit.sync = Some(LastSync::without_changes(result));
            }
            let applied = transaction.commit(commit)?;
            tracing::debug!(
                steps = plan.steps[&index].len(),
                owed = applied.owed.len(),
                "committed"
            );
            Ok(applied)
        });

    let mut unobtainable = staged.unobtainable;
    let lost_own_versions = take_own_versions(&mut unobtainable, &plan);
    let mut committed = Committed {
        unobtainable,
        lost_own_versions,
        needs_remove_first: results.values().any(|applied| applied.retry),
        needs_rescan: results.values().any(|applied| applied.needs_rescan),
        rules_changed: false,
        only_copy_passed_on: is_only_copy_passed_on(&staged.unheld_files, &plan.steps, &results),
        may_make_room: false,
    };
    for (index, problems) in staged.still_full {
        let applied = results.get(&index);
        if applied.is_some_and(|applied| !has_failed_write(applied)) {
            continue;
        }
        context.report.replica_mut(index).problems.extend(problems);
        if applied.is_some_and(|applied| has_changed_content(&plan.steps[&index], applied)) {
            committed.may_make_room = true;
        }
    }
    for (index, applied) in results {
        let done = plan.steps[&index].filter(|step| applied.owed.at(&step.path).is_none());
        // Equal digests do not cover every shared ignore file: not one whose removal was owed, nor
        // one that an older release put in a store.
        let changes_rules = |step: &Change| {
            is_ignore_file(step.path.name()) || (plan.rules_differ && is_rule_file(&step.path))
        };
        if done.iter().any(changes_rules) {
            committed.rules_changed = true;
        }
        add_to_report(context.report.replica_mut(index), done, applied);
    }
    committed
}

/// Takes out of `versions`, and returns, those that history does not have at their paths. One that it
/// has at another path stays, and gets that path.
fn take_own_versions(versions: &mut Vec<(Path, Content)>, plan: &SyncPlan) -> Vec<(Path, Content)> {
    if versions.is_empty() {
        return Vec::new();
    }
    let replicas = plan.steps.keys();
    let own: Vec<Delta> = replicas
        .map(|&index| plan.steps_to_own_versions(index))
        .collect();
    let is_own = |(path, content): &mut (Path, Content)| {
        let mut steps = own.iter().filter_map(|steps| steps.at(path));
        steps.any(|step| step.after.content() == Some(content))
    };
    let mut own_versions = Vec::new();
    let taken: Vec<(Path, Content)> = versions.extract_if(.., is_own).collect();
    for (path, content) in taken {
        match plan.displaced.get(&content) {
            Some(path_in_history) => versions.push((path_in_history.clone(), content)),
            None => own_versions.push((path, content)),
        }
    }
    own_versions
}

fn has_failed_write(applied: &ApplyResult) -> bool {
    let mut problems = applied.problems.iter();
    problems.any(|problem| matches!(problem.kind, ProblemKind::Unwritable(_)))
}

/// Whether one of the `steps` that were taken has made, removed or replaced something.
fn has_changed_content(steps: &Delta, applied: &ApplyResult) -> bool {
    let mut taken = steps
        .iter()
        .filter(|step| applied.owed.at(&step.path).is_none());
    taken.any(|step| step.is_command())
}

/// Returns a peer entry for each replica that takes part, for the others to remember it by.
fn peers_at(result: RoundId, roster: &Roster, profiles: &PerReplica<Profile>) -> Vec<Peer> {
    let now = roster.env().now();
    let mut peers = Vec::new();
    for (&index, profile) in profiles {
        if !roster.is_present(index) {
            continue;
        }
        peers.push(Peer {
            id: profile.id,
            name: profile.name.clone(),
            host: profile.host.clone(),
            at: result,
            location: roster[index].location.clone(),
            seen_from: Machine::here(),
            learned_remotely: false,
            replaced: false,
            encrypted: roster[index].is_encrypted,
            role: profile.role,
            met: now,
        });
    }
    peers
}

/// Returns what `undo` will need to take this sync back on one replica.
fn last_sync(index: ReplicaIndex, start: &StartingPoint, result: RoundId) -> LastSync {
    let before = if start.has_joiner {
        // No one round is what all had before. A `Join` tells what each side had.
        None
    } else {
        start.settled.get(&index).copied()
    };
    LastSync {
        before,
        after: result,
    }
}

/// Returns what `undo` will need to part the `sides` again, if more than one is present.
fn join_of(
    sides: &[Side],
    merged: RoundId,
    roster: &Roster,
    profiles: &PerReplica<Profile>,
) -> Option<Join> {
    let mut present_sides = Vec::new();
    for side in sides {
        let mut present = JoinSide {
            replicas: Vec::new(),
            rounds: Vec::new(),
            was_new: side.is_new,
            has_store: false,
        };
        for index in &side.members {
            if let Some(profile) = profiles.get(index) {
                present.replicas.push(profile.id);
                present.rounds.extend(profile.tips());
                present.has_store |= roster.kind(*index) == ReplicaKind::Store;
            }
        }
        if !present.replicas.is_empty() {
            present_sides.push(present);
        }
    }
    if present_sides.len() < 2 {
        return None;
    }
    Some(Join {
        merged,
        sides: present_sides,
    })
}

/// Adds the steps that a replica has taken in this pass, and its problems, to its `report`.
fn add_to_report(report: &mut ReplicaReport, done: Delta, applied: ApplyResult) {
    // What an earlier pass has said would stay may have gone in this one.
    report.problems.retain(|problem| {
        let says_it_stays = matches!(
            problem.kind,
            ProblemKind::OnlyCopy | ProblemKind::DirNotEmpty
        );
        !says_it_stays || done.at(&problem.path).is_none()
    });
    // Unclaimed files are reported once, though both a scan and a pass may find them.
    let is_unclaimed = |problem: &Problem| problem.kind == ProblemKind::Unclaimed;
    if applied.problems.iter().any(is_unclaimed) {
        report.problems.retain(|problem| !is_unclaimed(problem));
    }
    report.has_failed_steps = applied
        .problems
        .iter()
        .any(|problem| !problem.kind.is_harmless());
    report.problems.extend(applied.problems);
    // A path may have changed between two passes, so their steps need not chain.
    report.done = match report.done.overlaid_with(&done) {
        Ok(all_passes) => all_passes,
        Err(error) => {
            tracing::debug!(%error, "reporting only the steps of the last pass");
            done
        }
    };
}
