//! `refluent log`.

use crate::cli::arguments::target::{TargetArguments, parse_target};
use crate::cli::output::changes;
use crate::cli::output::color::{PLAIN, Styled, YELLOW};
use crate::cli::output::stdout::Output;
use crate::cli::output::text::{self, Tense};
use crate::cli::output::totals::{self, Detail};
use crate::ops::{self, LogEntry};
use crate::platform::Env;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::report::log::{LogView, RoundPurpose, RoundView};
use crate::tree::{Change, Path};

/// Show the rounds, or the versions of one path, the newest first
#[derive(clap::Args)]
pub struct Arguments {
    /// Show at most this many
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// List the paths that each round changed
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    target: TargetArguments,
}

/// Prints the rounds that changed anything at or below the target.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let target = parse_target(arguments.target.path)?;
    let connector = arguments.target.connection.into_connector(env)?;
    let mut printer = LogPrinter {
        output,
        verbose: arguments.verbose,
        limit: arguments.limit.unwrap_or(usize::MAX),
        rounds_found: 0,
        document: LogView { rounds: Vec::new() },
    };
    ops::log(&target, &connector, &mut |entry| printer.add(entry))?;
    printer.finish(&target.label());
    Ok(ExitStatus::Success)
}

/// The receiver of the rounds. Text is printed as they are found, and JSON at the end.
struct LogPrinter<'a> {
    output: &'a mut Output,
    verbose: bool,
    limit: usize,
    rounds_found: usize,
    /// The rounds so far, if JSON is wanted.
    document: LogView,
}

impl LogPrinter<'_> {
    /// Takes the next round. Returns whether to go on.
    fn add(&mut self, entry: &LogEntry) -> bool {
        self.rounds_found += 1;
        if self.rounds_found > self.limit {
            return false;
        }
        if self.output.wants_json() {
            let with_steps = self.verbose || !is_of_whole_replica(entry);
            let view = RoundView::new(entry, with_steps);
            self.document.rounds.push(view);
        } else {
            let detail = if self.verbose {
                Detail::CountsOnly
            } else {
                Detail::Names
            };
            self.output.styled_line(&round_line(entry, detail));
            if self.verbose {
                self.output
                    .indented_lines(changes::full_listing(&entry.changes));
            }
        }
        self.output.is_open()
    }

    fn finish(self, label: &str) {
        if self.output.wants_json() {
            self.output.json(&self.document);
        } else if self.rounds_found == 0 {
            self.output
                .line(format_args!("History has nothing about {label}."));
        }
    }
}

fn is_of_whole_replica(entry: &LogEntry) -> bool {
    entry.paths.iter().any(Path::is_root)
}

/// Returns the id and the time of a round, who made it, and what it did to the path.
fn round_line(entry: &LogEntry, detail: Detail) -> Styled {
    let round = &entry.round;
    let time = text::date_and_time(round.note().time);
    let maker = match &entry.author {
        Some(author) => format!("{}:", text::author(author)),
        None => <&str>::from(RoundPurpose::of(round)).to_owned(),
    };
    let start = Styled::new(YELLOW, round.id()).then(PLAIN, format!("  {time}  {maker} "));
    start.followed_by(describe_effect(entry, detail))
}

/// Says what became of the path if it is or was a file, and otherwise sums up the round.
fn describe_effect(entry: &LogEntry, detail: Detail) -> Styled {
    if let Some(effect) = describe_file(entry) {
        return Styled::plain(effect);
    }
    if is_of_whole_replica(entry) && entry.round.is_merge() {
        // This follows the word "merge".
        return Styled::plain(format!("of {} rounds", entry.round.parents().len()));
    }
    let phrases = totals::phrases(&entry.changes, Tense::Past, detail);
    totals::sentence(phrases, Tense::Past)
}

/// Says what became of the file, unless the round changes no file at one of the entry's paths.
fn describe_file(entry: &LogEntry) -> Option<String> {
    let at_paths = entry.paths.iter().filter_map(|path| entry.changes.at(path));
    let (removals, others): (Vec<&Change>, Vec<&Change>) = at_paths
        .filter(|change| change.before.file().is_some() || change.after.file().is_some())
        .partition(|change| change.after.is_empty());
    let Some(written) = others.first() else {
        return removals.first().map(|_| "deleted".to_owned());
    };
    let size = text::size_or_type(&written.after);
    let path = &written.path;
    Some(match removals.first() {
        Some(removal) => format!("{size}, moved from {} to {path}", removal.path),
        None if entry.paths.first() == Some(path) => size,
        None => format!("{size}, as {path}"),
    })
}
