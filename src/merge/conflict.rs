//! What a merge reports about the things that it had to decide.

use crate::tree::{Change, Entry, Hash, Mode, Path, Time};

/// Something that a merge had to decide, and what it decided.
#[derive(Clone, Debug)]
pub enum Conflict {
    /// Sides put different things at `path`. `winning` stays there, and `losing` becomes the
    /// conflict copy at `copy`.
    Versions {
        path: Path,
        winning: ConflictVersion,
        losing: ConflictVersion,
        copy: Path,
    },
    /// One side deleted `path`, and another changed it or something in it. It stays, as
    /// `surviving`.
    Deletion {
        path: Path,
        surviving: ConflictVersion,
    },
    /// One side loosened this directory's permissions for group or others, while another side put
    /// something new in it. So as not to expose that, the directory gets the stricter `mode`.
    Opening { path: Path, mode: Mode },
    /// An answer or a preference chose what happens at `path` over `losing`, which gets no copy.
    Overruled {
        path: Path,
        /// Where `losing` was: at `path`, or below it.
        at: Path,
        losing: ConflictVersion,
    },
    /// Concurrent edits of this file were merged into one version.
    Merged { path: Path },
    /// `losing` is a value that a side gave to the ref at `path`. It is now that of the ref at `copy`.
    GitRef {
        path: Path,
        git_dir: Path,
        copy: Path,
        losing: Entry,
        what: SetAside,
    },
    /// Sides changed the checkout in the directory `path` in different ways, and one was taken whole.
    GitCheckout {
        path: Path,
        /// One change of each side whose checkout gave way.
        losing: Vec<Change>,
        /// Whether its branch has moved elsewhere, so that its `HEAD` had to be detached.
        is_detached: bool,
    },
}

/// What a merge of a git repository has set aside under a ref of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetAside {
    /// The commits by which a branch has diverged.
    Branch,
    /// The value of a tag or another ref, or of a branch that has the name of a directory of branches.
    Ref,
    /// The commits that only a detached `HEAD` led to.
    DetachedHead,
    /// The changes that an unfinished merge or rebase had put away.
    Autostash,
}

impl Conflict {
    /// Returns the path that the conflict is reported under.
    pub fn path(&self) -> &Path {
        match self {
            Self::Versions { path, .. }
            | Self::Deletion { path, .. }
            | Self::Opening { path, .. }
            | Self::Overruled { path, .. }
            | Self::GitRef { path, .. }
            | Self::GitCheckout { path, .. }
            | Self::Merged { path } => path,
        }
    }

    /// Returns the path at which the losing version is now, if it has one.
    pub fn copy(&self) -> Option<&Path> {
        match self {
            Self::Versions { copy, .. } | Self::GitRef { copy, .. } => Some(copy),
            _ => None,
        }
    }
}

/// What one side of a conflict has at a path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ConflictVersion {
    /// Nothing, a file, or an ordinary directory, whose contents are decided one by one.
    Entry(Entry),
    /// An atomic directory with all that it holds. It wins or loses whole, as a file does.
    AtomicDirectory {
        /// A hash of the names and contents in it.
        digest: Hash,
        /// The latest mtime of a file in it.
        newest_mtime: Time,
    },
}
