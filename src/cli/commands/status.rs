//! `refluent status`.

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::cli::failure::{Exit, Failure};
use crate::cli::{Output, json, listing, words};
use crate::config::rules::Rule;
use crate::ops::Status;
use crate::platform::Env;
use crate::replica::Peer;
use crate::tree::Path;
use crate::tree::names::printable;

/// Show local changes, what is owed, conflict copies and known replicas
#[derive(clap::Args)]
pub struct Arguments {
    /// A replica, or any path in one; for an ignored path, the rule is named
    #[arg(default_value = ".")]
    path: PathBuf,
    /// Also list what is ignored, and by which rule
    #[arg(long)]
    ignored: bool,
}

pub fn run(arguments: &Arguments, out: &mut Output) -> Result<Exit, Failure> {
    let status = crate::ops::status(&arguments.path, &Env::system())?;
    if out.json {
        out.line(to_json(&status));
    } else {
        print_text(&status, arguments.ignored, out);
    }
    Ok(Exit::Success)
}

fn describe(
    Rule {
        file,
        line,
        pattern,
    }: &Rule,
) -> String {
    format!("`{}` ({file}, line {line})", printable(pattern.as_bytes()))
}

fn print_text(status: &Status, list_ignored: bool, out: &mut Output) {
    if let Some((path, Some(rule))) = &status.asked {
        out.line(format_args!("{path} is ignored by {}", describe(rule)));
    }
    let ignored = status
        .ignored
        .iter()
        .filter(|_| list_ignored)
        .map(|(path, rule)| format!("{path}, by {}", describe(rule)));
    out.line(format_args!(
        "Replica {}, at round {}",
        status.root.label(),
        status.profile.at
    ));
    if status.is_watched {
        out.line("It is being watched.");
    }
    if let Some(pause) = &status.profile.paused {
        out.line(format_args!(
            "It is paused, as too many files have gone: {}.",
            crate::cli::failure::ways_on(pause)
        ));
    }
    if status.changes.is_empty() {
        out.line("No changes here since the last sync.");
    }
    let known = |known: &Peer| {
        let elsewhere = match (known.is_reachable_from_here(), known.replaced) {
            (true, _) => "",
            (_, true) => "; another replica has been there since",
            _ => ", in a sync run elsewhere",
        };
        format!(
            "{}, last met {}{elsewhere}",
            printable(&known.location.to_bytes()),
            words::time(known.met)
        )
    };
    let sections = [
        (
            "Changed here since the last sync:",
            listing::lines(&status.changes, false),
        ),
        (
            "Owed, for the next sync to do here:",
            listing::lines(&status.owed, false),
        ),
        (
            "Conflict copies:",
            status.copies.iter().map(ToString::to_string).collect(),
        ),
        (
            "Not synced:",
            words::problems(&status.problems)
                .into_iter()
                .map(|(_, text)| text)
                .collect(),
        ),
        ("Ignored:", ignored.collect()),
        (
            "Known replicas:",
            status.profile.distinct_peers().iter().map(known).collect(),
        ),
    ];
    for (title, lines) in sections.into_iter().filter(|(_, lines)| !lines.is_empty()) {
        out.line(title);
        lines
            .iter()
            .for_each(|line| out.line(format_args!("  {line}")));
    }
}

fn to_json(status: &Status) -> Value {
    let ruling = |path: &Path, rule: Option<&Rule>| {
        let rule =
            rule.map(|rule| json!({ "file": json::path(&rule.file), "line": rule.line, "pattern": rule.pattern }));
        json!({ "path": json::path(path), "rule": rule })
    };
    let known = status.profile.distinct_peers().into_iter().map(|known| {
        json!({
            "id": known.id.to_string(),
            "name": known.name,
            "location": json::text(&known.location.to_bytes()),
            "last_met": words::timestamp(known.met).to_string(),
            "from_this_machine": known.is_reachable_from_here(),
        })
    });
    json!({
        "location": json::text(&status.root.spelling),
        "id": status.profile.id.to_string(),
        "name": status.profile.name,
        "round": status.profile.at.to_string(),
        "watched": status.is_watched,
        "paused": status.profile.paused.is_some(),
        "changes": status.changes.iter().map(json::change).collect::<Value>(),
        "owed": status.owed.iter().map(json::change).collect::<Value>(),
        "conflict_copies": status.copies.iter().map(json::path).collect::<Value>(),
        "problems": json::problems(&status.problems),
        "ignored": status.ignored.iter().map(|(path, rule)| ruling(path, Some(rule))).collect::<Value>(),
        "asked": status.asked.as_ref().map(|(path, rule)| ruling(path, rule.as_ref())),
        "known": known.collect::<Value>(),
    })
}
