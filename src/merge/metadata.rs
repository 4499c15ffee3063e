//! Building the whole entry for a path, once its kind and content are decided.
//!
//! Modes, mtimes, link groups and attributes never cause a conflict copy. Each is merged by itself.
//! Throughout, `changes` are what the sides did at one path, and there is at least one.

use std::sync::Arc;

use refluent_algebra::Value;

use super::modes::{merged_mode, mode_of_copy, neutral_mode};
use super::tagged_attributes::merged_attributes;
use crate::tree::{Change, Content, Entry, File, LinkGroup, Mode, Time};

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

/// Returns the mtime for `content`.
///
/// If the base has that content, a side that has touched it wins, and of several the latest.
/// If sides have made the same edit, the latest wins, or `make` would miss it on one of them.
/// Otherwise the sides have come by it separately, and it has its [original date](original_mtime).
fn merged_mtime(changes: &[&Change], content: &Content) -> Time {
    let Some(base) = changes[0].before.file() else {
        // `content` comes from a side if not from the base, so there is an mtime for it.
        return original_mtime(changes, content).unwrap_or_default();
    };
    let mtimes = files_with_content(changes, content).map(|file| file.mtime);
    if base.content != *content {
        return mtimes.max().unwrap_or_default();
    }
    let new_mtimes = mtimes.filter(|&mtime| mtime != base.mtime);
    new_mtimes.max().unwrap_or(base.mtime)
}

/// Returns the earliest mtime that a side has for `content`, as the others are dates of copying. One
/// that a filesystem seems to have made of another side's does not count.
fn original_mtime(changes: &[&Change], content: &Content) -> Option<Time> {
    let files = || files_with_content(changes, content);
    let is_distorted = |file: &File| files().any(|other| has_distorted_mtime_of(file, other));
    let earliest = files().min_by_key(|file| (is_distorted(file), file.mtime))?;
    Some(earliest.mtime)
}

/// Whether the mtime of `copy` seems to be that of `original`, rounded, or shifted by FAT.
fn has_distorted_mtime_of(copy: &File, original: &File) -> bool {
    if copy.mtime == original.mtime {
        return false;
    }
    let is_from_fat = copy.mode == Mode::UNSET && original.mode != Mode::UNSET;
    copy.mtime.is_rounding_of(original.mtime)
        || (is_from_fat && copy.mtime.is_fat_reading_of(original.mtime))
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
