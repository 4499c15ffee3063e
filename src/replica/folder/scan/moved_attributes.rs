//! Letting what has been moved keep the extended attributes and the owner that it has in history,
//! although this disk may not show them.

use std::collections::HashMap;

use crate::replica::Error;
use crate::replica::folder::scan::attributes::value_for_history;
use crate::replica::folder::scan::observations::{Observations, OutdatedEntry, delta_of};
use crate::replica::folder::state::AgreedEntry;
use crate::tree::moves::find_renames;
use crate::tree::names::self_and_ancestors;
use crate::tree::{Attribute, Content, Entry, Path, Time};

/// What a file or a directory keeps when it is renamed, apart from what is in a directory.
#[derive(PartialEq, Eq, Hash)]
enum Identity<'a> {
    File { inode: u64, content: &'a Content },
    Dir { mtime: Time },
}

/// Gives each new entry the attributes of the deleted one that it seems to be.
pub fn carry_through_moves(observed: &mut Observations) -> Result<(), Error> {
    let outdated = &mut observed.outdated;
    if !outdated.iter().any(removes_attributes) || !outdated.iter().any(is_creation) {
        return Ok(());
    }
    for (source, target) in find_moves(outdated)? {
        let former = AgreedEntry {
            entry: outdated[source].before.clone(),
            cached_stat: outdated[source].new.cached_stat,
        };
        take_over(&former, &mut outdated[target].new);
    }
    Ok(())
}

fn removes_attributes(item: &OutdatedEntry) -> bool {
    let has_tag = |tag: &u32| item.before.attributes().get(*tag).is_some();
    item.new.entry.is_empty() && Attribute::ON_DISK.iter().any(has_tag)
}

fn is_creation(item: &OutdatedEntry) -> bool {
    item.before.is_empty() && !item.new.entry.is_empty()
}

/// Returns the positions of a removal of attributes and of a creation, for each move in `outdated`.
fn find_moves(outdated: &[OutdatedEntry]) -> Result<Vec<(usize, usize)>, Error> {
    let mut by_path: HashMap<&Path, usize> = HashMap::new();
    // An identity that several have is mapped to `None`.
    let mut by_identity: HashMap<Identity<'_>, Option<usize>> = HashMap::new();
    for (position, item) in outdated.iter().enumerate() {
        if !removes_attributes(item) {
            continue;
        }
        by_path.insert(&item.path, position);
        if let Some(identity) = identity_of(&item.before, item) {
            let slot = by_identity.entry(identity);
            slot.and_modify(|only| *only = None)
                .or_insert(Some(position));
        }
    }
    let renames = find_renames(&delta_of(outdated)?);
    let old_paths: HashMap<&Path, &Path> = renames.iter().map(|it| (&it.to, &it.from)).collect();
    let source_by_rename = |path: &Path| {
        let old_path = self_and_ancestors(path)
            .find_map(|renamed| path.rebase(&renamed, old_paths.get(&renamed)?))?;
        by_path.get(&old_path).copied()
    };

    let mut moves = Vec::new();
    for (target, item) in outdated.iter().enumerate() {
        if !is_creation(item) {
            continue;
        }
        let identity = identity_of(&item.new.entry, item);
        let identical = identity.and_then(|identity| *by_identity.get(&identity)?);
        if let Some(source) = source_by_rename(&item.path).or(identical)
            && outdated[source].before.is_of_same_kind(&item.new.entry)
        {
            moves.push((source, target));
        }
    }
    Ok(moves)
}

/// Returns the identity of `entry`, which is the one that `item` removes or creates.
fn identity_of<'a>(entry: &'a Entry, item: &OutdatedEntry) -> Option<Identity<'a>> {
    let inode = item.new.cached_stat.inode;
    match entry.content() {
        Some(content) => Some(Identity::File { inode, content }),
        None => Some(Identity::Dir {
            mtime: entry.attributes().dir_mtime()?,
        }),
    }
}

/// Gives `new`, which has the attributes that are on the disk, those of its `former` name.
fn take_over(former: &AgreedEntry, new: &mut AgreedEntry) {
    let history = former.entry.attributes();
    let last_seen = &former.cached_stat.disk;
    let now_seen = &mut new.cached_stat.disk;
    let on_disk = new.entry.attributes();
    let mut attributes = on_disk.clone();
    for tag in Attribute::ON_DISK {
        if last_seen.digest(tag).is_some() && now_seen.digest(tag).is_some() {
            let value = value_for_history(tag, history, last_seen, on_disk, now_seen);
            attributes = attributes.with(tag, value.as_deref());
        } else if let Some(value) = history.get(tag) {
            // If the setting has just been turned on, the next scan finds what the disk lacks.
            attributes = attributes.with(tag, Some(value));
            now_seen.forget(tag);
        }
    }
    new.entry = new.entry.with_attributes(attributes);
}
