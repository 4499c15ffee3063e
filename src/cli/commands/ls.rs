//! `refluent ls`.

use crate::cli::arguments::moment::MomentArguments;
use crate::cli::arguments::target::{TargetArguments, parse_target};
use crate::cli::output::color::{BOLD, PLAIN, Styled};
use crate::cli::output::stdout::Output;
use crate::cli::output::{stderr, text};
use crate::ops::{self, Holding, Listed, Listing, ListingKind};
use crate::platform::Env;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::report::listing::ListingView;
use crate::tree::names::printable;
use crate::tree::{Content, Path};

/// List a directory as it is or was, or the deleted files that can be brought back
///
/// Each line has the time of the last modification, or with --deleted that of the deletion. What is
/// not held here is marked, with the replicas that have it. What is ignored is not listed.
#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    moment: MomentArguments,
    /// List the deleted files, at any depth, that `restore` can bring back
    #[arg(long, conflicts_with_all = ["at", "round"])]
    deleted: bool,
    #[command(flatten)]
    target: TargetArguments,
}

/// Prints the paths in the target.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let target = parse_target(arguments.target.path)?;
    let kind = match arguments.moment.into_moment(env)? {
        Some(moment) => ListingKind::Past(moment),
        None if arguments.deleted => ListingKind::Deleted,
        None => ListingKind::Present,
    };
    let connector = arguments.target.connection.into_connector(env)?;
    let listing = ops::ls(&target, &kind, &connector)?;
    if output.wants_json() {
        output.json(&ListingView::from(&listing));
    } else {
        print_text(&listing, arguments.deleted, output);
    }
    Ok(ExitStatus::Success)
}

fn print_text(listing: &Listing, is_of_deleted: bool, output: &mut Output) {
    for listed in &listing.entries {
        let line = describe(listed, &listing.path, is_of_deleted);
        output.styled_line(&line.then(PLAIN, whereabouts(listed)));
    }
    output.flush();
    if is_of_deleted && listing.entries.is_empty() {
        stderr::line("No deleted file can be brought back.");
    }
    let is_nowhere = |listed: &Listed| listed.holding != Holding::All && listed.holders.is_empty();
    if listing.entries.iter().any(is_nowhere) && !listing.away.is_empty() {
        let away = text::list(&listing.away);
        stderr::line(format_args!(
            "note: what is not here may be on {away}, which could not be asked"
        ));
    }
    if listing.entries.iter().any(|listed| listed.is_away) {
        let away = text::list(&listing.away);
        stderr::line(format_args!(
            "note: what is marked as away may be on {away}"
        ));
    }
}

/// Returns what to add to the line of something that is not all here.
fn whereabouts(listed: &Listed) -> String {
    let (extent, rest) = match listed.holding {
        Holding::All => return String::new(),
        Holding::Part => ("partly here", "the rest is on"),
        Holding::Nothing => ("not here", "on"),
    };
    if listed.holders.is_empty() {
        return format!("  ({extent})");
    }
    format!("  ({extent}; {rest} {})", text::list(&listed.holders))
}

/// Returns the time, the size and the name of something in `dir`.
fn describe(listed: &Listed, dir: &Path, is_deleted: bool) -> Styled {
    let entry = &listed.entry;
    let mut time = entry.file().map(|file| file.mtime.seconds);
    if is_deleted {
        time = listed.deleted_at;
    }
    let time = time.map(text::date_and_time).unwrap_or_default();
    let size = entry.regular().map(|(_hash, size)| text::size(size));
    let columns = Styled::plain(format!("{time:<16}  {:>10}  ", size.unwrap_or_default()));

    let name = match listed.path.rebase(dir, &Path::root()) {
        Some(inside) if !inside.is_root() => inside.to_string(),
        _ => printable(listed.path.name()),
    };
    match entry.content() {
        None => columns.then(BOLD, format!("{name}/")),
        Some(Content::Symlink(target)) => {
            columns.then(PLAIN, format!("{name} -> {}", printable(target)))
        }
        Some(_) if listed.is_away => columns.then(PLAIN, format!("{name} (away)")),
        Some(_) => columns.then(PLAIN, name),
    }
}
