//! Checking a store: every segment, its history, and every blob against its hash.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use crate::replica::calls::VerifyResult;
use crate::replica::error::Error;
use crate::replica::problem::{Problem, ProblemKind};
use crate::replica::store::backend::target_of_temporary;
use crate::replica::store::catalog::Catalog;
use crate::replica::store::create::is_left_by_creation;
use crate::replica::store::download::{BlobSequence, SequenceItem, WhenCancelled, download};
use crate::replica::store::head::Head;
use crate::replica::store::index::{BlobIndex, BlobLocation, PackOffset};
use crate::replica::store::inspect::{contents_brought_by, kept_versions};
use crate::replica::store::marker_copies::MARKER_COPIES_DIR;
use crate::replica::store::name::{DAMAGED_DIR, ObjectKind, ObjectName};
use crate::replica::store::objects::StoreObjects;
use crate::replica::store::problems::{
    broken_pack_problem, file_problem, foreign_objects_problem, store_problem,
};
use crate::replica::store::segment::ContentId;
use crate::tree::names::STORE_MARKER;
use crate::tree::{Change, Delta, Hash};

/// Reads all that `head` names, and returns what is wrong.
pub fn verify(objects: &Arc<StoreObjects>, head: &Head) -> Result<VerifyResult, Error> {
    let mut catalog = Catalog::complete(objects, head)?;
    let graph = catalog.loaded_graph(&head.tips())?;
    let round_count = graph.ancestry(&head.tips()).len();
    // Building a tree checks that each round fits the one before it.
    for &tip in head.unmerged.iter().rev() {
        catalog.tree(tip)?;
    }
    let is_stored_file = |creation: &Change| {
        creation.after.file().is_some() && head.owed.at(&creation.path).is_none()
    };
    let files = catalog.tree(head.at)?.filter(is_stored_file);
    let present: HashSet<Hash> = contents_brought_by(&files).collect();

    let mut problems = check_content(objects, &catalog.index, &files, &present)?;
    for step in head.owed.iter() {
        problems.push(file_problem(&step.path, ProblemKind::Owed));
    }
    // Segments with no head suggest that the heads have been lost.
    if head.serial == 0 && !objects.list(ObjectKind::Segment)?.is_empty() {
        problems.push(store_problem(ProblemKind::Headless));
    }
    problems.extend(foreign_objects_problem(foreign_keys(objects)?));
    Ok(VerifyResult {
        rounds: round_count as u64,
        files: files.len() as u64,
        kept: kept_versions(&catalog, &present).len() as u64,
        problems,
    })
}

/// Reads every pack that is not marked for deletion, and returns the damaged and missing ones.
pub fn find_broken_packs(
    objects: &StoreObjects,
    index: &BlobIndex,
) -> Result<BTreeSet<ObjectName>, Error> {
    let needed_from_marked_packs = HashSet::new();
    let broken = find_broken_blobs(objects, index, &needed_from_marked_packs)?;
    Ok(packs_of(&broken))
}

fn packs_of(blobs: &[BlobLocation]) -> BTreeSet<ObjectName> {
    blobs.iter().map(|location| location.pack.name).collect()
}

/// Returns a problem for each broken pack, and for each of `files` that cannot be read.
/// `present` has the contents of those files.
fn check_content(
    objects: &StoreObjects,
    index: &BlobIndex,
    files: &Delta,
    present: &HashSet<Hash>,
) -> Result<Vec<Problem>, Error> {
    let mut needed_from_marked_packs = HashSet::new();
    for &content in present {
        if !index.can_rely_on(content) {
            needed_from_marked_packs.extend(index.blobs_of(content));
        }
    }
    let broken = find_broken_blobs(objects, index, &needed_from_marked_packs)?;
    let mut problems = Vec::new();
    for pack in packs_of(&broken) {
        problems.push(broken_pack_problem(pack, index));
    }

    let broken_starts: HashSet<PackOffset> = broken.iter().map(BlobLocation::start).collect();
    let is_intact = |location: &BlobLocation| !broken_starts.contains(&location.start());
    let has_intact_copy = |blob: Hash| index.locations(blob).any(is_intact);
    for file in files.iter() {
        if let Some(content) = ContentId::brought_by(file)
            && !index.blobs_of(content.hash).all(has_intact_copy)
        {
            problems.push(file_problem(&file.path, ProblemKind::Unavailable));
        }
    }
    Ok(problems)
}

/// Reads the blobs in unmarked packs, and also the `needed` ones in marked packs.
/// Returns those that are damaged or missing.
fn find_broken_blobs(
    objects: &StoreObjects,
    index: &BlobIndex,
    needed: &HashSet<Hash>,
) -> Result<Vec<BlobLocation>, Error> {
    // Each blob is a sequence of its own, since a sequence stops at its first broken blob.
    let mut sequences: Vec<BlobSequence> = Vec::new();
    for pack in index.packs.values() {
        let is_marked = index.is_marked(pack.name);
        for location in BlobLocation::all_in(pack) {
            if !is_marked || needed.contains(&location.hash()) {
                sequences.push(vec![Some(location)]);
            }
        }
    }
    // Downloading checks each blob against its hash, which is all that is wanted here.
    let discard_content = |_: SequenceItem, _: &[u8]| {};
    let failures = download(objects, &sequences, WhenCancelled::Stop, &discard_content)?;
    Ok(failures.into_iter().flatten().collect())
}

/// Returns the keys of the objects at the store's location that the store did not write.
fn foreign_keys(objects: &StoreObjects) -> Result<Vec<String>, Error> {
    let mut foreign = objects.backend.top_level_names();
    foreign.retain(|name| !is_own_top_level_name(name));
    for kind in ObjectKind::ALL {
        for object in objects.backend.list(kind.dir()).wait()? {
            // A temporary file is ours if the object that it was to become is.
            let key = target_of_temporary(&object.key).unwrap_or(&object.key);
            if objects.codec.own_name(key).is_none() && !is_left_by_creation(key) {
                foreign.push(object.key);
            }
        }
    }
    Ok(foreign)
}

fn is_own_top_level_name(name: &str) -> bool {
    name == STORE_MARKER
        || target_of_temporary(name) == Some(STORE_MARKER)
        || name == DAMAGED_DIR
        || name == MARKER_COPIES_DIR
        || ObjectKind::ALL.iter().any(|kind| name == kind.dir())
}
