//! Leaving the replicas that a folder has joined: first their history goes, and then the state.

use std::collections::HashSet;
use std::io;

use crate::history::{Graph, Round, RoundId};
use crate::platform::Root;
use crate::replica::folder::gc::drop_to_make_room;
use crate::replica::folder::layout::{
    kept_root, merge_bases_dir, salvage_dir, stage_dir, state_dir, state_path, watchers_dir,
};
use crate::replica::folder::lifecycle::open_folder::{OpenFolder, OpenMode, not_open_for};
use crate::replica::folder::state::{GIT_IGNORE_FILE, State, StateLock, remove_state_files};
use crate::replica::{Error, Profile};
use crate::tree::{Hash, Path};

/// Returns the stored rounds that `profile.at` does not descend from, and takes them out of
/// `profile`. The `added` rounds are about to be stored.
pub fn rewind(
    state: &State,
    added: &[Round],
    profile: &mut Profile,
) -> Result<Vec<RoundId>, Error> {
    let mut lineage = state.lineage()?;
    let mut dropped: Vec<RoundId> = lineage.iter().map(|(id, _parents)| *id).collect();
    for round in added {
        lineage.push((round.id(), round.parents().to_vec()));
    }
    let mut graph = Graph::default();
    graph.extend(lineage)?;

    let ancestry: HashSet<RoundId> = graph.ancestry(&[profile.at]).into_iter().collect();
    dropped.retain(|id| !ancestry.contains(id));
    profile.origins.retain(|id| ancestry.contains(id));
    profile.checkpoints.retain(|(id, _)| ancestry.contains(id));
    Ok(dropped)
}

/// Does as [`Replica::leave`](crate::replica::Replica::leave).
pub fn leave(folder: OpenFolder, held_elsewhere: &[Hash]) -> Result<bool, Error> {
    folder.check_lock()?;
    let OpenMode::Write { lock } = folder.mode else {
        return Err(not_open_for("changes"));
    };
    if folder.metadata.journal.is_some() {
        // Without the journal, nothing could tell which temporaries hold edits.
        return Err(Error::out_of_turn());
    }
    let all_of_them = u64::MAX;
    drop_to_make_room(&folder.root, &folder.state, held_elsewhere, all_of_them)?;
    drop(folder.state);
    remove_own_files(&folder.root, lock).map_err(Error::io("remove its state"))
}

/// Removes all from the state directory that has no value to a person, and the directory too if
/// that was all. Returns whether it stays.
fn remove_own_files(root: &Root, lock: StateLock) -> io::Result<bool> {
    remove_state_files(root)?;
    root.discard(&merge_bases_dir())?;
    root.discard(&salvage_dir())?;
    for dir in [stage_dir(), kept_root(), watchers_dir()] {
        remove_if_empty(root, &dir);
    }
    lock.remove(root)?;

    let names = root.dir(&state_dir())?.list()?;
    if names
        .iter()
        .any(|entry| *entry.name != *GIT_IGNORE_FILE.as_bytes())
    {
        return Ok(true);
    }
    root.discard(&state_path(GIT_IGNORE_FILE))?;
    root.remove_dir(&state_dir())?;
    Ok(false)
}

fn remove_if_empty(root: &Root, dir: &Path) {
    if let Err(error) = root.remove_dir(dir) {
        tracing::debug!(%dir, %error, "a directory of the state stays, or was not there");
    }
}
