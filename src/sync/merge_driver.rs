//! Running the program of a merge rule, with no shell.

use std::ffi::OsString;
use std::io;
use std::path::Path;
use std::time::Duration;

use crate::config::PASSPHRASE_VARIABLE;
use crate::platform::Env;
use crate::platform::error::os_message;
use crate::platform::scratch::{Invocation, ScratchDir};
use crate::platform::timed_child::Ending;
use crate::replica::MAX_MERGED_SIZE;
use crate::tree::names::printable;

/// The size in bytes from which a program's result is refused.
const MAX_RESULT_SIZE: u64 = 2 * MAX_MERGED_SIZE;

/// A program that merges two versions of a file.
pub struct MergeProgram<'a> {
    /// The program and its arguments, in which `{base}`, `{ours}`, `{theirs}` and `{output}` stand
    /// for the paths of files.
    pub command: &'a [String],
    pub timeout: Duration,
}

/// The versions to merge.
pub struct MergeInput<'a> {
    /// The file's own name. Each version is given it, since that is how tools tell a file's type.
    pub file_name: &'a [u8],
    /// The content that both sides started from.
    pub base: &'a [u8],
    pub ours: &'a [u8],
    pub theirs: &'a [u8],
}

/// Why a merge program gave no answer. Each message follows the words "its merge program".
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("`{program}` cannot be run ({})", os_message(.source))]
    CannotRun { program: String, source: io::Error },
    #[error("cannot be given its temporary files ({})", os_message(.0))]
    TemporaryFiles(#[from] io::Error),
    #[error("did not finish in {} s", .0.as_secs())]
    TimedOut(Duration),
    #[error("was ended by a signal")]
    Killed,
    #[error("wrote no result")]
    NoResult,
    #[error("wrote {} MiB or more", MAX_RESULT_SIZE >> 20)]
    TooLarge,
}

/// Returns the merged content, or `None` if the program says, by its exit code, that the versions
/// conflict.
///
/// The result is read from `{output}`, which starts as a copy of ours and must be rewritten. If the
/// command has no `{output}`, it is read from `{ours}` if the program rewrote that, and otherwise
/// from the program's standard output.
pub fn run(
    program: &MergeProgram<'_>,
    input: &MergeInput<'_>,
    env: &Env,
) -> Result<Option<Vec<u8>>, Failure> {
    let Some((name, arguments)) = program.command.split_first() else {
        return Err(Failure::NoResult);
    };
    let dir = ScratchDir::new()?;
    let base = dir.add_file("base", input.file_name, input.base)?;
    let ours = dir.add_file("ours", input.file_name, input.ours)?;
    let theirs = dir.add_file("theirs", input.file_name, input.theirs)?;
    let output = dir.add_file("output", input.file_name, input.ours)?;
    let printed = dir.path().join("printed");
    let placeholders = [
        ("{base}", base.as_path()),
        ("{ours}", ours.as_path()),
        ("{theirs}", theirs.as_path()),
        ("{output}", output.as_path()),
    ];
    let invocation = Invocation {
        program: name,
        arguments: arguments
            .iter()
            .map(|argument| fill_in(argument, &placeholders))
            .collect(),
        // The program has no business with the passphrase of a store.
        hidden_variable: PASSPHRASE_VARIABLE,
        standard_output: &printed,
        timeout: program.timeout,
    };
    let ending = dir
        .run(&invocation, env)
        .map_err(|source| Failure::CannotRun {
            program: printable(name.as_bytes()),
            source,
        })?;
    match ending {
        Ending::Succeeded => {}
        Ending::Failed(_) => return Ok(None),
        Ending::TimedOut => return Err(Failure::TimedOut(program.timeout)),
        Ending::Killed => return Err(Failure::Killed),
    }

    let has_output = arguments
        .iter()
        .any(|argument| argument.contains("{output}"));
    let written_in_place = if has_output { &output } else { &ours };
    let merged = if dir.was_rewritten(written_in_place) {
        dir.read(written_in_place, MAX_RESULT_SIZE)?
    } else if has_output {
        return Err(Failure::NoResult);
    } else {
        let bytes = dir.read(&printed, MAX_RESULT_SIZE)?;
        if bytes.is_empty() {
            return Err(Failure::NoResult);
        }
        bytes
    };
    if merged.len() as u64 >= MAX_RESULT_SIZE {
        return Err(Failure::TooLarge);
    }
    Ok(Some(merged))
}

/// Returns `argument` with each placeholder replaced by its path. It reads the argument once, from
/// left to right, so that a file's name is never taken for a placeholder.
fn fill_in(argument: &str, placeholders: &[(&str, &Path)]) -> OsString {
    let mut filled = OsString::new();
    let mut rest = argument;
    while let Some(brace) = rest.find('{') {
        filled.push(&rest[..brace]);
        rest = &rest[brace..];
        let found = placeholders
            .iter()
            .find(|(placeholder, _)| rest.starts_with(placeholder));
        if let Some((placeholder, path)) = found {
            filled.push(path);
            rest = &rest[placeholder.len()..];
        } else {
            filled.push("{");
            rest = &rest[1..];
        }
    }
    filled.push(rest);
    filled
}
