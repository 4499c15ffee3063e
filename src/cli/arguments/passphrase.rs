//! The flags for encrypted stores, and reading a passphrase from a file or the environment.

use std::path::{Path, PathBuf};

use crate::cli::output::text;
use crate::cli::prompts::passphrase::ask_for_passphrase;
use crate::platform::console;
use crate::replica::store::{Passphrase, Prompt};
use crate::report::error::ExplainedError;
use crate::service::passphrase_from_environment;

/// The flags that say whether stores are encrypted, and with what.
#[derive(clap::Args)]
#[command(next_help_heading = "Stores")]
pub struct PassphraseArguments {
    /// Read the passphrase from this file, not from REFLUENT_PASSPHRASE; a new store is encrypted
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
    /// Encrypt a new store, and ask for the passphrase if none is given
    #[arg(long)]
    encrypt: bool,
}

impl PassphraseArguments {
    /// Returns the source of the passphrase: the file, or else the environment, or else the person.
    ///
    /// The person is asked only once a store needs it, and only at a terminal.
    pub fn into_passphrase(self) -> Result<Passphrase, ExplainedError> {
        let given = match &self.passphrase_file {
            Some(file) => from_file(file)?,
            None => passphrase_from_environment()?,
        };
        let prompt: Option<Prompt> = if console::stdin_is_terminal() {
            Some(ask_for_passphrase)
        } else {
            None
        };
        Ok(given.with_options(self.encrypt, prompt))
    }
}

fn from_file(file: &Path) -> Result<Passphrase, ExplainedError> {
    Passphrase::from_file(file).map_err(|cause| {
        ExplainedError::usage(
            format!("{}: {cause}", text::local_path(file)),
            "name a text file with the passphrase as its only line",
        )
    })
}
