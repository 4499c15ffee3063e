//! `refluent man`.

use std::io;
use std::path::{Path, PathBuf};

use crate::cli::output::text;
use crate::platform::fs;
use crate::report::error::{ExitStatus, ExplainedError};

/// Write the man pages into a directory
#[derive(clap::Args)]
pub struct Arguments {
    /// For example ~/.local/share/man/man1
    dir: PathBuf,
}

/// Writes a page for the command line that `definition` describes, and one for each subcommand.
pub fn run(arguments: Arguments, definition: clap::Command) -> Result<ExitStatus, ExplainedError> {
    let dir = &arguments.dir;
    match write_pages(definition, dir) {
        Ok(()) => Ok(ExitStatus::Success),
        Err(error) => {
            let cause = text::os_error(&error);
            Err(ExplainedError::usage(
                format!("cannot write into {}: {cause}", text::local_path(dir)),
                "name a directory that you can write",
            ))
        }
    }
}

fn write_pages(definition: clap::Command, dir: &Path) -> io::Result<()> {
    fs::create_dir_all(dir)?;
    clap_mangen::generate_to(definition, dir)
}
