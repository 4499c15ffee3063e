//! What this process was started with, and how it ends.

use std::ffi::OsString;

pub use std::process::ExitCode;

/// Returns the command line, beginning with the program's name.
pub fn arguments() -> impl Iterator<Item = OsString> {
    std::env::args_os()
}

/// Returns the value of an environment variable, if it is set.
pub fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name)
}

/// Returns the name and the value of every environment variable.
pub fn variables() -> impl Iterator<Item = (OsString, OsString)> {
    std::env::vars_os()
}

/// Ends the process at once. No destructor runs, and other threads stop wherever they are.
pub fn exit(code: u8) -> ! {
    std::process::exit(code.into())
}
