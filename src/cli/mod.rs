//! The command line: it reads arguments, calls `sync`, `ops` or `watch`, and prints the result.

mod arguments;
mod bad_usage;
mod command_line;
mod commands;
mod logging;
mod output;
mod prompts;
mod run;
mod shutdown;

pub use run::main;
