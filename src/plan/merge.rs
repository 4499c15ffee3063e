//! The keep-everything policy: one k-way merger, then attributes, then conflict copies.

use std::sync::Arc;

use refluent_algebra::{Command, Union, Value};

use super::{attributes, copies};
use crate::tree::{Change, Content, Delta, Entry, File, Inconsistent, Mode, Path};

/// Something that a merge had to decide, and what it decided.
#[derive(Clone, Debug)]
pub enum Conflict {
    /// `winner` keeps the name, and `loser` is at `copy`.
    Versions { path: Path, winner: Entry, loser: Arc<File>, copy: Path },
    /// One side deleted this, and another changed it or something in it. It stays.
    Deletion { path: Path, survivor: Entry },
    /// One side opened up this directory while another put something new in it. It keeps `mode`.
    Opening { path: Path, mode: Mode },
}

impl Conflict {
    pub fn path(&self) -> &Path {
        match self {
            Self::Versions { path, .. } | Self::Deletion { path, .. } | Self::Opening { path, .. } => path,
        }
    }
}

#[derive(Default)]
pub struct Merged {
    /// From the base to the merged tree.
    pub delta: Delta,
    pub conflicts: Vec<Conflict>,
}

/// Reads the base tree at paths that no side changed.
pub type Base<'a, E> = &'a mut dyn FnMut(&[Path]) -> Result<Vec<Entry>, E>;

/// Merges what each side did to one base tree. The order of the sides does not matter.
pub fn merge<E: From<Inconsistent>>(sides: &[Delta], base: Base<'_, E>) -> Result<Merged, E> {
    let sides: Vec<&Delta> = sides.iter().filter(|side| !side.is_empty()).collect();
    if sides.len() < 2 {
        return Ok(Merged { delta: Delta::chain(sides)?, conflicts: Vec::new() });
    }
    let mut all: Vec<&Change> = sides.iter().flat_map(|side| side.iter()).collect();
    all.sort_by(|a, b| a.path.cmp(&b.path));
    let sets = sides.iter().map(|side| side.commands()).collect::<Result<Vec<_>, _>>()?;
    let union = Union::new(&sets).map_err(|witness| Inconsistent(witness.to_string()))?;
    let merger = union.merger_keeping_content(|command: &Command<&Content>| {
        let node = &all[all.partition_point(|change| change.path < command.path)..];
        let same = node.iter().take_while(|c| c.path == command.path).filter(|c| c.after.value() == command.after);
        same.filter_map(|change| Some(change.after.file()?.mtime)).max()
    });

    let (mut changes, mut conflicts, mut losers) = (Vec::new(), Vec::new(), Vec::new());
    let mut decided = merger.iter().peekable();
    let mut survivor: Option<&Path> = None;
    for node in all.chunk_by(|a, b| a.path == b.path) {
        let Change { path, before, .. } = node[0];
        let value = decided.next_if(|command| command.path == *path).map_or(before.value(), |command| command.after);
        let mut after = attributes::merge(node, value);
        if let Some(mode) = attributes::stay_closed(path, before, &after, &sides) {
            after = Entry::Dir(mode);
            conflicts.push(Conflict::Opening { path: path.clone(), mode });
        }
        let losing = losing_versions(node, &after);
        // What stays inside a directory that stays is the same conflict.
        let explained = survivor.is_some_and(|above| above.is_above(path));
        let deleted = !after.is_empty() && node.iter().any(|change| change.after.is_empty());
        if deleted && !explained {
            conflicts.push(Conflict::Deletion { path: path.clone(), survivor: after.clone() });
        }
        if !explained && (deleted || (before.is_dir() && !losing.is_empty())) {
            survivor = Some(path);
        }
        losers.extend(losing.into_iter().map(|file| copies::Loser { path: path.clone(), winner: after.clone(), file }));
        changes.push(Change { path: path.clone(), before: before.clone(), after });
    }
    let delta = copies::place(&Delta::from_log(changes)?, losers, base, &mut conflicts)?;
    Ok(Merged { delta, conflicts })
}

/// Each distinct version that a side put on this node and that `winner` is not.
fn losing_versions(node: &[&Change], winner: &Entry) -> Vec<Arc<File>> {
    let put = node.iter().filter(|change| change.is_command()).filter_map(|change| change.after.content());
    let mut contents: Vec<&Content> = put.filter(|&content| Value::File(content) != winner.value()).collect();
    contents.sort();
    contents.dedup();
    contents.into_iter().rev().filter_map(|content| attributes::of_copy(node, content)).collect()
}
