//! The first phase: finding what people have changed, and checking it against the guards.

use std::collections::HashSet;

use crate::history::RoundId;
use crate::replica::{Problem, ProblemKind, Replica, ScanOptions, ScanResult, ScannedReplica};
use crate::sync::error::Error;
use crate::sync::event::Event;
use crate::sync::filtering::paths_on_no_replica;
use crate::sync::guards::{admission, mass_delete, overlap};
use crate::sync::index::PerReplica;
use crate::sync::phases::context::Context;
use crate::sync::phases::{arriving_rules, newcomers};
use crate::sync::replicas::{Replicas, profiles};
use crate::sync::roster::Roster;
use crate::sync::withheld::Request;
use crate::tree::Path;

/// The replicas after their scans.
#[derive(Default)]
pub struct Detected<'a> {
    pub replicas: PerReplica<Box<dyn ScannedReplica + 'a>>,
    /// What each scan found. A replica that has dropped out since its scan is still listed.
    pub scans: PerReplica<ScanResult>,
}

/// Scans all replicas. Those that have no state get it only once the others have passed the guards.
///
/// With `only_if_idle`, it returns `None` if there is anything to do.
pub fn detect_changes<'a>(
    context: &mut Context<'_>,
    replicas: &'a mut Replicas,
    only_if_idle: bool,
) -> Result<Option<Detected<'a>>, Error> {
    let _span = tracing::error_span!("detect").entered();
    (context.observer)(Event::Scanning);
    let options = scan_options(context);

    let requests = context.requests();
    let mut detected = Detected::default();
    detected.scan(context.roster, &mut replicas.existing, &options, &requests);
    if only_if_idle && (detected.has_news() || !replicas.newcomers.untouched.is_empty()) {
        return Ok(None);
    }
    check_guards(context, &mut detected)?;

    newcomers::create_state(context, &detected.replicas, &mut replicas.newcomers)?;
    detected.scan(
        context.roster,
        &mut replicas.newcomers.created,
        &options,
        &requests,
    );
    overlap::refuse_nested_locks(context.roster, &detected.scans)?;

    if arriving_rules::rules_differ(context.roster, &detected.scans) {
        let Detected { replicas, scans } = &mut detected;
        arriving_rules::rescan(context.roster, replicas, scans, &options, &requests);
        check_guards(context, &mut detected)?;
    }
    admission::refuse_serious_failures(context.roster, &profiles(&detected.replicas))?;

    if let Some(watch) = &context.options.watch {
        mass_delete::pause_mass_deleters(
            context.roster,
            &mut detected.replicas,
            &detected.scans,
            &requests,
            watch.guard.as_ref(),
            context.options.allow_mass_delete,
            !context.report.has_committed(),
        );
    }
    // A later pass would miss a path that the first has just deleted.
    if !context.report.has_committed() {
        let previewed = context.options.previewed;
        context.report.scanned = previewed.check(
            &profiles(&detected.replicas),
            &detected.scans,
            context.start.follows_hooks,
        )?;
        note_paths_on_no_replica(context, &mut detected)?;
    }
    add_to_report(context, &mut detected.scans);
    Ok(Some(detected))
}

impl<'a> Detected<'a> {
    /// Whether people have changed something, or the replicas are at different rounds.
    fn has_news(&self) -> bool {
        let tips: HashSet<RoundId> = self
            .replicas
            .values()
            .flat_map(|replica| replica.profile().tips())
            .collect();
        tips.len() > 1 || self.scans.values().any(|scan| !scan.changes.is_empty())
    }

    /// Scans `replicas`, and adds those whose scan succeeds.
    pub fn scan(
        &mut self,
        roster: &mut Roster,
        replicas: &'a mut PerReplica<Box<dyn Replica>>,
        options: &ScanOptions,
        requests: &PerReplica<Request>,
    ) {
        for (&index, replica) in replicas.iter() {
            roster.set_encryption(index, replica.encryption());
        }
        let borrowed = replicas
            .iter_mut()
            .map(|(&index, replica)| (index, replica));
        let scanned = roster.run(borrowed, |index, replica: &'a mut Box<dyn Replica>| {
            let options = ScanOptions {
                role: requests[&index].role,
                ..options.clone()
            };
            let (replica, scan) = replica.scan(&options)?;
            tracing::debug!(
                changes = scan.changes.len(),
                owed = scan.owed.len(),
                problems = scan.problems.len(),
                "scanned"
            );
            Ok((replica, scan))
        });
        for (index, (replica, scan)) in scanned {
            self.replicas.insert(index, replica);
            self.scans.insert(index, scan);
        }
    }
}

