//! Telling a prune from a loss: whether a repository still has all that its refs lead to.

use std::collections::{HashSet, VecDeque};

use gix_hash::ObjectId;
use gix_object::{CommitRefIter, Kind, TagRefIter, TreeRefIter};

use crate::git::objects::Objects;

/// Returns an object that one of `tips` leads to, and that is missing. `shallow` are the commits whose parents
/// are meant to be. The search looks for about `max_objects`, and the newest come first.
pub fn find_missing_object(
    objects: &Objects<'_>,
    tips: &[ObjectId],
    shallow: &HashSet<ObjectId>,
    max_objects: usize,
) -> Option<ObjectId> {
    let mut seen: HashSet<ObjectId> = tips.iter().copied().collect();
    let mut queue: VecDeque<Link> = tips.iter().map(|&id| Link { id, is_blob: false }).collect();
    while let Some(Link { id, is_blob }) = queue.pop_front() {
        if !objects.contains(id) {
            return Some(id);
        }
        if is_blob || seen.len() > max_objects {
            continue;
        }
        let links = links_from(objects, id, shallow).unwrap_or_default();
        queue.extend(links.into_iter().filter(|link| seen.insert(link.id)));
    }
    None
}

/// The mention of one object in another.
struct Link {
    id: ObjectId,
    /// Whether it is known to be the content of a file, which mentions nothing.
    is_blob: bool,
}

/// Returns what the object `id` mentions, or `None` if that cannot be read.
fn links_from(
    objects: &Objects<'_>,
    id: ObjectId,
    shallow: &HashSet<ObjectId>,
) -> Option<Vec<Link>> {
    let (kind, bytes) = objects.read(id)?;
    let link_to = |id| Link { id, is_blob: false };
    let mut links = Vec::new();
    match kind {
        Kind::Commit => {
            let commit = CommitRefIter::from_bytes(&bytes, id.kind());
            links.push(link_to(
                CommitRefIter::from_bytes(&bytes, id.kind())
                    .tree_id()
                    .ok()?,
            ));
            if !shallow.contains(&id) {
                links.extend(commit.parent_ids().map(link_to));
            }
        }
        Kind::Tree => {
            for entry in TreeRefIter::from_bytes(&bytes, id.kind()) {
                let entry = entry.ok()?;
                // The commit of a submodule is in another repository.
                if !entry.mode.is_commit() {
                    links.push(Link {
                        id: entry.oid.to_owned(),
                        is_blob: !entry.mode.is_tree(),
                    });
                }
            }
        }
        Kind::Tag => links.push(link_to(
            TagRefIter::from_bytes(&bytes, id.kind()).target_id().ok()?,
        )),
        Kind::Blob => {}
    }
    Some(links)
}
