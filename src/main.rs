//! refluent: makes any number of copies of a folder identical. `docs/architecture.md` has a reading order.

mod cli;
mod config;
mod format;
mod history;
mod merge;
mod ops;
mod platform;
mod replica;
mod report;
mod sync;
mod tree;
mod watch;

fn main() -> std::process::ExitCode {
    cli::main()
}
