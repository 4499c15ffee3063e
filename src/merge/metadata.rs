//! Building the whole entry for a path, once its kind and content are decided.
//!
//! Modes, mtimes, link groups and attributes never cause a conflict copy. Each is merged by itself.
//! Throughout, `changes` are what the sides did at one path, and there is at least one.

use std::sync::Arc;

use refluent_algebra::Value;

use super::modes::{merged_mode, mode_of_copy, neutral_mode};
use super::tagged_attributes::merged_attributes;
use crate::tree::{Change, Content, Entry, File, LinkGroup, Time};

/// Returns the entry with the kind and content of `value`, and the merged metadata.
pub fn merged_entry(changes: &[&Change], value: Value<&Content>) -> Entry {
    if let [only] = changes
        && only.after.value() == value
    {
        return only.after.clone();
    }
    match value {
        Value::Empty => Entry::Empty,
        Value::Dir => Entry::Dir(
            merged_mode(changes, value),
            merged_attributes(changes, value),
        ),
        Value::File(content) => Entry::from(File {
            content: content.clone(),
            mode: merged_mode(changes, value),
            mtime: merged_mtime(changes, content),
            link: merged_link_group(changes, content),
            attributes: merged_attributes(changes, value),
        }),
    }
}

/// Returns the losing version with this `content` as its conflict copy.
///
/// The copy has the metadata that the sides which wrote it gave it, with two exceptions. It is not
/// a hard link, and it denies group and others whatever the merged mode of all sides denies them.
pub fn conflict_copy(changes: &[&Change], content: &Content) -> Option<Arc<File>> {
    let value = Value::File(content);
    let mut writers = changes.to_vec();
    writers.retain(|change| change.after.value() == value);

    let mut copy = File::clone(merged_entry(&writers, value).file()?);
    copy.mode = mode_of_copy(copy.mode, merged_mode(changes, value));
    copy.link = None;
    Some(Arc::new(copy))
}

/// Returns `entry` with metadata that can serve as the base of `sides`, where their real one is not
/// known. Merged over it, the later mtime wins, and so does the mode that exposes less.
pub fn with_neutral_metadata(entry: &Entry, sides: [&Entry; 2]) -> Entry {
    let mode = neutral_mode(entry, sides);
    match entry {
        Entry::Empty => Entry::Empty,
        Entry::Dir(_, attributes) => Entry::Dir(mode, attributes.clone()),
        Entry::File(file) => {
            let files = sides.into_iter().filter_map(Entry::file);
            let same_files = files.filter(|other| other.content == file.content);
            let earliest = same_files.map(|other| other.mtime).min();
            Entry::from(File {
                mode,
                mtime: earliest.unwrap_or(file.mtime),
                ..File::clone(file)
            })
        }
    }
}

/// Returns the latest mtime that a side gave to `content`, or else the one that it has in the base.
fn merged_mtime(changes: &[&Change], content: &Content) -> Time {
    let base_mtime = match changes[0].before.file() {
        Some(base) if base.content == *content => Some(base.mtime),
        _ => None,
    };
    let new_mtimes = files_with_content(changes, content)
        .map(|file| file.mtime)
        .filter(|&mtime| Some(mtime) != base_mtime);
    // `content` comes from a side or from the base, so one of the two has an mtime for it.
    new_mtimes.max().or(base_mtime).unwrap_or_default()
}

/// Returns the hard-link group that a side with `content` changed to, or else that of the base.
/// Among several the greatest wins, which only serves to make the choice deterministic.
fn merged_link_group(changes: &[&Change], content: &Content) -> Option<LinkGroup> {
    if matches!(content, Content::Symlink(_)) {
        return None;
    }
    let base_group = changes[0].before.link();
    let new_groups = files_with_content(changes, content)
        .map(|file| file.link)
        .filter(|&group| group != base_group);
    new_groups.max().unwrap_or(base_group)
}

/// Returns the files that `changes` leave, if they have this `content`.
fn files_with_content<'a>(
    changes: &'a [&Change],
    content: &'a Content,
) -> impl Iterator<Item = &'a Arc<File>> {
    let files = changes.iter().filter_map(|change| change.after.file());
    files.filter(move |file| file.content == *content)
}
