//! `refluent conflicts`.

use crate::cli::arguments::target::{TargetArguments, parse_target};
use crate::cli::output::stdout::Output;
use crate::cli::output::text;
use crate::ops::{self, Unresolved, Version};
use crate::platform::Env;
use crate::report::conflicts::ConflictListView;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::tree::Path;

/// List the conflict copies, with who wrote each version and when
///
/// A git branch that has diverged is not among them: `git branch --list '*.conflict-*'` shows those.
#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    target: TargetArguments,
}

/// Prints the conflicts at and below the target.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let target = parse_target(arguments.target.path)?;
    let connector = arguments.target.connection.into_connector(env)?;
    let conflicts = ops::conflicts(&target, &connector)?;
    if output.wants_json() {
        output.json(&ConflictListView::new(&conflicts));
    } else {
        print_text(&conflicts, output);
    }
    Ok(ExitStatus::Success)
}

fn print_text(conflicts: &[Unresolved], output: &mut Output) {
    if conflicts.is_empty() {
        output.routine_line("No conflicts.");
        return;
    }
    for conflict in conflicts {
        output.line(&conflict.path);
        for version in &conflict.versions {
            output.line(version_line(version, &conflict.path));
        }
    }
    output.line("Compare them with: refluent diff PATH");
    output.line("Settle one with: refluent resolve PATH --keep VERSION");
}

/// Returns the name, time, size and author of a version, and its path if it is a conflict copy.
fn version_line(version: &Version, original_path: &Path) -> String {
    let mut details = Vec::new();
    if let Some(file) = version.entry.file() {
        details.push(text::date_and_time(file.mtime.seconds));
    }
    details.push(text::size_or_type(&version.entry));
    if let Some(author) = &version.author {
        details.push(format!("by {}", text::author(author)));
    }
    let line = format!("  {:<9}{}", version.name, details.join(", "));
    if version.path == *original_path {
        line
    } else {
        format!("{line}: {}", version.path)
    }
}
