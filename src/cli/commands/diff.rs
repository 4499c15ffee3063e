//! `refluent diff`.

use crate::cli::arguments::moment::MomentArguments;
use crate::cli::arguments::target::{TargetArguments, parse_target};
use crate::cli::output::stdout::Output;
use crate::cli::output::{diff, stderr, text};
use crate::ops::{self, Contents, Difference};
use crate::platform::Env;
use crate::report::diff::{DiffView, DifferenceView};
use crate::report::error::{ExitStatus, ExplainedError};

/// Show what has changed since the last sync, or since an earlier time
///
/// A file that is named is also compared with its conflict copies. Earlier content that is not here
/// is read from a known replica; if none has it at hand, the exit code is 1.
#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    moment: MomentArguments,
    #[command(flatten)]
    target: TargetArguments,
}

/// Prints the differences at and below the target.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let target = parse_target(arguments.target.path)?;
    let moment = arguments.moment.into_moment(env)?;
    let connector = arguments.target.connection.into_connector(env)?;
    let mut changes = Vec::new();
    let mut missing = 0;
    let compared = ops::diff(&target, moment.as_ref(), &connector, &mut |difference| {
        if let Difference::Changed {
            contents: Contents::NotKept,
            ..
        } = difference
        {
            missing += 1;
        }
        if output.wants_json() {
            changes.push(DifferenceView::from(&difference));
        } else {
            diff::print(&difference, output);
        }
        output.is_open()
    })?;
    if output.wants_json() {
        let round = compared.round.to_string();
        output.json(&DiffView { round, changes });
    }
    output.flush();
    if missing == 0 {
        return Ok(ExitStatus::Success);
    }

    let files = text::count(missing, "file", "files");
    let mut message =
        format!("error: no replica that could be reached has the earlier content of {files}");
    if !compared.away.is_empty() {
        message.push_str(&format!(
            "\nhint: it may be on {}",
            text::list(&compared.away)
        ));
    }
    stderr::line(message);
    Ok(ExitStatus::OutOfStep)
}
