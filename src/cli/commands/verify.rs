//! `refluent verify`.

use serde_json::json;

use crate::cli::failure::{Exit, Failure};
use crate::cli::location::TargetArguments;
use crate::cli::{Output, json, words};
use crate::replica::Problem;

/// Check a replica's state, history and kept versions, and rehash its files
///
/// A file whose content changed although its size and times did not is reported as damaged.
/// Nothing is written.
#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    target: TargetArguments,
}

pub fn run(arguments: Arguments, out: &mut Output) -> Result<Exit, Failure> {
    // Finding damage is what this command is for, so it is no refusal.
    let as_finding = |failure: Failure| {
        if failure.kind == "damaged" {
            Failure {
                exit: Exit::OutOfStep,
                ..failure
            }
        } else {
            failure
        }
    };
    let (target, connector) = arguments.target.resolve()?;
    let verified =
        crate::ops::verify(&target, &connector).map_err(|error| as_finding(error.into()))?;
    let (rounds, files, kept, problems) = (
        verified.rounds,
        verified.files,
        verified.kept,
        &verified.problems,
    );
    let faults = problems
        .iter()
        .filter(|problem| !problem.trouble.is_harmless())
        .count();
    if out.json {
        out.line(json!({ "ok": faults == 0, "rounds": rounds, "files": files, "kept": kept, "problems": json::problems(problems) }));
    } else {
        out.lines(problems.iter().map(|Problem { path, trouble }| {
            if path.is_root() {
                format!("{}: {trouble}", target.label())
            } else {
                format!("{path}: {trouble}")
            }
        }));
        let checked = [
            words::count(rounds, "round", "rounds"),
            words::count(files, "file", "files"),
            words::count(kept, "kept version", "kept versions"),
        ];
        let verdict = match (faults, problems.len()) {
            (_, 0) => "all is well".into(),
            (0, notes) => format!(
                "no damage, and {}",
                words::count(notes as u64, "note", "notes")
            ),
            _ => words::count(faults as u64, "problem", "problems"),
        };
        out.line(format_args!(
            "Checked {}: {verdict}.",
            words::list(&checked)
        ));
    }
    Ok(if faults == 0 {
        Exit::Success
    } else {
        Exit::OutOfStep
    })
}
