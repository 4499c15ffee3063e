//! One pass through the phases of a sync. Within a phase, all replicas work at the same time.

use crate::replica::ProblemKind;
use crate::sync::changed_sources::explain_changed_sources;
use crate::sync::error::Error;
use crate::sync::event::Observer;
use crate::sync::options::SyncOptions;
use crate::sync::phases::{Context, commit, detect, merge, record, transfer};
use crate::sync::report::SyncReport;
use crate::sync::retry::{self, RetryPlan};
use crate::sync::session::Session;
use crate::tree::Path;

/// How a pass ended.
pub enum PassEnd {
    Finished,
    /// Another is to follow at once, with this plan.
    Again(RetryPlan),
    /// It ended after its scans, because of [`Session::only_if_idle`].
    NotIdle,
}

/// Runs one pass.
pub fn run_pass(
    session: &mut Session,
    options: &SyncOptions,
    plan: &RetryPlan,
    observer: Observer<'_>,
) -> Result<PassEnd, Error> {
    let context = &mut Context {
        roster: &mut session.roster,
        report: &mut session.report,
        start: &session.start,
        options,
        observer,
    };

    let only_if_idle = session.only_if_idle && !context.report.has_committed();
    let Some(detected) = detect::detect_changes(context, &mut session.replicas, only_if_idle)?
    else {
        return Ok(PassEnd::NotIdle);
    };
    let Some(recorded) = record::record_changes(context, detected)? else {
        // A replica dropped out, so the others start over.
        return Ok(PassEnd::Again(plan.clone()));
    };
    let own_changes = recorded.rounds.changes.clone();
    let merged = merge::merge_rounds(context, recorded, &plan.give_up)?;
    let staged = transfer::stage_content(context, merged, plan.order)?;
    let mut committed = commit::commit_and_apply(context, staged);
    committed
        .unobtainable
        .retain(|(path, _)| !may_be_in_waiting_repository(context.report, path));
    let changed_sources = explain_changed_sources(context, &own_changes, &plan.changed_sources);

    session.replicas.end_pass(&session.roster);
    let next = retry::plan_next_pass(
        &session.roster,
        &session.replicas.existing,
        options,
        committed,
        changed_sources,
    )?;
    Ok(next.map_or(PassEnd::Finished, PassEnd::Again))
}

/// Whether some replica could not scan a git repository that holds `path`. It may well have the version there.
fn may_be_in_waiting_repository(report: &SyncReport, path: &Path) -> bool {
    let mut problems = report.replicas.iter().flat_map(|replica| &replica.problems);
    problems.any(|problem| {
        let is_waiting = matches!(
            problem.kind,
            ProblemKind::GitLocked(_) | ProblemKind::GitDamaged(_) | ProblemKind::Changed
        );
        is_waiting && problem.path.is_above(path)
    })
}
