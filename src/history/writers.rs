//! Writers: the rounds that put an entry where it is.
//!
//! If one side of a merge has seen the writers of an entry that the other side holds, and does not
//! hold that entry itself, then it has changed or deleted it. Otherwise the entry is news to
//! it. That is all that a merge needs to know of the past.

use std::sync::Arc;

use crate::tree::{Change, Path};

/// The first bytes of a round's id. It is all that stays of a round once it has been folded away.
pub type ShortId = [u8; 8];

/// A round that has put an entry at a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Writer {
    pub round: ShortId,
    pub role: WriterRole,
}

/// The way in which a round is a writer of an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum WriterRole {
    Wrote,
    /// The round holds what a replica had when it joined.
    Joined,
    /// The round is a merge or a checkpoint of format 1, which does not tell who wrote the entry.
    /// It was that round, or one of its ancestors.
    MayHaveWritten,
    /// The round is a merge that brought the version here from another path, because of what the
    /// round `cause` did. A set has one such writer for each cause.
    Carried {
        cause: ShortId,
    },
}

/// The writers of one entry, sorted. It is empty for a path at which nothing is.
///
/// There are several if replicas wrote the same thing independently. Many paths share one set.
pub type WriterSet = Arc<[Writer]>;

/// Who has written the entry at one path. `None` stands for the same writers as before.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PathWriters {
    pub path: Path,
    /// The writers of the entry's kind and content.
    pub content: Option<WriterSet>,
    /// The writers of its mode, mtime, link group and attributes.
    pub metadata: Option<WriterSet>,
}

/// The writers that a round gives to what its delta changes, unless it lists others.
pub struct DefaultWriters {
    /// The set that holds only the round itself.
    own: WriterSet,
    nobody: WriterSet,
}

impl Writer {
    /// Returns `round` as a writer in the ordinary way.
    pub fn new(round: ShortId) -> Self {
        Self {
            round,
            role: WriterRole::Wrote,
        }
    }
}

impl DefaultWriters {
    /// Returns the defaults of the round that `writer` stands for.
    pub fn new(writer: Writer) -> Self {
        Self {
            own: WriterSet::from([writer]),
            nobody: WriterSet::from([]),
        }
    }

    /// Returns the writers at the path of `change`, which is one of the round's changes.
    pub fn of(&self, change: &Change) -> PathWriters {
        let writers = if change.after.is_empty() {
            &self.nobody
        } else {
            &self.own
        };
        PathWriters {
            path: change.path.clone(),
            content: change.is_command().then(|| writers.clone()),
            metadata: Some(writers.clone()),
        }
    }
}

impl PathWriters {
    /// Whether it says that nothing is at the path.
    pub fn is_of_nothing(&self) -> bool {
        self.content.as_ref().is_some_and(|set| set.is_empty())
    }

    /// Takes over the writers that `later`, which is of the same path, names.
    pub fn update(&mut self, later: &Self) {
        if later.content.is_some() {
            self.content.clone_from(&later.content);
        }
        if later.metadata.is_some() {
            self.metadata.clone_from(&later.metadata);
        }
    }
}

/// Returns the entry for `path` among `writers`, which are sorted by path.
pub fn writers_at<'a>(writers: &'a [PathWriters], path: &Path) -> Option<&'a PathWriters> {
    let found = writers.binary_search_by(|other| other.path.cmp(path));
    found.ok().map(|position| &writers[position])
}
