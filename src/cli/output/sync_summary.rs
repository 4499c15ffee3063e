//! What a sync did, as text or as JSON.

use serde_json::{Value, json};

use crate::cli::failure::{Exit, Failure};
use crate::cli::{Output, json, listing, warn, words};
use crate::replica::ProblemKind;
use crate::sync::{ConflictKind, ConflictReport, Error, ReplicaReport, SyncReport};

/// The most discarded files that are named for one conflict.
const MAX_NAMED: usize = 10;

pub fn print(report: &SyncReport, verbose: bool, out: &mut Output) -> Exit {
    if out.json {
        out.line(to_json(report, verbose));
    } else {
        print_text(report, verbose, out);
    }
    warn_of_trouble(report, out);
    if report.is_in_sync() {
        Exit::Success
    } else {
        Exit::OutOfStep
    }
}

fn warn_of_trouble(report: &SyncReport, out: &mut Output) {
    out.flush();
    for replica in &report.replicas {
        let troubles = words::problems(&replica.problems)
            .into_iter()
            .filter(|(harmless, _)| !harmless);
        troubles
            .for_each(|(_, text)| warn(format_args!("error: {}: {text}", replica.target.label())));
    }
    failures(report).for_each(|failure| warn(failure.to_text()));
}

/// Why replicas were left out, and why the sync stopped.
pub fn failures(report: &SyncReport) -> impl Iterator<Item = Failure> {
    report
        .replicas
        .iter()
        .filter_map(skipped)
        .chain(report.stopped_by.clone().map(Failure::from))
}

fn skipped(replica: &ReplicaReport) -> Option<Failure> {
    Some(
        Error::Guard {
            label: replica.target.label(),
            skipped: replica.skipped.clone()?,
        }
        .into(),
    )
}

fn print_text(report: &SyncReport, verbose: bool, out: &mut Output) {
    let labels: Vec<String> = report
        .replicas
        .iter()
        .map(|replica| replica.target.label())
        .collect();
    let idle = report
        .replicas
        .iter()
        .all(|replica| replica.tally.is_empty())
        && report.conflicts.is_empty()
        && report.put_back.is_empty();
    let notes = report
        .replicas
        .iter()
        .zip(&labels)
        .flat_map(|(replica, label)| {
            words::problems(&replica.problems)
                .into_iter()
                .filter(|(harmless, _)| *harmless)
                .map(move |(_, text)| format!("Note: {label}: {text}"))
        });
    let problems = || report.replicas.iter().flat_map(|replica| &replica.problems);
    if idle
        && report.is_in_sync()
        && problems().all(|problem| {
            !matches!(
                problem.trouble,
                ProblemKind::DirNotEmpty | ProblemKind::Foreign(_) | ProblemKind::HeadSetAside(_)
            )
        })
    {
        let skipped = problems()
            .filter(|problem| problem.trouble == ProblemKind::Special)
            .count() as u64;
        let aside = if skipped == 0 {
            String::new()
        } else {
            format!(
                " ({} skipped)",
                words::count(skipped, "special file", "special files")
            )
        };
        return out.line(format_args!(
            "Nothing to do: {} replicas are in sync{aside}.",
            labels.len()
        ));
    }
    for (replica, label) in report.replicas.iter().zip(&labels) {
        let left_out = replica.skipped.is_some() && replica.tally.is_empty();
        out.line(format_args!(
            "{label}: {}",
            if left_out {
                "not synced".into()
            } else {
                words::tally(&replica.tally, report.dry_run)
            }
        ));
        let listed = (report.dry_run || verbose).then(|| listing::lines(&replica.done, verbose));
        out.lines(listed.into_iter().flatten().map(|line| format!("  {line}")));
    }
    for conflict in &report.conflicts {
        out.line(describe(conflict, &labels, report.dry_run));
    }
    for path in &report.put_back {
        out.line(format_args!(
            "Note: {path}: no replica has its newest version any longer, so it is given up"
        ));
    }
    notes.for_each(|note| out.line(note));
    let behind: Vec<String> = report
        .replicas
        .iter()
        .zip(&labels)
        .filter(|(r, _)| !r.is_in_sync())
        .map(|(_, label)| label.clone())
        .collect();
    match (report.is_in_sync(), behind.is_empty()) {
        _ if report.dry_run => out.line(format_args!(
            "To transfer: {}. This was a dry run, and nothing was changed.",
            words::size(report.bytes)
        )),
        (true, _) => out.line(format_args!("{} replicas are in sync.", labels.len())),
        (false, true) => out.line("The sync did not finish."),
        (false, false) => out.line(format_args!("Still out of step: {}.", words::list(&behind))),
    }
}

