//! The ways in which settings and people can steer a merge.

use std::cell::RefCell;

use super::followed_moves::FollowedMoves;
use super::question::{Answer, Question};
use super::repository_reader::{NoReader, RepositoryReader};
use crate::tree::moves::Rename;
use crate::tree::{Content, Delta, File, Path};

/// A function that returns the atomic directories that a delta changes something in. Of nested
/// ones, it returns the outermost.
pub type TouchedAtomicDirs<'a> = &'a dyn Fn(&Delta) -> Vec<Path>;

/// A function that merges the contents of a file, given its path, its base version and the edited
/// versions. It returns `None` if no rule covers the file, or the edits do not merge cleanly.
pub type ContentMerger<'a> = &'a dyn Fn(&Path, &File, &[&File]) -> Option<Content>;

/// A function that tells, for each of some changes that would follow a move, whether that would
/// take it out of sight, to a path that is ignored.
pub type LeadsToIgnored<'a> = &'a dyn Fn(&[Rename]) -> Vec<bool>;

/// All that a merge depends on besides the changes themselves.
///
/// Where nothing here applies, a merge keeps everything: content beats deletion, and a version that
/// loses its name becomes a conflict copy.
#[derive(Clone, Copy)]
pub struct MergePolicy<'a> {
    pub touched_atomic_dirs: TouchedAtomicDirs<'a>,
    /// Merges concurrent edits of one file. With `None`, such edits always conflict.
    pub merge_contents: Option<ContentMerger<'a>>,
    /// Which versions should win. An earlier preference outweighs all later ones.
    pub preferences: &'a [Preference],
    /// Asks a person about one conflict. With `None`, nobody is asked.
    pub ask: Option<&'a dyn Fn(&Question) -> Answer>,
    /// Whether the sync leaves a path out. No preference or answer decides a conflict there.
    pub is_left_out: &'a dyn Fn(&Path) -> bool,
    /// Whether changes follow moves.
    pub follows_moves: bool,
    /// The position of a side, and of the replica that made it, that the others have to make way for.
    /// Its files keep their names in a conflict, and only its moves are followed.
    pub leading_side: Option<usize>,
    /// Picks out the changes whose moves are not to be followed. With `None`, nothing counts as ignored.
    pub leads_to_ignored: Option<LeadsToIgnored<'a>>,
    /// Where each move is noted before the merge goes on, so that the functions above can tell
    /// where a version has come from.
    pub followed_moves: Option<&'a RefCell<FollowedMoves>>,
    pub repositories: &'a dyn RepositoryReader,
    /// Whether the sides have versions of the git directory at some path that must be kept from mixing.
    pub merges_repository: &'a dyn Fn(&Path) -> bool,
}

impl<'a> MergePolicy<'a> {
    /// Returns the policy that merges no contents, prefers nothing and asks nobody.
    pub fn keep_everything(touched_atomic_dirs: TouchedAtomicDirs<'a>) -> Self {
        Self {
            touched_atomic_dirs,
            merge_contents: None,
            preferences: &[],
            ask: None,
            is_left_out: &|_| false,
            follows_moves: true,
            leading_side: None,
            leads_to_ignored: None,
            followed_moves: None,
            repositories: &NoReader,
            merges_repository: &|_| true,
        }
    }

    /// Whether the merge must know which replica made which change.
    pub(super) fn needs_replica_changes(&self) -> bool {
        !self.preferences.is_empty() || self.ask.is_some()
    }
}

/// A stated wish about which side of a conflict wins. What loses by it gets no conflict copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Preference {
    /// The changes of the replica at this position in the sync.
    Replica(usize),
    /// Of two files, the one with the later mtime.
    Newer,
    /// Of two files, the one with the earlier mtime.
    Older,
}

/// What one replica has changed since the base of a merge.
///
/// A side can be made of the rounds of several replicas, so the sides alone do not tell this.
#[derive(Clone)]
pub struct ReplicaChanges {
    /// The position of the replica in the sync.
    pub replica: usize,
    pub delta: Delta,
}
