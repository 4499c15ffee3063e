//! The top level of the command line: the global flags and the list of subcommands.

use super::commands::{
    agent, algebra, completions, conflicts, forget, gc, log, man, resolve, restore, status, sync,
    undo, verify, watch,
};

/// The text at the end of `refluent --help`.
const AFTER_HELP: &str = "\
Examples:
  refluent sync ~/notes /media/usb/notes /mnt/nas/notes
      Make three folders identical. One that is missing is created.
  refluent sync
      Inside one of them: sync it with the replicas that it knows.
  refluent status
      See what changed here since the last sync.
  refluent undo
      Take back the last sync.

Exit codes:
  0  the replicas are in sync
  1  it ran, but a path or a replica is still out of step
  2  wrong usage or a bad configuration; nothing changed
  3  refused or failed before anything changed";

/// The whole command line, parsed.
#[derive(clap::Parser)]
#[command(name = "refluent", version, after_help = AFTER_HELP, max_term_width = 100)]
#[command(about = "Makes any number of copies of a folder identical, and never loses an edit")]
pub struct CommandLine {
    /// Print one JSON document instead of text
    #[arg(long, global = true)]
    pub json: bool,
    #[command(subcommand)]
    pub subcommand: Subcommand,
}

/// A subcommand with its arguments. The help lists them in this order.
#[derive(clap::Subcommand)]
pub enum Subcommand {
    Sync(sync::Arguments),
    Status(status::Arguments),
    Watch(watch::Arguments),
    Conflicts(conflicts::Arguments),
    Resolve(resolve::Arguments),
    Log(log::Arguments),
    Restore(restore::Arguments),
    Undo(undo::Arguments),
    Verify(verify::Arguments),
    Gc(gc::Arguments),
    Forget(forget::Arguments),
    Algebra(algebra::Arguments),
    Completions(completions::Arguments),
    Man(man::Arguments),
    #[command(hide = true)]
    Agent(agent::Arguments),
}
