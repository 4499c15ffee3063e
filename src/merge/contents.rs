//! Merging the contents of files that several sides have edited.

use super::by_path::ChangesByPath;
use super::conflict::Conflict;
use super::policy::ContentMerger;
use super::stand_in::is_stand_in;
use crate::tree::{Change, Content, Delta, Entry, File, Inconsistent, Path, Time};

/// The files whose concurrent edits have been merged, sorted by path.
#[derive(Default)]
pub struct MergedContents(Vec<MergedFile>);

/// The one version that takes the place of all edited versions of a file.
struct MergedFile {
    path: Path,
    content: Content,
    /// The latest mtime of the edited versions.
    mtime: Time,
}

impl MergedContents {
    /// Offers `merge_contents` each regular file that the sides have edited in different ways.
    pub fn find(sides: &[Delta], merge_contents: ContentMerger<'_>) -> Self {
        let changes = ChangesByPath::new(sides);
        let merged_files = changes
            .groups()
            .filter_map(|at_path| merge_file(at_path, merge_contents));
        Self(merged_files.collect())
    }

    /// Returns `side` as if its edits had produced the merged versions. Its modes, link groups and
    /// attributes stay, to be merged like any others.
    pub fn substitute(&self, side: &Delta) -> Result<Delta, Inconsistent> {
        let mut substitutions = Vec::new();
        for merged in &self.0 {
            let Some(edited) = side.at(&merged.path).and_then(edited_version) else {
                continue;
            };
            let substitute = File {
                content: merged.content.clone(),
                mtime: merged.mtime,
                ..edited.clone()
            };
            substitutions.push(Change {
                path: merged.path.clone(),
                before: edited.clone().into(),
                after: substitute.into(),
            });
        }
        side.then(&Delta::from_log(substitutions)?)
    }

    /// Returns a report of each merged file.
    pub fn conflicts(&self) -> impl Iterator<Item = Conflict> {
        self.0.iter().map(|merged| Conflict::Merged {
            path: merged.path.clone(),
        })
    }
}

/// Merges the edits among the sides' `changes` at one path, if there are two or more that differ.
fn merge_file(changes: &[&Change], merge_contents: ContentMerger<'_>) -> Option<MergedFile> {
    // It takes at least two sides that changed this path.
    let [first, _, ..] = changes else {
        return None;
    };
    let base = regular_file(&first.before)?;
    let mut versions: Vec<&File> = changes.iter().copied().filter_map(edited_version).collect();
    let mtime = versions.iter().map(|version| version.mtime).max()?;

    // What `merge_contents` returns may depend on the order of the versions, and the result must
    // not depend on the order of the sides.
    versions.sort_by_key(|version| &version.content);
    versions.dedup_by_key(|version| &version.content);
    if versions.len() < 2 {
        return None;
    }
    // If the edits do not merge, they stay an ordinary conflict.
    let content = merge_contents(&first.path, base, &versions)?;
    Some(MergedFile {
        path: first.path.clone(),
        content,
        mtime,
    })
}

/// Returns the regular file that `change` leaves, if its content is new.
fn edited_version(change: &Change) -> Option<&File> {
    if !change.is_command() {
        return None;
    }
    regular_file(&change.after)
}

/// Returns the file, unless it is a symlink or stands in for an atomic directory.
fn regular_file(entry: &Entry) -> Option<&File> {
    match entry {
        Entry::File(file) if entry.regular().is_some() && !is_stand_in(entry) => Some(file),
        _ => None,
    }
}
