//! `refluent list`.

use std::ffi::OsString;

use crate::cli::arguments::folder::find_folder;
use crate::cli::output::stdout::Output;
use crate::cli::output::{folders, text};
use crate::platform::Env;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::service::{self, FolderList, FolderListView};

/// Show every folder that you have synced on this machine
///
/// The state is that after the last sync. `refluent status` looks for changes since then.
#[derive(clap::Args)]
pub struct Arguments {
    /// Take this folder off the list until its next sync, and out of the service; nothing in it changes
    #[arg(long, value_name = "DIR")]
    remove: Option<OsString>,
}

/// Prints the listed folders.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    if let Some(dir) = arguments.remove {
        let root = find_folder(dir, env)?;
        let outcome = if service::remove(&root)? {
            "is off the list"
        } else {
            "was not on the list"
        };
        if !output.wants_json() {
            output.routine_line(format_args!("{} {outcome}.", text::local_path(&root)));
            return Ok(ExitStatus::Success);
        }
    }
    let summaries = service::summarize_all(&FolderList::read()?, env);
    if output.wants_json() {
        output.json(&FolderListView::new(&summaries));
    } else if summaries.is_empty() {
        output.line("No folder has been synced here yet. To start, run: refluent sync DIR OTHER");
    } else {
        folders::print_table(&summaries, output);
    }
    Ok(ExitStatus::Success)
}
