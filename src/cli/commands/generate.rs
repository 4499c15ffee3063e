//! `refluent completions` and `refluent man`, from the argument definitions.

use std::path::PathBuf;

use clap::CommandFactory;

use crate::cli::Output;
use crate::cli::failure::{Exit, Failure};
use crate::tree::names::printable;

/// Print a completion script for a shell
#[derive(clap::Args)]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

/// Write the man pages into a directory
#[derive(clap::Args)]
pub struct Man {
    /// For example ~/.local/share/man/man1
    dir: PathBuf,
}

pub fn completions(Completions { shell }: Completions, out: &mut Output) -> Exit {
    let mut script = Vec::new();
    clap_complete::generate(
        shell,
        &mut crate::cli::Arguments::command(),
        "refluent",
        &mut script,
    );
    out.raw(&script);
    Exit::Success
}

pub fn man(Man { dir }: Man) -> Result<Exit, Failure> {
    let written = std::fs::create_dir_all(&dir)
        .and_then(|()| clap_mangen::generate_to(crate::cli::Arguments::command(), &dir));
    let failed = |error| {
        Failure::usage(
            format!(
                "cannot write into {}: {error}",
                printable(dir.as_os_str().as_encoded_bytes())
            ),
            "name a directory that you can write",
        )
    };
    written.map(|()| Exit::Success).map_err(failed)
}
