//! Previewing and running a sync, and what a tripped guard offers.

use std::path::PathBuf;

use super::{background, restore};
use crate::config::filter::PathFilter;
use crate::ops::{LocalFolder, Moment, RestoreOptions};
use crate::replica::store::Passphrase;
use crate::report::error::{ErrorKind, ExplainedError};
use crate::report::summarize::SummaryDetail;
use crate::report::wording::text;
use crate::service;
use crate::sync::{
    self, Error, OnStrangers, Previewed, RoleRequest, SkipReason, SyncOptions, SyncReport, Target,
};
use crate::tree::Path;
use crate::ui::jobs::{Action, Context, Finished};
use crate::ui::outcome::{Outcome, Tone, USUAL_DETAIL};

/// Whether the guard against mass deletion applies.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Guard {
    Holds,
    IsLifted,
}

/// A sync that a person has asked for.
#[derive(Clone)]
pub struct SyncRequest {
    /// The replicas. The first is the folder that the page is about.
    pub targets: Vec<Target>,
    /// A path that this folder is to hold from now on. The sync is limited to it.
    pub get: Option<Path>,
    pub passphrase_file: Option<PathBuf>,
    /// Whether the service is to keep the folder in step afterwards.
    pub enables_service: bool,
}

impl SyncRequest {
    /// Returns the sync of `folder` with the replicas that it knows.
    pub fn of(folder: &LocalFolder) -> Result<Self, Error> {
        Ok(Self {
            targets: folder.with_peers()?,
            get: None,
            passphrase_file: None,
            enables_service: false,
        })
    }

    fn run(&self, options: SyncOptions, context: &Context) -> Result<SyncReport, Error> {
        let mut options = SyncOptions {
            on_strangers: OnStrangers::Tell,
            ..options
        };
        if let Some(path) = &self.get {
            options.skip_absent = true;
            options.filter = PathFilter::only_paths(std::slice::from_ref(path));
            options.requests = vec![(self.targets[0].clone(), RoleRequest::Get(path.clone()))];
        }
        let connector = match &self.passphrase_file {
            Some(file) => context.connector_with(Passphrase::from_file(file).map_err(|cause| {
                let message = format!("{}: {cause}", text::local_path(file));
                Error::Usage(
                    message,
                    "name a text file with the passphrase as its only line",
                )
            })?),
            None => context.connector()?,
        };
        let result = sync::sync(&self.targets, &options, &connector, &|event| {
            context.observe(event)
        });
        if !options.dry_run {
            service::note_sync(&self.targets, result.as_ref(), &context.env);
        }
        result
    }

    fn preview(&self, guard: Guard, context: &Context) -> Result<SyncReport, Error> {
        let options = SyncOptions {
            dry_run: true,
            allow_mass_delete: guard == Guard::IsLifted,
            previewed: Previewed::Now,
            ..SyncOptions::default()
        };
        self.run(options, context)
    }
}

/// Returns the action that shows what the sync would do, and offers to do just that.
pub fn preview(request: SyncRequest) -> Action {
    Action::new("Looking at what a sync would do", move |context| {
        let report = match request.preview(Guard::Holds, context) {
            Ok(report) => report,
            Err(error) => return explain_refusal(request, error, context),
        };
        let has_changes = report
            .replicas
            .iter()
            .any(|it| !it.tally.is_empty() || it.created.is_some());
        let mut outcome = if has_changes {
            let explanation = format!(
                "Nothing has been changed yet. To transfer: {}.",
                text::size(report.bytes)
            );
            Outcome::new(Tone::Neutral, "A sync would do this", explanation)
        } else if report.is_in_sync() {
            Outcome::new(
                Tone::Good,
                "No file needs to change",
                "The replicas are in step.",
            )
        } else {
            Outcome::new(Tone::Warning, "No file can change now", "")
        };
        outcome.add_report(&report, USUAL_DETAIL);
        let label = if request.get.is_some() {
            "Get it"
        } else {
            "Sync as shown"
        };
        Ok(match report.scanned {
            Some(shown) => Finished::from(outcome).offer(
                label,
                run(request, Previewed::Everything(shown), Guard::Holds),
            ),
            None => outcome.into(),
        })
    })
}

/// Returns the action that syncs.
pub fn run(request: SyncRequest, previewed: Previewed, guard: Guard) -> Action {
    Action::new("Syncing", move |context| {
        let options = SyncOptions {
            allow_mass_delete: guard == Guard::IsLifted,
            previewed,
            ..SyncOptions::default()
        };
        let report = match request.run(options, context) {
            Ok(report) => report,
            Err(error) => return explain_refusal(request, error, context),
        };
        let mut outcome = Outcome::new(
            Tone::Good,
            "In step",
            "Whatever was replaced or deleted is kept, and History brings it back.",
        );
        outcome.add_report(&report, USUAL_DETAIL);
        if request.enables_service && report.replicas[0].id.is_some() {
            background::enable_and_note(&mut outcome, context);
        }
        Ok(outcome.checked().into())
    })
}

/// Shows what would go if the guard against mass deletion has given this `refusal`, and fails otherwise.
fn explain_refusal(
    request: SyncRequest,
    refusal: Error,
    context: &Context,
) -> Result<Finished, Error> {
    let explained = ExplainedError::from(refusal.clone());
    if explained.kind != ErrorKind::MassDelete {
        return Err(refusal);
    }
    let report = request.preview(Guard::IsLifted, context)?;
    let explanation = format!(
        "{}. That looks like an accident, so it has been stopped. Below is what would go if you allow it.",
        explained.message
    );
    let mut outcome = Outcome::new(Tone::Bad, "A guard has stopped this sync", explanation);
    outcome.add_report(&report, SummaryDetail::EveryPath);

    let mut finished = Finished::from(outcome);
    if let Some((replica, moment)) = damaged_replica(&refusal, &request.targets) {
        let mut sources = request.targets.clone();
        sources.retain(|other| other.location != replica.location);
        let options = RestoreOptions {
            moment,
            sources,
            ..RestoreOptions::default()
        };
        finished = finished.offer(
            "Put it back…",
            restore::preview(replica, Path::root(), options),
        );
    }
    if let Some(shown) = report.scanned {
        finished = finished.offer_risky(
            "Allow it",
            run(request, Previewed::Losses(shown), Guard::IsLifted),
        );
    }
    Ok(finished)
}

/// Returns the replica that has lost files according to `refusal`, and when it last had them all.
fn damaged_replica(refusal: &Error, targets: &[Target]) -> Option<(Target, Option<Moment>)> {
    let (label, moment) = match refusal {
        Error::MassDelete { label, .. } => (label, None),
        Error::Guard {
            label,
            skipped: SkipReason::Paused(pause),
        } => (label, Some(Moment::Round(pause.since.0.to_string()))),
        _ => return None,
    };
    let target = targets.iter().find(|target| target.label() == *label)?;
    Some((target.clone(), moment))
}
