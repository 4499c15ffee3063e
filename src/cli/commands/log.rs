//! `refluent log`.

use crate::cli::arguments::target::{TargetArguments, parse_target};
use crate::cli::output::changes;
use crate::cli::output::stdout::Output;
use crate::cli::output::text::{self, Tense};
use crate::history::Round;
use crate::ops;
use crate::platform::Env;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::report::log::{LogView, RoundPurpose, RoundView};
use crate::tree::tally::Tally;
use crate::tree::{Delta, Path};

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
    ops::log(&target, &connector, &mut |round, path, delta| {
        printer.add(round, path, delta)
    })?;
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
    /// Takes a round whose changes at and below `path` are `delta`. Returns whether to go on.
    fn add(&mut self, round: &Round, path: &Path, delta: &Delta) -> bool {
        self.rounds_found += 1;
        if self.rounds_found > self.limit {
            return false;
        }
        if self.output.wants_json() {
            let with_steps = self.verbose || !path.is_root();
            let view = RoundView::new(round, delta, with_steps);
            self.document.rounds.push(view);
        } else {
            self.output.line(round_line(round, path, delta));
            if self.verbose {
                self.output.indented_lines(&changes::full_listing(delta));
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

/// Returns the id and the time of a round, who made it, and what it did to `path`.
fn round_line(round: &Round, path: &Path, delta: &Delta) -> String {
    let time = text::date_and_time(round.note().time);
    let maker = match &round.note().author {
        Some(author) => format!("{}:", text::author(author)),
        None => <&str>::from(RoundPurpose::of(round)).to_owned(),
    };
    let effect = describe_effect(round, path, delta);
    format!("{}  {time}  {maker} {effect}", round.id())
}

/// Says what became of `path` if it is or was a file, and otherwise sums up the round.
fn describe_effect(round: &Round, path: &Path, delta: &Delta) -> String {
    if let Some(change) = delta.at(path)
        && (change.before.file().is_some() || change.after.file().is_some())
    {
        if change.after.is_empty() {
            return "deleted".to_owned();
        }
        return text::size_or_type(&change.after);
    }
    let parent_count = round.parents().len();
    if path.is_root() && parent_count > 1 {
        // This follows the word "merge".
        return format!("of {parent_count} rounds");
    }
    text::tally(&Tally::of(delta), Tense::Past)
}
