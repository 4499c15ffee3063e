//! Views of changes to a tree, path by path and in total.

use serde::Serialize;

use super::strings;
use super::summarize::{SummaryDetail, SummaryLine, summarize};
use crate::tree::tally::{Counts, Tally};
use crate::tree::{Attribute, Change, Content, Delta, Entry};

/// How many files and directories were gained, changed, lost and moved.
#[derive(Debug, Serialize)]
pub struct TallyView {
    pub gained: CountsView,
    pub changed: CountsView,
    pub lost: CountsView,
    /// The number of files that were moved. They count as neither lost nor gained.
    pub moved: u64,
}

impl From<&Tally> for TallyView {
    fn from(tally: &Tally) -> Self {
        Self {
            gained: tally.gained.into(),
            changed: tally.changed.into(),
            lost: tally.lost.into(),
            moved: tally.moved,
        }
    }
}

/// A number of files, symlinks included, and a number of directories.
#[derive(Debug, Serialize)]
pub struct CountsView {
    pub files: u64,
    pub directories: u64,
}

impl From<Counts> for CountsView {
    fn from(counts: Counts) -> Self {
        Self {
            files: counts.files,
            directories: counts.directories,
        }
    }
}

/// What is at one path before and after a change. `None` means that nothing is there.
#[derive(Debug, Serialize)]
pub struct ChangeView {
    pub path: String,
    pub before: Option<EntryType>,
    pub after: Option<EntryType>,
}

impl From<&Change> for ChangeView {
    fn from(change: &Change) -> Self {
        Self {
            path: strings::from_path(&change.path),
            before: EntryType::of(&change.before),
            after: EntryType::of(&change.after),
        }
    }
}

/// The type of what is at a path.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum EntryType {
    File,
    Symlink,
    Directory,
}

impl EntryType {
    /// Returns the type of `entry`, or `None` if nothing is there.
    pub fn of(entry: &Entry) -> Option<Self> {
        match entry.content() {
            Some(Content::Regular { .. }) => Some(Self::File),
            Some(Content::Symlink(_)) => Some(Self::Symlink),
            None if entry.is_dir() => Some(Self::Directory),
            None => None,
        }
    }
}

/// A change, with what people would call it. A removal and a creation that make a move are one.
#[derive(Debug, Serialize)]
pub struct StepView {
    #[serde(flatten)]
    pub change: ChangeView,
    pub action: ChangeVerb,
    /// The path that it was moved from, if it is a move.
    pub from: Option<String>,
}

impl StepView {
    /// Returns the steps of `delta`, with every path listed however large a subtree is.
    pub fn list(delta: &Delta) -> Vec<Self> {
        let lines = summarize(delta, SummaryDetail::EveryPath);
        lines.iter().map(Self::new).collect()
    }

    fn new(line: &SummaryLine<'_>) -> Self {
        Self {
            change: line.change.into(),
            action: ChangeVerb::of(line),
            from: line.moved_from.map(strings::from_path),
        }
    }
}

/// The word for what a change does to its path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(into = "&'static str")]
pub enum ChangeVerb {
    /// It came from another path, which [`StepView`] gives as `from`.
    Moved,
    /// Nothing was at the path before.
    New,
    /// Nothing is at the path afterwards.
    Deleted,
    /// A directory became a file, or a file became a directory.
    Replaced,
    /// The content changed.
    Edited,
    /// The permission bits changed, and the content did not.
    Mode,
    /// Neither content nor mode changed, but which other names are hard links to the file.
    Link,
    /// None of the above changed, but the user or the group that owns it.
    Owner,
    /// None of the above changed, but its extended attributes.
    Xattrs,
    /// None of the above changed, but its mtime, or something that only history has.
    Date,
}

impl ChangeVerb {
    /// Returns the word that fits `line` best.
    pub fn of(line: &SummaryLine<'_>) -> Self {
        match line.moved_from {
            Some(_) => Self::Moved,
            None => Self::of_change(line.change),
        }
    }

    /// Returns the word that fits `change` best, if it is not part of a move.
    pub fn of_change(change: &Change) -> Self {
        let Change { before, after, .. } = change;
        let changes = |tag| before.attributes().get(tag) != after.attributes().get(tag);
        if before.is_empty() {
            Self::New
        } else if after.is_empty() {
            Self::Deleted
        } else if before.is_dir() != after.is_dir() {
            Self::Replaced
        } else if change.is_command() {
            Self::Edited
        } else if before.mode() != after.mode() {
            Self::Mode
        } else if before.link() != after.link() {
            Self::Link
        } else if changes(Attribute::USER) || changes(Attribute::GROUP) {
            Self::Owner
        } else if changes(Attribute::XATTRS) {
            Self::Xattrs
        } else {
            Self::Date
        }
    }
}

/// The word is the same in text and in JSON.
impl From<ChangeVerb> for &'static str {
    fn from(verb: ChangeVerb) -> Self {
        match verb {
            ChangeVerb::Moved => "moved",
            ChangeVerb::New => "new",
            ChangeVerb::Deleted => "deleted",
            ChangeVerb::Replaced => "replaced",
            ChangeVerb::Edited => "edited",
            ChangeVerb::Mode => "mode",
            ChangeVerb::Link => "link",
            ChangeVerb::Owner => "owner",
            ChangeVerb::Xattrs => "xattrs",
            ChangeVerb::Date => "date",
        }
    }
}
