//! Asking a question whose answer is yes or no.

use crate::cli::output::stderr;
use crate::cli::output::stdout::Output;
use crate::platform::console;
use crate::report::error::{ErrorKind, ExplainedError};
use crate::sync::OnStrangers;

/// The flag that answers such questions beforehand.
#[derive(clap::Args)]
pub struct YesArgument {
    /// Ask no questions, and go ahead. Without a terminal, none are asked anyway
    #[arg(short, long)]
    yes: bool,
}

impl YesArgument {
    /// Whether there is a person to ask, who has not answered already. With `--json`, a program reads.
    pub fn should_ask(&self, output: &Output) -> bool {
        !self.yes && !output.wants_json() && console::can_ask()
    }

    /// Returns what a sync is to do if folders with little in common meet.
    pub fn on_strangers(&self, dry_run: bool, output: &Output) -> OnStrangers {
        if self.yes || output.wants_json() {
            OnStrangers::Merge
        } else if self.should_ask(output) && !dry_run {
            OnStrangers::Refuse
        } else {
            OnStrangers::Tell
        }
    }
}

/// Asks `question`, and fails with `hint` unless the answer is yes. No answer means no.
pub fn confirm(question: &str, hint: &str) -> Result<(), ExplainedError> {
    loop {
        stderr::write(&format!("{question} [y/N] "));
        let answer = console::read_line().unwrap_or_else(|error| {
            tracing::debug!(%error, "cannot read an answer, which counts as no");
            None
        });
        match answer.unwrap_or_default().trim().to_lowercase().as_str() {
            "y" | "yes" => return Ok(()),
            "" | "n" | "no" | "q" => {
                let message = "you said no, and nothing was changed";
                return Err(ExplainedError::new(ErrorKind::Quit, message, hint));
            }
            _ => {}
        }
    }
}
