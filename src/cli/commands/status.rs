//! `refluent status`.

use std::path::PathBuf;

use crate::cli::output::stdout::Output;
use crate::cli::output::{changes, problems, text};
use crate::config::rules::Rule;
use crate::ops::{self, Status};
use crate::platform::Env;
use crate::replica::Peer;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::report::explain::pause_hint;
use crate::report::status::StatusView;
use crate::tree::names::printable;
use crate::tree::side_files::SideFile;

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

/// Prints where one local replica stands.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let status = ops::status(&arguments.path, env)?;
    if output.wants_json() {
        output.json(&StatusView::from(&status));
    } else {
        print_heading(&status, output);
        print_sections(&status, arguments.ignored, output);
    }
    Ok(ExitStatus::Success)
}

/// Prints the sentences that come before the lists.
fn print_heading(status: &Status, output: &mut Output) {
    if let Some((path, Some(rule))) = &status.asked {
        output.line(format_args!("{path} is ignored by {}", describe_rule(rule)));
    }
    let label = status.root.label();
    let round = status.profile.at;
    output.line(format_args!("Replica {label}, at round {round}"));
    if status.is_watched {
        output.line("It is being watched.");
    }
    if let Some(pause) = &status.profile.paused {
        let hint = pause_hint(pause);
        output.line(format_args!(
            "It is paused, as too many files were deleted, emptied or made unreadable: {hint}."
        ));
    }
    if status.changes.is_empty() {
        output.line("No changes here since the last sync.");
    }
}

fn print_sections(status: &Status, list_ignored: bool, output: &mut Output) {
    let changed = changes::short_listing(&status.changes);
    print_section("Changed here since the last sync:", &changed, output);

    let owed = changes::short_listing(&status.owed);
    print_section("Owed, for the next sync to do here:", &owed, output);

    let copies: Vec<String> = status.copies.iter().map(ToString::to_string).collect();
    print_section("Conflict copies:", &copies, output);

    let groups = problems::group_by_cause(&status.problems);
    let not_synced: Vec<String> = groups.into_iter().map(|group| group.text).collect();
    print_section("Not synced:", &not_synced, output);

    if list_ignored {
        let mut ignored = Vec::new();
        for (path, rule) in &status.ignored {
            ignored.push(format!("{path}, by {}", describe_rule(rule)));
        }
        print_section("Ignored:", &ignored, output);
    }

    if status.kept_versions > 0 {
        let versions = text::count(status.kept_versions, "version", "versions");
        let size = text::size(status.kept_bytes);
        output.line(format_args!("Kept: {versions}, taking {size}."));
    }

    let peers = status.profile.distinct_peers();
    let peers: Vec<String> = peers.iter().map(describe_peer).collect();
    print_section("Known replicas:", &peers, output);
}

/// Prints `lines` under `title`, unless there are none.
fn print_section(title: &str, lines: &[String], output: &mut Output) {
    if !lines.is_empty() {
        output.line(title);
        output.indented_lines(lines);
    }
}

fn describe_rule(rule: &Rule) -> String {
    let pattern = printable(rule.pattern.as_bytes());
    match &rule.source {
        Some(source) => format!("`{pattern}` ({}, line {})", source.file, source.line),
        None if SideFile::parse(pattern.as_bytes()).is_some() => {
            format!("`{pattern}` (built in; it is synced as a part of its database)")
        }
        None => format!("`{pattern}` (built in; a `!` rule includes it again)"),
    }
}

/// Says where a peer is, when it was last in a sync, and why a sync from here would leave it out.
fn describe_peer(peer: &Peer) -> String {
    let location = printable(&peer.location.to_bytes());
    let time = text::date_and_time(peer.met);
    let remark = if peer.is_reachable_from_here() {
        ""
    } else if peer.replaced {
        "; another replica has been there since"
    } else {
        ", in a sync run elsewhere"
    };
    format!("{location}, last met {time}{remark}")
}
