//! One pass through the phases of a sync. Within a phase, all replicas work at the same time.

use crate::sync::error::Error;
use crate::sync::event::Observer;
use crate::sync::options::SyncOptions;
use crate::sync::phases::{Context, commit, detect, merge, record, transfer};
use crate::sync::retry::{self, RetryPlan};
use crate::sync::session::Session;

/// Runs one pass. Returns the plan for the next, if another should follow at once.
pub fn run_pass(
    session: &mut Session,
    options: &SyncOptions,
    plan: &RetryPlan,
    observer: Observer<'_>,
) -> Result<Option<RetryPlan>, Error> {
    let context = &mut Context {
        roster: &mut session.roster,
        report: &mut session.report,
        start: &session.start,
        options,
        observer,
    };

    let detected = detect::detect_changes(context, &mut session.replicas)?;
    let Some(recorded) = record::record_changes(context, detected)? else {
        // A replica dropped out, so the others start over.
        return Ok(Some(plan.clone()));
    };
    let merged = merge::merge_rounds(context, recorded, &plan.give_up)?;
    let staged = transfer::stage_content(context, merged, plan.order)?;
    let committed = commit::commit_and_apply(context, staged);

    session.replicas.end_pass(&session.roster);
    retry::plan_next_pass(
        &session.roster,
        &session.replicas.existing,
        options,
        committed,
    )
}
