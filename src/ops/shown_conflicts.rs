//! Describing a few of a local folder's conflicts, with no scan if their files are as the last sync saw them.

use std::collections::BTreeMap;

use crate::config::filter::PathFilter;
use crate::ops::conflicts::{
    AuthorSearch, Unresolved, unresolved_within, version_paths, with_versions,
};
use crate::ops::overview::LocalFolder;
use crate::ops::single_replica::SingleReplica;
use crate::ops::snapshot::Snapshot;
use crate::replica::Access;
use crate::sync::{Connector, Error, Target};
use crate::tree::{Delta, Hash, Path, names};

/// A conflict, with the digest by which [`settle`](crate::ops::settle()) knows that it is still the same.
pub struct ShownConflict {
    pub conflict: Unresolved,
    pub digest: Hash,
    /// Its versions, with all that is in those that are directories, as creations.
    pub present: Delta,
}

impl ShownConflict {
    fn new(conflict: Unresolved, present: Delta) -> Self {
        Self {
            digest: conflict.digest(&present),
            conflict,
            present,
        }
    }
}

/// Returns these conflicts of `folder`, which are some of [`LocalFolder::conflicts`]. With `must_scan`,
/// it does not trust the state, which may not know of a new ignore rule.
pub fn show_conflicts(
    folder: LocalFolder,
    copies_by_original: BTreeMap<Path, Vec<Path>>,
    must_scan: bool,
    connector: &Connector,
) -> Result<Vec<ShownConflict>, Error> {
    if !must_scan && let Some(shown) = from_state(&folder, &copies_by_original)? {
        return Ok(shown);
    }
    let root = Target::local(&folder.root);
    drop(folder);
    from_scan(&root, &copies_by_original, connector)
}

/// Returns the conflicts as the state has them, unless only a scan can tell that they are so.
fn from_state(
    folder: &LocalFolder,
    copies_by_original: &BTreeMap<Path, Vec<Path>>,
) -> Result<Option<Vec<ShownConflict>>, Error> {
    if copies_by_original
        .values()
        .flatten()
        .any(names::may_be_shortened)
    {
        return Ok(None);
    }
    let unchanged = folder
        .state
        .unchanged_files(&version_paths(copies_by_original));
    let Some(present) = unchanged.map_err(|error| folder.error(error))? else {
        return Ok(None);
    };
    let mut search = AuthorSearch::new(&present, copies_by_original);
    for id in folder.graph()?.newest_first(folder.profile().at) {
        if search.is_over() {
            break;
        }
        search.look_in(
            &folder
                .state
                .round(id)
                .map_err(|error| folder.error(error))?,
        );
    }

    let mut shown = Vec::new();
    for conflict in with_versions(
        copies_by_original.clone(),
        &present,
        search,
        &mut folder.names(),
    ) {
        let own = present.filter(|creation| {
            conflict
                .versions
                .iter()
                .any(|version| version.path == creation.path)
        });
        shown.push(ShownConflict::new(conflict, own));
    }
    Ok(Some(shown))
}

/// Returns the conflicts as a scan of the replica `root` finds them. It reads no other files.
fn from_scan(
    root: &Target,
    copies_by_original: &BTreeMap<Path, Vec<Path>>,
    connector: &Connector,
) -> Result<Vec<ShownConflict>, Error> {
    let mut scanned = Vec::new();
    for (original, copies) in copies_by_original {
        // The real name is then found by looking at what is beside the copy.
        if copies.iter().any(names::may_be_shortened) {
            scanned.push(original.parent().unwrap_or_default());
        } else {
            scanned.push(original.clone());
        }
    }
    let mut solo = SingleReplica::open(root, Access::Preview, connector)?.into_solo(connector);
    let mut snapshot = Snapshot::take_within(&mut solo, PathFilter::only_paths(&scanned))?;
    snapshot
        .conflict_copies
        .retain(|copy| copies_by_original.contains_key(&names::original_path(copy)));

    let mut shown = Vec::new();
    for conflict in unresolved_within(&Path::root(), &mut snapshot)? {
        let present = conflict.present(&snapshot)?;
        shown.push(ShownConflict::new(conflict, present));
    }
    Ok(shown)
}
