//! `refluent undo`.

use std::ffi::OsString;

use crate::cli::arguments::connection::ConnectionArguments;
use crate::cli::arguments::shared_sync::SharedSyncArguments;
use crate::cli::arguments::target::{parse_target, resolve_replicas};
use crate::cli::output::progress::with_progress_line;
use crate::cli::output::stdout::Output;
use crate::cli::output::{stderr, text, undo_summary};
use crate::cli::prompts::confirm::confirm;
use crate::ops::{UndoOptions, UndoPlan, Undone};
use crate::platform::Env;
use crate::report::error::{ExitStatus, ExplainedError};

/// Take back the last sync that changed anything
///
/// All replicas return to what the first one named had before that sync, by a new round that spreads
/// like any other. Edits made since survive, and an undo can be undone. On a terminal, it asks before
/// it removes anyone's own work.
///
/// After a first or joining sync, each side gets back what it had, and a newcomer is a plain folder again.
/// To have them joined after all, sync them again.
#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    shared: SharedSyncArguments,
    /// Take back only the changes that came from this replica, given by its name or its location
    #[arg(long, value_name = "REPLICA")]
    from: Option<OsString>,
    /// Leave a file as it is if its earlier content is no longer kept, and undo the rest
    #[arg(long)]
    skip_missing: bool,
    #[command(flatten)]
    connection: ConnectionArguments,
}

/// Undoes the last sync on all the replicas, and prints what was done.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let shared = arguments.shared;
    let targets = resolve_replicas(shared.replicas, env)?;
    let connector = arguments.connection.into_connector(env)?;
    let options = UndoOptions {
        from: arguments.from.map(parse_target).transpose()?,
        skip_missing: arguments.skip_missing,
        allow_mass_delete: shared.allow_mass_delete,
        only_as_previewed: false,
    };
    let plan = UndoPlan::new(&targets, &options, &connector)?;
    if shared.dry_run {
        return Ok(undo_summary::print(
            &plan.preview,
            &targets,
            shared.verbose,
            output,
        ));
    }
    if shared.questions.should_ask(output) {
        confirm_removed_work(&plan.preview)?;
    }
    let undone = with_progress_line(|observer| plan.run(&connector, observer))?;
    Ok(undo_summary::print(
        &undone,
        &targets,
        shared.verbose,
        output,
    ))
}

/// Names the versions that people wrote and that the undo would remove, and fails unless the person
/// wants that. It asks nothing if there are none.
fn confirm_removed_work(preview: &Undone) -> Result<(), ExplainedError> {
    let removed = preview
        .reports
        .iter()
        .flat_map(|report| &report.undo.removed_work);
    let removed: Vec<_> = removed.collect();
    if removed.is_empty() {
        return Ok(());
    }
    let listed = text::list_below(&removed, |work| {
        format!("{}, written by {}", work.path, text::author(&work.author))
    });
    stderr::line(format_args!(
        "This undo removes work from every replica, the one that wrote it too:{listed}\n\
         It is kept, and a second undo brings it back."
    ));
    confirm(
        "Undo the sync?",
        "`refluent undo --from REPLICA` takes back only one replica's changes, \
         and `refluent restore PATH` only one path",
    )
}
