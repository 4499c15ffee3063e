//! Running a helper program, with a message for each way in which that can fail.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::platform::Cancellation;
use crate::platform::error::os_message;
use crate::platform::timed_child::{Ending, TimedCommand};
use crate::replica::output_tail::OutputTail;
use crate::tree::names::printable;

/// Runs `command`. The error is a clause that says how it failed, with the end of what it printed.
pub fn run_program(command: &TimedCommand<'_>, cancellation: &Cancellation) -> Result<(), String> {
    let tail = Arc::new(Mutex::new(OutputTail::default()));
    let tail_for_reader = Arc::clone(&tail);
    let on_output = move |bytes: &[u8]| tail_for_reader.lock().push(bytes);
    let failure = match command.run(on_output, cancellation) {
        Ok(Ending::Succeeded) => return Ok(()),
        Ok(Ending::Failed(code)) => format!("exited with code {code}"),
        Ok(Ending::TimedOut) => format!("did not finish in {} s", command.timeout.as_secs()),
        Ok(Ending::Killed) => "was ended by a signal".to_owned(),
        Err(error) => format!("cannot be run ({})", os_message(&error)),
    };
    let program = printable(command.program.as_bytes());
    let last_output = tail.lock().to_line();
    match last_output {
        Some(line) => Err(format!("`{program}` {failure}: {line}")),
        None => Err(format!("`{program}` {failure}")),
    }
}
