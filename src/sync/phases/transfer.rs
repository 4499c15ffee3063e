//! The fourth phase: each replica stages the content that its steps need. No file changes yet.

use std::collections::HashSet;

use crate::merge::ignore_files_of_deleted_dirs;
use crate::replica::{
    ApplyOptions, ApplyOrder, ApplyTransaction, Problem, Profile, RecordedReplica,
};
use crate::sync::error::Error;
use crate::sync::filtering::left_out_steps;
use crate::sync::index::PerReplica;
use crate::sync::make_room::{changes_settings, make_room};
use crate::sync::phases::context::Context;
use crate::sync::phases::merge::{Merged, SyncPlan};
use crate::sync::transfer::{self, Endpoints};
use crate::sync::unheld::{ignored_by_all, unheld_files};
use crate::tree::{Content, Hash, Path};

/// The result of this phase.
pub struct Staged<'a> {
    pub transactions: PerReplica<Box<dyn ApplyTransaction + 'a>>,
    /// Each replica's profile from before its commit.
    pub profiles: PerReplica<Profile>,
    pub plan: SyncPlan,
    /// The versions that no replica here holds.
    pub unobtainable: Vec<(Path, Content)>,
    /// The paths at which no replica has the result's file yet.
    pub unheld_files: Vec<Path>,
    /// The replicas that seem to lack room, each with what to say if it fails to take its steps.
    pub still_full: PerReplica<Vec<Problem>>,
}

/// Begins a transaction on each replica, and sends each the content that it asks for.
pub fn stage_content<'a>(
    context: &mut Context<'_>,
    merged: Merged<'a>,
    order: ApplyOrder,
) -> Result<Staged<'a>, Error> {
    let _span = tracing::error_span!("transfer").entered();
    context.roster.check_not_cancelled()?;
    let Merged {
        mut replicas,
        plan,
        merged_contents,
        atomic,
        retentions,
    } = merged;
    let mut unheld = unheld_files(&plan.distances);
    if context.options.dry_run {
        unheld = ignored_by_all(unheld, context.roster, &replicas);
    }
    // New settings may shorten the retention time or lower the cap. That must not cost what is
    // displaced by the very sync that brings them, in this pass or a later one.
    if plan.steps.values().any(changes_settings) {
        context.report.spares_displaced = true;
    }
    let options = ApplyOptions {
        order,
        reuse_local: context.roster.has_remote_or_store(),
        store_chunking: context.roster.has_store(),
        atomic,
        unheld_files: unheld,
        spare_displaced: context.report.spares_displaced,
        ..ApplyOptions::default()
    };
    let own_options = options_of_each(context, &mut replicas, &plan, &options);
    let still_full = make_room(
        context,
        &mut replicas,
        &plan.steps,
        &retentions,
        &own_options,
    );
    let mut profiles = PerReplica::new();
    for (&index, replica) in &replicas {
        profiles.insert(index, replica.profile().clone());
    }

    let begun = context.roster.run(replicas, |index, mut replica| {
        if !merged_contents.is_empty() {
            replica.store_merged(&merged_contents)?;
        }
        replica.begin_apply(&plan.steps[&index], &own_options[&index])
    });
    let mut endpoints = Endpoints::default();
    let mut wanted = PerReplica::new();
    for (index, (transaction, wanted_steps)) in begun {
        endpoints.receivers.insert(index, transaction);
        wanted.insert(index, wanted_steps);
    }

    let job = transfer::Job {
        steps: &plan.steps,
        distances: &plan.distances,
        wanted,
        dry_run: context.options.dry_run,
        observer: context.observer,
    };
    let outcome = transfer::run(context.roster, &mut endpoints, job);
    // This check must come before `unobtainable` is used. Content that a cancelled transfer did not
    // fetch would look lost, and the next pass could give it up.
    context.roster.check_not_cancelled()?;

    let unobtainable = without_contents(outcome.unobtainable, &merged_contents);
    context.report.bytes = context.report.bytes.saturating_add(outcome.bytes);
    context.report.missing = unobtainable.iter().map(|(path, _)| path.clone()).collect();
    Ok(Staged {
        transactions: endpoints.receivers,
        profiles,
        plan,
        unobtainable,
        unheld_files: options.unheld_files,
        still_full,
    })
}

/// Returns the `common` options for each replica, with what is special about its steps.
fn options_of_each(
    context: &mut Context<'_>,
    replicas: &mut PerReplica<Box<dyn RecordedReplica + '_>>,
    plan: &SyncPlan,
    common: &ApplyOptions,
) -> PerReplica<ApplyOptions> {
    let filter = &context.options.filter;
    let mut left_out = left_out_steps(
        context.roster,
        replicas,
        &plan.steps,
        filter,
        &common.atomic,
    );
    let mut options = PerReplica::new();
    for &index in replicas.keys() {
        let own = left_out.remove(&index).unwrap_or_default();
        let report = context.report.replica_mut(index);
        report.problems.extend(own.notes);
        let brings_content = |path: &&Path| {
            let step = plan.steps[&index].at(path);
            step.is_some_and(|step| step.is_command() && step.after.regular().is_some())
        };
        report.left_out_files = own.paths.iter().filter(brings_content).count() as u64;
        let rounds = &plan.lacking_rounds[&index];
        let mut unheld_files = plan.steps_to_own_versions(index).paths();
        unheld_files.extend_from_slice(&common.unheld_files);
        let own_options = ApplyOptions {
            unheld_files,
            left_out: own.paths,
            rules_of_deleted_dirs: ignore_files_of_deleted_dirs(&plan.steps[&index], rounds),
            ..common.clone()
        };
        options.insert(index, own_options);
    }
    options
}

/// Returns `versions` without those whose content is among the merged `contents`. A dry run does
/// not store merged content, so no replica finds it, but it is not lost.
fn without_contents(
    mut versions: Vec<(Path, Content)>,
    contents: &[Vec<u8>],
) -> Vec<(Path, Content)> {
    let hashes: HashSet<Hash> = contents
        .iter()
        .map(|bytes| blake3::hash(bytes).into())
        .collect();
    versions.retain(|(_, content)| {
        content
            .regular()
            .is_none_or(|(hash, _)| !hashes.contains(&hash))
    });
    versions
}
