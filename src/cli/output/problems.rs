//! Printing problems with single paths.

use super::stderr;
use crate::replica::Problem;
use crate::report::error::ExitStatus;
pub use crate::report::wording::problems::group_by_cause;

/// Prints the problems of a command that edits one replica. Returns the status that they call for.
pub fn print(problems: &[Problem]) -> ExitStatus {
    let mut status = ExitStatus::Success;
    for group in group_by_cause(problems) {
        stderr::line(format_args!("{}: {}", group.prefix(), group.text));
        if !group.cause.is_harmless() {
            status = ExitStatus::OutOfStep;
        }
    }
    status
}
