//! Printing the listed folders.

use super::color::{GREEN, PLAIN, RED, Styled, YELLOW};
use super::stdout::Output;
use super::text;
use crate::service::{FolderState, FolderSummary};

/// Prints a table with a row for each of `folders`, and below each what went wrong in its last sync.
pub fn print_table(folders: &[FolderSummary], output: &mut Output) {
    let paths: Vec<String> = folders
        .iter()
        .map(|folder| text::local_path(&folder.root))
        .collect();
    let states: Vec<String> = folders.iter().map(FolderSummary::describe_state).collect();
    let path_width = width("FOLDER", &paths);
    let state_width = width("STATE", &states);
    output.line(format_args!(
        "{:path_width$}  {:state_width$}  CONFLICTS  LAST SYNCED",
        "FOLDER", "STATE"
    ));
    for ((folder, path), state) in folders.iter().zip(&paths).zip(&states) {
        let style = match folder.state {
            FolderState::Guard | FolderState::Problem => RED,
            FolderState::Paused | FolderState::Waiting | FolderState::Missing => YELLOW,
            FolderState::Watching | FolderState::Synced => GREEN,
        };
        let conflicts = folder
            .conflicts
            .map_or("-".to_owned(), |count| count.to_string());
        let last_synced = folder
            .last_synced
            .map_or("-".to_owned(), text::date_and_time);
        let row = Styled::plain(format!("{path:path_width$}  "))
            .then(style, format!("{state:state_width$}"))
            .then(PLAIN, format!("  {conflicts:9}  {last_synced}"));
        output.styled_line(&row);
        for trouble in &folder.troubles {
            output.line(format_args!("    {}", trouble.message));
        }
    }
}

/// Returns the width of the column with this `heading` and these `cells`.
fn width(heading: &str, cells: &[String]) -> usize {
    cells
        .iter()
        .map(|cell| cell.chars().count())
        .fold(heading.len(), usize::max)
}
