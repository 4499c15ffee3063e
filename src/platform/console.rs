//! The standard streams and the terminal.

use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::AsFd;

use crate::platform::stat::{FileKind, Stat};

/// Returns standard input, for reading it to its end.
pub fn stdin() -> impl Read {
    io::stdin()
}

/// Returns standard output.
pub fn stdout() -> impl Write {
    io::stdout()
}

/// Returns the stats of the regular files to which standard output and standard error go.
pub fn output_files() -> Vec<Stat> {
    let mut files = Vec::new();
    for stream in [io::stdout().as_fd(), io::stderr().as_fd()] {
        match rustix::fs::fstat(stream) {
            Ok(raw) => files.push(Stat::from_raw(&raw)),
            Err(error) => tracing::debug!(%error, "cannot tell where the output goes"),
        }
    }
    files.retain(|stat| stat.kind == FileKind::Regular);
    files
}

/// Writes `text` to standard error, in one piece if several threads write.
pub fn write_to_stderr(text: &str) -> io::Result<()> {
    io::stderr().write_all(text.as_bytes())
}

/// Whether standard input is a terminal, at which a person can answer questions.
pub fn stdin_is_terminal() -> bool {
    io::stdin().is_terminal()
}

/// Whether standard error is a terminal, on which a line can be redrawn.
pub fn stderr_is_terminal() -> bool {
    io::stderr().is_terminal()
}

/// Whether standard output is a terminal.
pub fn stdout_is_terminal() -> bool {
    io::stdout().is_terminal()
}

/// Whether a person would see a question on standard error, and could answer it. A job in the
/// background would be stopped if it read from its terminal.
pub fn can_ask() -> bool {
    // This fails for a terminal that does not control us, and any process may read from such a one.
    let foreground = rustix::termios::tcgetpgrp(io::stdin());
    let is_in_background = foreground.is_ok_and(|group| group != rustix::process::getpgrp());
    stdin_is_terminal() && stderr_is_terminal() && !is_in_background
}

/// Returns the next line of standard input, or `None` at its end.
pub fn read_line() -> io::Result<Option<String>> {
    let mut line = String::new();
    if io::stdin().read_line(&mut line)? == 0 {
        return Ok(None);
    }
    Ok(Some(line))
}

/// Shows `prompt` on the terminal, and returns the line that is typed there without echoing it.
pub fn read_secret(prompt: &str) -> io::Result<String> {
    rpassword::prompt_password(prompt)
}
