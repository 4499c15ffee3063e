//! Getting the passphrase of encrypted stores: from a file, the environment or a person.

use std::io::{IsTerminal, Read};
use std::path::{Path, PathBuf};

use crate::cli::failure::Failure;
use crate::config::text;
use crate::replica::store::{PASSPHRASE_VARIABLE, Passphrase, Prompt};
use crate::tree::names::printable;

const MAX_FILE_LENGTH: u64 = 64 * 1024;

#[derive(clap::Args)]
#[command(next_help_heading = "Stores")]
pub struct Secrets {
    /// Read the passphrase from this file, not from REFLUENT_PASSPHRASE; a new store is encrypted
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
    /// Encrypt a new store, and ask for the passphrase if none is given
    #[arg(long)]
    encrypt: bool,
}

impl Secrets {
    pub fn passphrase(self) -> Result<Passphrase, Failure> {
        let given = match (self.passphrase_file, std::env::var_os(PASSPHRASE_VARIABLE)) {
            (Some(file), _) => Some(read(&file).map_err(|cause| {
                let name = printable(file.as_os_str().as_encoded_bytes());
                Failure::usage(
                    format!("{name}: {cause}"),
                    "name a text file with the passphrase as its only line",
                )
            })?),
            (None, value) => value
                .map(|value| value.into_string())
                .transpose()
                .map_err(|_| {
                    Failure::usage(
                        format!("{PASSPHRASE_VARIABLE} is not UTF-8"),
                        "set it again, or use --passphrase-file",
                    )
                })?,
        };
        Ok(Passphrase::new(
            given,
            self.encrypt,
            std::io::stdin().is_terminal().then_some(ask as Prompt),
        ))
    }
}

fn read(file: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    let length = std::fs::File::open(file)
        .and_then(|file| file.take(MAX_FILE_LENGTH + 1).read_to_end(&mut bytes));
    if length.map_err(|error| format!("cannot read it: {}", error.kind()))? as u64 > MAX_FILE_LENGTH
    {
        return Err("it is larger than the limit of 64 KiB".into());
    }
    let text = text::decode(&bytes).map_err(|cause| cause.to_string())?;
    match text.trim() {
        "" => Err("it is empty".into()),
        lines if lines.contains('\n') => Err("it has more than one line".into()),
        line => Ok(line.into()),
    }
}

fn ask(is_new: bool) -> Result<String, String> {
    let ask = |prompt: &str| {
        rpassword::prompt_password(prompt)
            .map_err(|_| "the passphrase could not be read".to_owned())
    };
    let typed = ask(if is_new {
        "Passphrase for the new store: "
    } else {
        "Passphrase: "
    })?;
    if is_new && ask("The same again: ")? != typed {
        Err("the two passphrases differ".into())
    } else {
        Ok(typed)
    }
}
