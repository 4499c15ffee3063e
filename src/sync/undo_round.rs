//! The round that takes back a sync. It spreads like any other.

use std::collections::{BTreeSet, HashSet};

use crate::git::{HEAD, Layout, in_dir};
use crate::history::{History, Note, Round, RoundId};
use crate::replica::HistorySource;
use crate::sync::error::Error;
use crate::sync::index::ReplicaIndex;
use crate::sync::load_history::ReplicaHistory;
use crate::sync::options::Undo;
use crate::tree::{Change, Delta, Path, names};

/// Adds to `history` the round that undoes the last sync of the replica that was named first.
///
/// It is a child of that sync's result, and has the tree from before the sync. Edits made since
/// are its siblings, and are merged with it as usual.
pub fn add_undo_round<R: HistorySource + ?Sized>(
    history: &mut History,
    source: &ReplicaHistory<'_, R>,
    undo: &Undo,
) -> Result<RoundId, Error> {
    let refuse = |cause: &'static str| {
        let label = source.roster.label(ReplicaIndex::FIRST);
        Err(Error::NoUndo { label, cause })
    };
    let Some(replica) = source.replicas.get(&ReplicaIndex::FIRST) else {
        return refuse("it cannot be reached");
    };
    let profile = replica.profile();
    let Some(last_sync) = profile.last_sync else {
        return refuse("it has had no sync that changed anything");
    };
    let Some(before) = last_sync.before else {
        return refuse(
            "its last sync was a first or joining one, and undoing that would delete whole folders",
        );
    };
    let after = last_sync.after;
    if before == after {
        return refuse("the last sync changed only other replicas; name one of those first");
    }
    if !history.graph.contains(before) || !history.graph.contains(after) {
        return refuse("the history from before its last sync is no longer kept");
    }

    let reversal = history.between(source, &after.into(), &before.into())?;
    let spared = with_their_repositories(&undo.except, history, source, after)?;
    let delta = without_paths(&reversal, &spared);
    let note = Note {
        author: Some(profile.author()),
        ..Note::at(source.roster.env().now())
    };
    let no_salt = None;
    Ok(history.add(Round::new(vec![after], no_salt, delta, note))?)
}

/// Returns `paths` with the git directories that hold them in the tree of `round`, sorted. A repository is taken
/// back whole or not at all.
fn with_their_repositories<R: HistorySource + ?Sized>(
    paths: &[Path],
    history: &mut History,
    source: &ReplicaHistory<'_, R>,
    round: RoundId,
) -> Result<Vec<Path>, Error> {
    let dirs: BTreeSet<Path> = paths.iter().flat_map(names::ancestors).collect();
    let heads: Vec<Path> = dirs.iter().map(|dir| in_dir(dir, HEAD)).collect();
    let mut spared = paths.to_vec();
    if !heads.is_empty() {
        let deep = false;
        let found = history.look_up(source, &round.into(), &heads, deep)?;
        let marked = found
            .iter()
            .filter(|head| Layout::of_head(&head.after).is_some());
        spared.extend(marked.filter_map(|head| head.path.parent()));
    }
    spared.sort();
    Ok(spared)
}

/// Returns `delta` without the changes that would disturb the sorted paths `spared`: those at and
/// below them or their conflict copies, and those that remove a directory on the way to them.
fn without_paths(delta: &Delta, spared: &[Path]) -> Delta {
    if spared.is_empty() {
        return delta.clone();
    }
    let is_listed = |path: &Path| spared.binary_search(path).is_ok();
    let originals: HashSet<Path> = spared.iter().map(names::path_in_copies).collect();
    let is_spared = |change: &Change| {
        names::self_and_ancestors(&change.path)
            .any(|path| is_listed(&path) || originals.contains(&names::original_path(&path)))
    };
    let mut needed_dirs = HashSet::new();
    for change in delta.iter() {
        if !change.before.is_empty() && is_spared(change) {
            needed_dirs.extend(names::self_and_ancestors(&change.path));
        }
    }
    delta.filter(|change| {
        let removes_needed_dir = change.is_command() && needed_dirs.contains(&change.path);
        !is_spared(change) && !removes_needed_dir
    })
}
