//! What a sync did, as text or as JSON.

use serde_json::{Value, json};

use super::{Output, failure::Failure, json, warn, words};
use crate::sync::{ConflictKind, ConflictReport, Error, ReplicaReport, Report};

pub fn print(report: &Report, out: &mut Output) {
    if out.json {
        out.line(to_json(report));
    } else {
        print_text(report, out);
    }
    out.flush();
    for replica in &report.replicas {
        let troubles = words::problems(&replica.problems).into_iter().filter(|(harmless, _)| !harmless);
        troubles.for_each(|(_, text)| warn(format_args!("error: {}: {text}", replica.invitee.label())));
    }
    report
        .replicas
        .iter()
        .filter_map(absence)
        .chain(report.stopped_by.clone().map(Failure::from))
        .for_each(|failure| failure.print());
}

fn absence(replica: &ReplicaReport) -> Option<Failure> {
    Some(Error::Guard { label: replica.invitee.label(), absence: replica.absence.clone()? }.into())
}

fn print_text(report: &Report, out: &mut Output) {
    let labels: Vec<String> = report.replicas.iter().map(|replica| replica.invitee.label()).collect();
    let idle = report.replicas.iter().all(|replica| replica.tally.is_empty())
        && report.conflicts.is_empty()
        && report.put_back.is_empty();
    let notes = report.replicas.iter().zip(&labels).flat_map(|(replica, label)| {
        words::problems(&replica.problems)
            .into_iter()
            .filter(|(harmless, _)| *harmless)
            .map(move |(_, text)| format!("Note: {label}: {text}"))
    });
    let lingers = report
        .replicas
        .iter()
        .flat_map(|replica| &replica.problems)
        .any(|problem| problem.trouble == crate::replica::Trouble::Lingers);
    if idle && report.is_in_sync() && !lingers {
        let skipped = report.replicas.iter().map(|replica| replica.problems.len() as u64).sum();
        let aside = if skipped == 0 {
            String::new()
        } else {
            format!(" ({} skipped)", words::count(skipped, "special file", "special files"))
        };
        return out.line(format_args!("Nothing to do: {} replicas are in sync{aside}.", labels.len()));
    }
    for (replica, label) in report.replicas.iter().zip(&labels) {
        let left_out = replica.absence.is_some() && replica.tally.is_empty();
        out.line(format_args!(
            "{label}: {}",
            if left_out { "not synced".into() } else { words::tally(&replica.tally) }
        ));
    }
    for conflict in &report.conflicts {
        out.line(format_args!("Conflict: {}", describe(conflict, &labels)));
    }
    for path in &report.put_back {
        out.line(format_args!("Note: {path}: no replica has its newest version any longer, so it is given up"));
    }
    notes.for_each(|note| out.line(note));
    let behind: Vec<String> =
        report.replicas.iter().zip(&labels).filter(|(r, _)| !r.is_in_sync()).map(|(_, label)| label.clone()).collect();
    match (report.is_in_sync(), behind.is_empty()) {
        (true, _) => out.line(format_args!("{} replicas are in sync.", labels.len())),
        (false, true) => out.line("The sync did not finish."),
        (false, false) => out.line(format_args!("Still out of step: {}.", words::list(&behind))),
    }
}

pub fn describe(ConflictReport { path, kind }: &ConflictReport, labels: &[String]) -> String {
    let who = |members: &[usize]| match members {
        [] => "another replica".to_owned(),
        _ => words::list(&members.iter().map(|&member| labels[member].clone()).collect::<Vec<_>>()),
    };
    match kind {
        ConflictKind::Versions { winner, copies } => {
            let first = match winner {
                Some(from) => {
                    format!("{path} was written in more than one place. The version from {} keeps the name.", who(from))
                }
                None => {
                    format!("{path} is a directory in one place and a file in another. The directory keeps the name.")
                }
            };
            let rest = copies
                .iter()
                .map(|version| format!("\n    The version from {} is now {}", who(&version.from), version.copy));
            first + &rest.collect::<String>()
        }
        ConflictKind::Deletion { deleters, editors: Some(editors) } => {
            format!("{path} was deleted on {} and edited on {}. The edit stays.", who(deleters), who(editors))
        }
        ConflictKind::Deletion { deleters, editors: None } => {
            format!(
                "{path} was deleted on {}, but has new work in it from elsewhere. It stays, with that work only.",
                who(deleters)
            )
        }
        ConflictKind::Opening { mode } => format!(
            "{path} was opened up in one place while something new was put in it in another. It stays at mode {:04o}.",
            mode.bits().unwrap_or_default()
        ),
    }
}

pub fn to_json(report: &Report) -> Value {
    let location = |replica: &ReplicaReport| json::text(&replica.invitee.spelling);
    let who = |members: &[usize]| members.iter().map(|&member| location(&report.replicas[member])).collect::<Value>();
    let replicas = report.replicas.iter().map(|replica| {
        json!({
            "location": location(replica),
            "in_sync": replica.is_in_sync(),
            "error": absence(replica).map(|failure| failure.to_json()),
            "changes": json::tally(&replica.tally),
            "problems": json::problems(&replica.problems),
        })
    });
    let conflicts = report.conflicts.iter().map(|ConflictReport { path, kind }| {
        let (kind, winner, copies, deleters) = match kind {
            ConflictKind::Versions { winner, copies } => ("versions", winner.as_deref(), &copies[..], &[][..]),
            ConflictKind::Deletion { deleters, editors } => ("deletion", editors.as_deref(), &[][..], &deleters[..]),
            ConflictKind::Opening { .. } => ("opening", None, &[][..], &[][..]),
        };
        let copies =
            copies.iter().map(|version| json!({ "path": json::path(&version.copy), "from": who(&version.from) }));
        json!({
            "path": json::path(path),
            "kind": kind,
            "winner": who(winner.unwrap_or_default()),
            "copies": copies.collect::<Value>(),
            "deleted_on": who(deleters),
        })
    });
    json!({
        "in_sync": report.is_in_sync(),
        "round": report.round.map(|round| round.to_string()),
        "bytes": report.bytes,
        "replicas": replicas.collect::<Value>(),
        "conflicts": conflicts.collect::<Value>(),
        "put_back": report.put_back.iter().map(json::path).collect::<Value>(),
        "error": report.stopped_by.clone().map(|error| Failure::from(error).to_json()),
    })
}