pub fn describe(
    ConflictReport { path, kind }: &ConflictReport,
    labels: &[String],
    would: bool,
) -> String {
    let (who, is_now) = (
        |members: &[usize]| words::who(members, labels),
        if would { "becomes" } else { "is now" },
    );
    let text = match kind {
        ConflictKind::Merged => {
            return format!(
                "Merged: {path} was edited in more than one place, and the edits fit together."
            );
        }
        ConflictKind::Overruled { discarded } => {
            let named = discarded
                .iter()
                .take(MAX_NAMED)
                .map(|version| format!("\n    {} from {}", version.path, who(&version.from)));
            let more = (discarded.len() > MAX_NAMED)
                .then(|| format!("\n    and {} more", discarded.len() - MAX_NAMED));
            format!(
                "{path} goes as you chose. Discarded, and kept for `refluent restore`:{}",
                named.chain(more).collect::<String>()
            )
        }
        ConflictKind::Versions { winner, copies } => {
            let first = match winner {
                Some(from) => {
                    format!(
                        "{path} was written in more than one place. The version from {} keeps the name.",
                        who(from)
                    )
                }
                None => {
                    format!(
                        "{path} is a directory in one place and a file in another. The directory keeps the name."
                    )
                }
            };
            let rest = copies.iter().map(|version| {
                format!(
                    "\n    The version from {} {is_now} {}",
                    who(&version.from),
                    version.path
                )
            });
            first + &rest.collect::<String>()
        }
        ConflictKind::Deletion {
            deleters,
            editors: Some(editors),
        } => {
            format!(
                "{path} was deleted on {} and edited on {}. The edit stays.",
                who(deleters),
                who(editors)
            )
        }
        ConflictKind::Deletion {
            deleters,
            editors: None,
        } => {
            format!(
                "{path} was deleted on {}, but has new work in it from elsewhere. It stays, with that work only.",
                who(deleters)
            )
        }
        ConflictKind::Opening { mode } => format!(
            "{path} was opened up in one place while something new was put in it in another. It stays at mode {:04o}.",
            mode.bits().unwrap_or_default()
        ),
    };
    format!("Conflict: {text}")
}

pub fn to_json(report: &SyncReport, verbose: bool) -> Value {
    let location = |replica: &ReplicaReport| json::text(&replica.target.spelling);
    let who = |members: &[usize]| {
        members
            .iter()
            .map(|&member| location(&report.replicas[member]))
            .collect::<Value>()
    };
    let replicas = report.replicas.iter().map(|replica| {
        json!({
            "location": location(replica),
            "in_sync": replica.is_in_sync(),
            "error": skipped(replica).map(|failure| failure.to_json()),
            "changes": json::tally(&replica.tally),
            "steps": (report.dry_run || verbose).then(|| listing::to_json(&replica.done)),
            "problems": json::problems(&replica.problems),
        })
    });
    let conflicts = report.conflicts.iter().map(|ConflictReport { path, kind }| {
        let mut document = json!({ "path": json::path(path), "kind": null, "winner": [], "copies": [], "deleted_on": [], "discarded": [] });
        let versions = |versions: &[crate::sync::Placed]| versions.iter().map(|version| json!({ "path": json::path(&version.path), "from": who(&version.from) })).collect();
        let (kind, details) = match kind {
            ConflictKind::Versions { winner, copies } => ("versions", vec![("winner", who(winner.as_deref().unwrap_or_default())), ("copies", versions(copies))]),
            ConflictKind::Deletion { deleters, editors } => ("deletion", vec![("winner", who(editors.as_deref().unwrap_or_default())), ("deleted_on", who(deleters))]),
            ConflictKind::Overruled { discarded } => ("overruled", vec![("discarded", versions(discarded))]),
            ConflictKind::Opening { .. } => ("opening", Vec::new()),
            ConflictKind::Merged => ("merged", Vec::new()),
        };
        details.into_iter().chain([("kind", kind.into())]).for_each(|(key, value)| document[key] = value);
        document
    });
    json!({
           "in_sync": report.is_in_sync(),
    "dry_run": report.dry_run,
           "round": report.round.filter(|_| !report.dry_run).map(|round| round.to_string()),
           "bytes": report.bytes,
           "replicas": replicas.collect::<Value>(),
           "conflicts": conflicts.collect::<Value>(),
           "put_back": report.put_back.iter().map(json::path).collect::<Value>(),
           "error": report.stopped_by.clone().map(|error| Failure::from(error).to_json()),
       })
}
