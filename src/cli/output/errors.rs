//! Printing the error that stops a command, with its hint.

use super::stderr;
use super::stdout::Output;
use crate::report::error::{ErrorView, ExitStatus, ExplainedError};

/// Prints `error` as text on standard error, and with `--json` on standard output as well.
/// Returns the status with which the command ends.
pub fn print_fatal(error: ExplainedError, output: &mut Output) -> ExitStatus {
    let status = error.exit_status;
    stderr::line(&error);
    if output.wants_json() {
        output.json(&ErrorView { error });
    }
    status
}