fn scan_options(context: &Context<'_>) -> ScanOptions {
    let options = context.options;
    // If no replica is new to the others, `--join` can only be meant to repair damage.
    let is_repair = options.join && !context.start.has_joiner;
    ScanOptions {
        forget_mounts: options.join,
        check_content: is_repair && !context.report.has_committed(),
        everything: options
            .watch
            .as_ref()
            .is_some_and(|watch| watch.scan_everything),
        postponed: match &options.watch {
            Some(watch) => watch.postponed.clone(),
            None => Vec::new(),
        },
        filter: options.filter.clone(),
        ..ScanOptions::default()
    }
}

/// Fails if a scan has failed in a way that needs a person, or shows a mass deletion.
fn check_guards(context: &mut Context<'_>, detected: &mut Detected<'_>) -> Result<(), Error> {
    let profiles = profiles(&detected.replicas);
    admission::check_failures(context.roster, &profiles, context.options)?;
    let is_allowed = context.options.allow_mass_delete;
    // A watcher pauses the one replica instead, once all scans are final.
    if context.options.watch.is_some() && !is_allowed {
        return Ok(());
    }
    let Detected { replicas, scans } = detected;
    let requests = context.requests();
    let verdict = mass_delete::refuse_mass_delete(context.roster, replicas, scans, &requests)
        .and_then(|()| {
            mass_delete::refuse_mass_release(context.roster, replicas, scans, &requests)
        });
    if !is_allowed {
        return verdict;
    }
    // The person may yet regret it, so the cap must not drop what it displaces.
    if verdict.is_err() || context.options.undo.is_some() {
        context.report.spares_displaced = true;
    }
    Ok(())
}

/// Adds to the first scan's problems each path of `--only` or `--select` that no replica has. Fails if
/// that is one to `get`, or to select on a replica that has files, which would all be evicted.
fn note_paths_on_no_replica(
    context: &mut Context<'_>,
    detected: &mut Detected<'_>,
) -> Result<(), Error> {
    let requests = context.start.requests.values();
    let mut paths: Vec<Path> = requests.flat_map(Request::named_paths).collect();
    paths.extend_from_slice(context.options.filter.only());
    let notes = paths_on_no_replica(&detected.replicas, &detected.scans, paths);
    let is_unknown = |path: &&Path| notes.iter().any(|note| note.path == **path);
    for (index, request) in &context.start.requests {
        if let Some(path) = request.get.iter().find(is_unknown) {
            return Err(Error::Usage(
                format!("no replica that could be reached has {path}"),
                "check the spelling; `refluent ls` lists what there is to get",
            ));
        }
        let scan = detected.scans.get(index);
        let has_files = scan.is_some_and(|it| it.agreed_files > 0 || !it.changes.is_empty());
        if has_files && let Some(path) = request.select.iter().find(is_unknown) {
            return Err(Error::Usage(
                format!("no replica that could be reached has {path}"),
                "check the spelling; --select takes a path from the root of the folder",
            ));
        }
    }

    // A pass that has started over may have said so already.
    for replica in &mut context.report.replicas {
        replica
            .problems
            .retain(|problem| problem.kind != ProblemKind::NoSuchPath);
    }
    if let Some(first) = detected.scans.values_mut().next() {
        first.problems.extend(notes);
    }
    Ok(())
}

/// Moves the scans' problems to the report, in place of those that an earlier pass found.
fn add_to_report(context: &mut Context<'_>, scans: &mut PerReplica<ScanResult>) {
    context.report.is_polled = scans.values().any(|scan| scan.is_polled);
    for replica in &mut context.report.replicas {
        replica.problems.retain(is_found_only_once);
    }
    for (&index, scan) in scans {
        context
            .report
            .replica_mut(index)
            .problems
            .append(&mut scan.problems);
    }
}

/// Whether only the pass that caused this problem reports it, although it stays true. Such a
/// problem is carried over; a later pass finds the others again if they persist.
fn is_found_only_once(problem: &Problem) -> bool {
    matches!(
        problem.kind,
        ProblemKind::DirNotEmpty
            | ProblemKind::MergeProgramFailed(_)
            | ProblemKind::MergeInvalid(_)
            | ProblemKind::GcFailed(_)
            | ProblemKind::NotAtomic
            | ProblemKind::MissingFromCopy
            | ProblemKind::NotArchived
            | ProblemKind::DroppedForRoom
            | ProblemKind::DroppedOverCap
            | ProblemKind::MovedToIgnored(_)
            | ProblemKind::OnlyCopy
            | ProblemKind::NoSuchPath
    )
}
