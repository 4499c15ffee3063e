//! `refluent completions`.

use crate::cli::output::stdout::Output;

/// Print a completion script for a shell
#[derive(clap::Args)]
pub struct Arguments {
    /// The shell
    shell: clap_complete::Shell,
}

/// Prints a script that completes the command line that `definition` describes.
pub fn run(arguments: Arguments, mut definition: clap::Command, output: &mut Output) {
    // The generator panics if a write fails, so it is not given standard output itself.
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut definition, "refluent", &mut script);
    output.raw(&script);
}
