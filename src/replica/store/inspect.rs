//! What a store holds, as `status` shows it.

use std::collections::{HashMap, HashSet};

use crate::replica::calls::Inspection;
use crate::replica::store::catalog::Catalog;
use crate::replica::store::segment::ContentId;
use crate::tree::{Delta, Hash, Path, names};

/// Describes a store that has the files in `tree`, and lacks those that are `owed`. All the segments
/// of `catalog` must have been read.
pub fn inspect(catalog: &Catalog, tree: &Delta, owed: &Delta) -> Inspection {
    let kept = kept_versions(catalog, &contents_brought_by(tree).collect());
    Inspection {
        owed: owed.clone(),
        copies: conflict_copies(tree),
        kept_versions: kept.len() as u64,
        kept_bytes: kept.into_values().fold(0, u64::saturating_add),
        ..Inspection::default()
    }
}

/// Returns the paths of the conflict copies in `tree`.
pub fn conflict_copies(tree: &Delta) -> Vec<Path> {
    let paths = tree.iter().map(|creation| &creation.path);
    paths
        .filter(|path| names::is_copy(path.name()))
        .cloned()
        .collect()
}

pub fn contents_brought_by(changes: &Delta) -> impl Iterator<Item = Hash> {
    let contents = changes.iter().filter_map(ContentId::brought_by);
    contents.map(|content| content.hash)
}

/// Returns the size of each content in the store that history mentions, besides the `present` ones.
pub fn kept_versions(catalog: &Catalog, present: &HashSet<Hash>) -> HashMap<Hash, u64> {
    let mut kept = HashMap::new();
    for round in catalog.rounds.values() {
        for content in round.delta().iter().filter_map(ContentId::brought_by) {
            if !present.contains(&content.hash) && catalog.index.can_read(content.hash) {
                kept.insert(content.hash, content.size);
            }
        }
    }
    kept
}
