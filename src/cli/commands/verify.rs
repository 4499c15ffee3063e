//! `refluent verify`.

use crate::cli::arguments::target::{TargetArguments, parse_replica};
use crate::cli::output::stdout::Output;
use crate::cli::output::text;
use crate::platform::Env;
use crate::replica::{Problem, VerifyResult};
use crate::report::error::{ErrorKind, ExitStatus, ExplainedError};
use crate::report::maintenance::VerifyView;
use crate::report::problem::all_harmless;
use crate::{ops, sync};

/// Check a replica's state, history and kept versions, and rehash its files
///
/// A file whose content changed although its size and times did not is reported as damaged.
/// Nothing is written.
#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    target: TargetArguments,
}

/// Checks one replica, and prints what is wrong with it.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let target = parse_replica(arguments.target.path, env)?;
    let connector = arguments.target.connection.into_connector(env)?;
    let result = ops::verify(&target, &connector).map_err(explain_with_damage_as_finding)?;
    if output.wants_json() {
        output.json(&VerifyView::from(&result));
    } else {
        print_text(&result, &target.label(), output);
    }
    if all_harmless(&result.problems) {
        Ok(ExitStatus::Success)
    } else {
        Ok(ExitStatus::OutOfStep)
    }
}

/// Explains `error`. Finding damage is what this command is for, so damage gets the exit status of
/// a problem that was found, not that of a refusal.
fn explain_with_damage_as_finding(error: sync::Error) -> ExplainedError {
    let mut explained = ExplainedError::from(error);
    if explained.kind == ErrorKind::Damaged {
        explained.exit_status = ExitStatus::OutOfStep;
    }
    explained
}

fn print_text(result: &VerifyResult, label: &str, output: &mut Output) {
    for problem in &result.problems {
        // The root stands for the whole replica.
        if problem.path.is_root() {
            output.line(format_args!("{label}: {}", problem.kind));
        } else {
            output.line(format_args!("{}: {}", problem.path, problem.kind));
        }
    }
    let checked = text::list(&[
        text::count(result.rounds, "round", "rounds"),
        text::count(result.files, "file", "files"),
        text::count(result.kept, "kept version", "kept versions"),
    ]);
    let conclusion = conclusion(&result.problems);
    output.routine_line(format_args!("Checked {checked}: {conclusion}."));
}

fn conclusion(problems: &[Problem]) -> String {
    let harmful = problems
        .iter()
        .filter(|problem| !problem.kind.is_harmless())
        .count();
    if problems.is_empty() {
        "all is well".to_owned()
    } else if harmful == 0 {
        let notes = text::count(problems.len() as u64, "note", "notes");
        format!("no damage, and {notes}")
    } else {
        text::count(harmful as u64, "problem", "problems")
    }
}
