//! `refluent restore`.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::cli::arguments::connection::ConnectionArguments;
use crate::cli::arguments::moment::MomentArguments;
use crate::cli::arguments::target::parse_target;
use crate::cli::output::stdout::Output;
use crate::cli::output::text::{self, WAS_A_DRY_RUN};
use crate::cli::output::{changes, problems};
use crate::ops::{self, RestoreOptions, Restored};
use crate::platform::Env;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::report::problem::all_harmless;
use crate::report::restore::RestoreView;

/// The text at the end of `refluent restore --help`.
const AFTER_HELP: &str = "\
Examples:
  refluent restore plan.txt                         The version before this one
  refluent restore plan.txt --at yesterday          As it was at the end of yesterday
  refluent restore . --at '3 days ago' --to /tmp    A copy of the whole folder as it was";

/// Bring back an earlier version of a file or a directory
///
/// By default that is the version before the one on the disk, so each further restore goes further
/// back. It is an ordinary local change, which the next sync spreads. What it replaces is kept, and
/// what was added to a directory since stays. Content that is not here is fetched from a known replica.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Arguments {
    /// The file or directory
    path: OsString,
    #[command(flatten)]
    moment: MomentArguments,
    /// Put a copy into this directory, and leave the replica as it is
    #[arg(long, value_name = "DIR")]
    to: Option<PathBuf>,
    /// Show what would happen, and write nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    #[command(flatten)]
    connection: ConnectionArguments,
}

/// Brings back an earlier version of one path in one replica.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let target = parse_target(arguments.path)?;
    let options = RestoreOptions {
        moment: arguments.moment.into_moment(env)?,
        to: arguments.to,
        dry_run: arguments.dry_run,
        ..RestoreOptions::default()
    };
    let connector = arguments.connection.into_connector(env)?;
    let restored = ops::restore(&target, &options, &connector)?;
    if output.wants_json() {
        output.json(&RestoreView::from(&restored));
    } else if !output.is_quiet() || restored.dry_run {
        print_text(&restored, output);
    }
    output.flush();
    Ok(problems::print(&restored.problems))
}

/// Prints what was restored. It claims nothing if some of the steps failed.
fn print_text(restored: &Restored, output: &mut Output) {
    let source = match restored.written_in.or(restored.round) {
        Some(round) => format!("round {round}"),
        None => "the kept versions".to_owned(),
    };
    let name = if restored.path.is_root() {
        "the folder".to_owned()
    } else {
        restored.path.to_string()
    };
    if restored.steps.is_empty() {
        return output.line(format_args!(
            "Nothing to do: {name} is as it was in {source}."
        ));
    }
    if !all_harmless(&restored.problems) {
        return;
    }
    if restored.copy.is_none() {
        for line in changes::short_listing(&restored.steps) {
            output.styled_line(&line);
        }
    }
    let copy = restored.copy.as_deref().map(text::local_path);
    output.line(match (copy, restored.dry_run) {
        (None, false) => format!(
            "Restored {name} from {source}. {}",
            text::fate_of_a_change(restored.role)
        ),
        (None, true) => format!("Would restore {name} from {source}. {WAS_A_DRY_RUN}"),
        (Some(copy), false) => format!("Copied {name} from {source} to {copy}."),
        (Some(copy), true) => format!("Would copy {name} from {source} to {copy}. {WAS_A_DRY_RUN}"),
    });
}
