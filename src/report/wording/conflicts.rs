//! How a sync settled a conflict, as text.

use super::git;
use super::text::{self, Tense};
use crate::sync::{ConflictKind, ConflictReport, Placed};
use crate::tree::{Mode, Path};

/// Returns what happened at the path of `conflict`, in a sync whose replicas have `labels`.
///
/// Details are on further lines, each indented by four spaces.
pub fn describe(conflict: &ConflictReport, labels: &[String], tense: Tense) -> String {
    let path = &conflict.path;
    match &conflict.kind {
        ConflictKind::Merged => {
            format!("Merged: {path} was edited in more than one place, and the edits fit together.")
        }
        ConflictKind::Overruled { discarded } => describe_choice(path, discarded, labels),
        ConflictKind::Versions { winner, copies } => {
            let first_line = describe_winner(path, winner.as_deref(), labels);
            first_line + &describe_copies(copies, labels, tense)
        }
        ConflictKind::Local { copy } => format!(
            "Conflict: {path} has changed elsewhere, and {} had something of its own there.{}, which stays there",
            text::replicas(&copy.from, labels),
            describe_copies(std::slice::from_ref(copy), labels, tense)
        ),
        ConflictKind::Deletion { deleters, editors } => {
            describe_deletion(path, deleters, editors.as_deref(), labels)
        }
        ConflictKind::Opening { mode } => describe_kept_mode(path, *mode),
        ConflictKind::GitRef {
            git_dir,
            copy,
            what,
        } => git::describe_ref(git_dir, path, copy, *what, labels, tense),
        ConflictKind::GitCheckout {
            losers,
            is_detached,
        } => git::describe_checkout(path, losers, *is_detached, labels),
    }
}

/// Describes a conflict that the person decided, with `--prefer` or at a prompt.
fn describe_choice(path: &Path, discarded: &[Placed], labels: &[String]) -> String {
    let listed = text::list_below(discarded, |version| {
        let sources = text::replicas(&version.from, labels);
        format!("{} from {sources}", version.path)
    });
    format!(
        "Conflict: {path} goes as you chose. Discarded, and kept for `refluent restore`:{listed}"
    )
}

/// Says whose version stays at `path`. If `winners` is `None`, a directory won over a file.
fn describe_winner(path: &Path, winners: Option<&[usize]>, labels: &[String]) -> String {
    match winners {
        Some(winners) => format!(
            "Conflict: {path} was written in more than one place. \
             The version from {} keeps the name.",
            text::replicas(winners, labels)
        ),
        None => format!(
            "Conflict: {path} is a directory in one place and a file in another. \
             The directory keeps the name."
        ),
    }
}

/// Returns lines to append, which say where each of the other versions went.
fn describe_copies(copies: &[Placed], labels: &[String], tense: Tense) -> String {
    let verb = match tense {
        Tense::Past => "is now",
        Tense::Conditional => "becomes",
    };
    let mut lines = String::new();
    for copy in copies {
        let sources = text::replicas(&copy.from, labels);
        let path = &copy.path;
        lines.push_str(&format!("\n    The version from {sources} {verb} {path}"));
    }
    lines
}

/// Describes a deletion that lost against other work. With no `editors`, the path is a directory.
fn describe_deletion(
    path: &Path,
    deleters: &[usize],
    editors: Option<&[usize]>,
    labels: &[String],
) -> String {
    let deleters = text::replicas(deleters, labels);
    match editors {
        Some(editors) => format!(
            "Conflict: {path} was deleted on {deleters} and edited on {}. The edit stays.",
            text::replicas(editors, labels)
        ),
        None => format!(
            "Conflict: {path} was deleted on {deleters}, \
             but has new work in it from elsewhere. It stays, with that work only."
        ),
    }
}

/// Describes a directory that keeps its stricter `mode`, so as not to expose what was put in it.
fn describe_kept_mode(path: &Path, mode: Mode) -> String {
    format!(
        "Conflict: {path} was opened up in one place while something new was put in it in another. \
         It stays at mode {:04o}.",
        // The merge computed this mode from permission bits, so it is never unset.
        mode.bits().unwrap_or_default()
    )
}
