//! Letting what has been moved keep the extended attributes and the owner that it has in history,
//! although this disk may not show them.

use std::collections::{HashMap, HashSet};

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
    for (target, source) in find_moves(outdated)? {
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

/// For the position of each creation that is a move, that of the removal which it comes from.
type Sources = HashMap<usize, usize>;

/// Returns the moves in `outdated` whose old names have attributes.
fn find_moves(outdated: &[OutdatedEntry]) -> Result<Sources, Error> {
    let mut sources = match_by_renames(outdated)?;
    match_by_identity(outdated, &mut sources);
    sources.retain(|&target, &mut source| {
        outdated[source]
            .before
            .is_of_same_kind(&outdated[target].new.entry)
    });
    Ok(sources)
}

/// Returns the moves that the contents show. They include all that is in a renamed directory.
fn match_by_renames(outdated: &[OutdatedEntry]) -> Result<Sources, Error> {
    let mut removals: HashMap<&Path, usize> = HashMap::new();
    for (position, item) in outdated.iter().enumerate() {
        if removes_attributes(item) {
            removals.insert(&item.path, position);
        }
    }
    let renames = find_renames(&delta_of(outdated)?);
    let old_paths: HashMap<&Path, &Path> = renames.iter().map(|it| (&it.to, &it.from)).collect();
    let old_path_of = |path: &Path| {
        let mut candidates = self_and_ancestors(path);
        candidates.find_map(|renamed| path.rebase(&renamed, old_paths.get(&renamed)?))
    };
    let mut sources = Sources::new();
    for (target, item) in outdated.iter().enumerate() {
        if is_creation(item)
            && let Some(old_path) = old_path_of(&item.path)
            && let Some(&source) = removals.get(&old_path)
        {
            sources.insert(target, source);
        }
    }
    Ok(sources)
}

/// Adds to `sources` the moves of what has no content of its own to tell it by, such as an empty
/// file or directory.
fn match_by_identity(outdated: &[OutdatedEntry], sources: &mut Sources) {
    let taken: HashSet<usize> = sources.values().copied().collect();
    // An identity that several have is mapped to `None`.
    let mut removals: HashMap<Identity<'_>, Option<usize>> = HashMap::new();
    for (position, item) in outdated.iter().enumerate() {
        if removes_attributes(item)
            && !taken.contains(&position)
            && let Some(identity) = identity_of(&item.before, item)
        {
            let slot = removals.entry(identity);
            slot.and_modify(|only| *only = None)
                .or_insert(Some(position));
        }
    }
    for (target, item) in outdated.iter().enumerate() {
        if is_creation(item)
            && let Some(identity) = identity_of(&item.new.entry, item)
            && let Some(&Some(source)) = removals.get(&identity)
        {
            sources.entry(target).or_insert(source);
        }
    }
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
            now_seen.set_digest(tag, None);
        }
    }
    new.entry = new.entry.with_attributes(attributes);
}
