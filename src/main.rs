//! refluent: makes any number of copies of a folder identical. `docs/architecture.md` has a reading order.

mod cli;
mod history;
mod plan;
mod replica;
mod sync;
mod tree;
mod watch;

fn main() -> std::process::ExitCode {
    cli::main()
}
