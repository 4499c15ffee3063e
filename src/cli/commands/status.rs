//! `refluent status`.

use std::ffi::OsString;
use std::path::Path;

use crate::cli::arguments::connection::ConnectionArguments;
use crate::cli::arguments::target::parse_replica;
use crate::cli::output::color::{BOLD, Styled};
use crate::cli::output::stdout::Output;
use crate::cli::output::{changes, problems, roles, text};
use crate::config::rules::Rule;
use crate::ops::{self, Status};
use crate::platform::{Env, fs};
use crate::replica::{Location, Peer, ReplicaKind, Role};
use crate::report::error::{ExitStatus, ExplainedError};
use crate::report::explain::pause_hint;
use crate::report::status::StatusView;
use crate::sync::Target;
use crate::tree::names::printable;
use crate::tree::side_files::SideFile;

/// Show local changes, what is owed, conflict copies and known replicas
#[derive(clap::Args)]
pub struct Arguments {
    /// A replica, or any path in one; it may be on another machine, or a store. For an ignored path, the rule is named
    #[arg(default_value = ".")]
    path: OsString,
    /// Also list what is ignored, and by which rule
    #[arg(long)]
    ignored: bool,
    #[command(flatten)]
    connection: ConnectionArguments,
}

/// Prints where one replica stands.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let target = local_path_or_target(arguments.path, env)?;
    let connector = arguments.connection.into_connector(env)?;
    let status = ops::status(&target, &connector)?;
    if output.wants_json() {
        output.json(&StatusView::from(&status));
    } else {
        print_heading(&status, output);
        print_sections(&status, arguments.ignored, output);
    }
    Ok(ExitStatus::Success)
}

/// Returns what `argument` names. Unlike in other commands, a name with a colon is local if it, or the
/// directory that it starts with, exists here.
fn local_path_or_target(argument: OsString, env: &Env) -> Result<Target, ExplainedError> {
    let first_name = Path::new(&argument).iter().next();
    if first_name.is_some_and(|name| fs::stat_no_follow(name.as_ref()).is_ok()) {
        return Ok(Target::new(Location::Local(argument)));
    }
    parse_replica(argument, env)
}

/// Prints the sentences that come before the lists.
fn print_heading(status: &Status, output: &mut Output) {
    let inspection = &status.inspection;
    if let Some(rule) = &inspection.asked_rule {
        let path = &status.asked;
        output.line(format_args!("{path} is ignored by {}", describe_rule(rule)));
    }
    let label = status.root.label();
    let name = &status.name;
    let round = status.profile.at;
    if status.root.location.kind() == ReplicaKind::Store {
        output.line(format_args!("Store {label}, at round {round}"));
        return print_store_heading(status, output);
    }
    output.line(format_args!("Replica {name} ({label}), at round {round}"));
    for line in roles::describe(&status.profile) {
        output.line(line);
    }
    if inspection.is_watched {
        output.line("It is being watched.");
    }
    if let Some(pause) = &status.profile.paused {
        let hint = pause_hint(&label, pause);
        output.line(format_args!(
            "It is paused, as too many files were deleted, emptied or made unreadable: {hint}."
        ));
    }
    if inspection.changes.is_empty() {
        output.line("No changes here since the last sync.");
    }
}

fn print_store_heading(status: &Status, output: &mut Output) {
    if status.is_encrypted {
        output.line("It is encrypted.");
    } else {
        output.line("It is not encrypted.");
    }
    if !status.profile.other_heads.is_empty() {
        output.line("Several machines have published at once. The next sync merges their rounds.");
    }
}

fn print_sections(status: &Status, list_ignored: bool, output: &mut Output) {
    let inspection = &status.inspection;
    let changed = changes::short_listing(&inspection.changes);
    let title = match status.profile.role {
        Role::TwoWay | Role::SendOnly => "Changed here since the last sync:",
        Role::ReceiveOnly | Role::Archive => "Changed here, and not sent:",
        Role::Mirror => "Changed here, and put back by the next sync:",
    };
    print_section(title, changed, output);

    let held_back = changes::short_listing(&inspection.held_back);
    print_section(
        "Changed elsewhere, and not applied here:",
        held_back,
        output,
    );
    let owed = changes::short_listing(&inspection.owed);
    print_section("Owed, for a sync to do here once it can:", owed, output);
    let copies = inspection.copies.iter().map(Styled::plain);
    print_section("Conflict copies:", copies.collect(), output);
    let groups = problems::group_by_cause(&inspection.problems);
    let not_synced = groups.iter().map(|group| Styled::plain(&group.text));
    print_section("Not synced:", not_synced.collect(), output);
    if list_ignored {
        let mut ignored = Vec::new();
        for (path, rule) in &inspection.ignored {
            ignored.push(Styled::plain(format!("{path}, by {}", describe_rule(rule))));
        }
        print_section("Ignored:", ignored, output);
    }
    if inspection.kept_versions > 0 {
        let versions = text::count(inspection.kept_versions, "version", "versions");
        let size = text::size(inspection.kept_bytes);
        output.line(format_args!("Kept: {versions}, taking {size}."));
    }

    let peers = status.peers.iter().map(describe_peer);
    print_section("Known replicas:", peers.collect(), output);
}

/// Prints `lines` under `title`, unless there are none.
fn print_section(title: &str, lines: Vec<Styled>, output: &mut Output) {
    if !lines.is_empty() {
        output.styled_line(&Styled::new(BOLD, title));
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
fn describe_peer((name, peer): &(String, Peer)) -> Styled {
    let location = printable(&peer.location.to_bytes());
    let time = text::date_and_time(peer.met);
    let remark = if peer.is_reachable_from_here() {
        ""
    } else if peer.replaced {
        "; another replica has been there since"
    } else {
        ", in a sync run elsewhere"
    };
    let name = roles::name_with_role(name, peer.role);
    Styled::plain(format!("{name}: {location}, last met {time}{remark}"))
}
