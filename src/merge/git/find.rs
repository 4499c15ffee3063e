//! Finding the git directories in which several sides have changed something.

use std::collections::BTreeSet;

use crate::git::config::Format;
use crate::git::{HEAD, Layout, Part, in_dir};
use crate::merge::base::ReadBase;
use crate::tree::names::ancestors;
use crate::tree::{Change, Delta, Entry, Inconsistent, Path};

/// A git directory in which at least two sides have changed a kind or a content.
pub struct SharedRepository {
    pub git_dir: Path,
    /// Whether it has to be taken whole from one side, as an atomic directory.
    pub is_atomic: bool,
}

/// Returns those git directories, sorted by path.
pub fn find_shared_repositories<E: From<Inconsistent>>(
    sides: &[Delta],
    read_base: ReadBase<'_, E>,
) -> Result<Vec<SharedRepository>, E> {
    let mut candidates = BTreeSet::new();
    for side in sides {
        candidates.extend(possible_git_dirs(side));
    }
    candidates.retain(|dir| {
        sides
            .iter()
            .filter(|side| has_commands_in(side, dir))
            .count()
            > 1
    });
    if candidates.is_empty() {
        return Ok(Vec::new());
    }
    let heads: Vec<Path> = candidates.iter().map(|dir| in_dir(dir, HEAD)).collect();
    let deep = false;
    let base = read_base(&heads, deep)?;

    let mut repositories = Vec::new();
    for (git_dir, head) in candidates.into_iter().zip(&heads) {
        let in_base = base
            .at(head)
            .map_or(&Entry::Empty, |creation| &creation.after);
        let active: Vec<&Delta> = sides
            .iter()
            .filter(|side| has_commands_in(side, &git_dir))
            .collect();
        let heads: Vec<&Entry> = active
            .iter()
            .map(|side| side.at(head).map_or(in_base, |change| &change.after))
            .collect();
        if !heads.iter().any(|head| Layout::of_head(head).is_some()) {
            continue;
        }
        let is_gone_or_unknown =
            |head: &&Entry| head.file().is_none() || Layout::of_head(head) == Some(Layout::Unknown);
        let is_atomic = heads.iter().any(is_gone_or_unknown)
            || (in_base.is_empty() && are_incompatible(&active, &git_dir));
        // The root cannot have a conflict copy.
        if !(is_atomic && git_dir.is_root()) {
            repositories.push(SharedRepository { git_dir, is_atomic });
        }
    }
    Ok(repositories)
}

fn has_commands_in(side: &Delta, dir: &Path) -> bool {
    side.within(dir).iter().any(Change::is_command)
}

/// Returns the directories in which `side` changes something that has a name of git's own.
fn possible_git_dirs(side: &Delta) -> Vec<Path> {
    let mut dirs: Vec<Path> = Vec::new();
    for change in side.iter().filter(|change| change.is_command()) {
        for (height, name) in change.path.names().rev().enumerate() {
            if (Part::of_names(&[name]) != Part::Other || name == b"reftable")
                && let Some(dir) = ancestors(&change.path).nth(height)
                && dirs.last() != Some(&dir)
            {
                dirs.push(dir);
            }
        }
    }
    dirs
}

/// Whether the repositories that `sides` have each made cannot be one: they use different hashes, or
/// only some are shallow.
fn are_incompatible(sides: &[&Delta], git_dir: &Path) -> bool {
    let properties = |side: &Delta| {
        let config = side.at(&in_dir(git_dir, "config"));
        let config = config.and_then(|change| change.after.inline_bytes());
        let hash_kind = Format::of(config.unwrap_or_default()).hash_kind;
        let shallow = side.at(&in_dir(git_dir, "shallow"));
        (
            hash_kind,
            shallow.is_some_and(|change| !change.after.is_empty()),
        )
    };
    sides
        .windows(2)
        .any(|pair| properties(pair[0]) != properties(pair[1]))
}
