//! The top level of the command line: the global flags and the list of subcommands.

use super::commands::{
    agent, algebra, completions, conflicts, diff, evict, forget, gc, get, list, log, ls, man,
    pause, resolve, restore, revert, service, status, sync, ui, undo, verify, watch,
};

/// The text at the end of `refluent --help`, and of the first man page.
const AFTER_HELP: &str = include_str!("help.txt");

/// The whole command line, parsed.
#[derive(clap::Parser)]
#[command(name = "refluent", version, after_help = AFTER_HELP.trim_end(), max_term_width = 100)]
#[command(about = "Makes any number of copies of a folder identical, and never loses an edit")]
pub struct CommandLine {
    /// Print one JSON document instead of text
    #[arg(long, global = true, help_heading = "Output")]
    pub json: bool,
    /// Print nothing unless something needs attention, or a list was asked for
    #[arg(short, long, global = true, help_heading = "Output")]
    pub quiet: bool,
    /// When to use colours. `auto` does on a terminal, unless NO_COLOR is set
    #[arg(long, global = true, help_heading = "Output", value_name = "WHEN")]
    #[arg(default_value_t = clap::ColorChoice::Auto)]
    pub color: clap::ColorChoice,
    #[command(subcommand)]
    pub subcommand: Subcommand,
}

/// A subcommand with its arguments. The help lists them in this order.
#[derive(clap::Subcommand)]
pub enum Subcommand {
    Sync(sync::Arguments),
    Status(status::Arguments),
    Watch(watch::Arguments),
    Ui(ui::Arguments),
    List(list::Arguments),
    Service(service::Arguments),
    Pause(pause::PauseArguments),
    Resume(pause::ResumeArguments),
    Conflicts(conflicts::Arguments),
    Resolve(resolve::Arguments),
    Log(log::Arguments),
    Diff(diff::Arguments),
    Ls(ls::Arguments),
    Restore(restore::Arguments),
    Undo(undo::Arguments),
    Revert(revert::Arguments),
    Get(get::Arguments),
    Evict(evict::Arguments),
    Verify(verify::Arguments),
    Gc(gc::Arguments),
    Forget(forget::Arguments),
    Algebra(algebra::Arguments),
    Completions(completions::Arguments),
    Man(man::Arguments),
    #[command(hide = true)]
    Agent(agent::Arguments),
}
