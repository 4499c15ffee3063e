//! Reading an index, which lists the files of the next commit.

use std::collections::HashSet;

use filetime::FileTime;
use gix_hash::{Kind as HashKind, ObjectId};
use gix_index::entry::Flags;
use gix_index::{State, decode, write};

/// The bytes that every index starts with.
pub const SIGNATURE: &[u8; 4] = b"DIRC";
/// How the name of the file starts that has most entries of a split index.
pub const SHARED_NAME_START: &str = "sharedindex.";
/// The most bytes in an index that is read. That is enough for some ten million files.
pub const MAX_SIZE: u64 = 1 << 30;

/// An index, parsed.
pub struct Index(State);

impl Index {
    /// Reads the `bytes` of an index. Returns `None` if they are damaged, or of a kind that is not known.
    pub fn parse(bytes: &[u8], hash_kind: HashKind) -> Option<Self> {
        let options = decode::Options {
            thread_limit: Some(1),
            alloc_limit_bytes: Some(MAX_SIZE as usize),
            ..decode::Options::default()
        };
        match State::from_bytes(bytes, FileTime::zero(), hash_kind, options) {
            Ok((state, _checksum)) => Some(Self(state)),
            Err(error) => {
                tracing::debug!(%error, ?hash_kind, "cannot read an index");
                None
            }
        }
    }

    /// Reads the `bytes` of an index of a repository whose hash is not known.
    pub fn parse_with_any_hash(bytes: &[u8]) -> Option<Self> {
        Self::parse(bytes, HashKind::Sha1).or_else(|| Self::parse(bytes, HashKind::Sha256))
    }

    /// Returns the name of the file beside it that has most of its entries, if it is split (`core.splitIndex`).
    pub fn shared_index_name(&self) -> Option<String> {
        let checksum = self.0.link()?.shared_index_checksum;
        (!checksum.is_null()).then(|| format!("{SHARED_NAME_START}{checksum}"))
    }

    /// Returns the one index that this split one and its `shared` one stand for, or `None` if they do not fit.
    /// See "Split index" in gitformat-index(5).
    pub fn join(&self, shared: Self) -> Option<Self> {
        let mut joined = shared.0;
        let mut own_entries = self.0.entries().iter();
        let mut deleted = HashSet::new();
        if let Some(bitmaps) = &self.0.link()?.bitmaps {
            bitmaps.replace.for_each_set_bit(|position| {
                let entry = joined.entries_mut().get_mut(position)?;
                let own = own_entries.next()?;
                (entry.id, entry.flags, entry.mode) = (own.id, own.flags, own.mode);
                Some(())
            })?;
            bitmaps.delete.for_each_set_bit(|position| {
                deleted.insert(position);
                (position < joined.entries().len()).then_some(())
            })?;
        }
        joined.remove_entries(|position, _path, _entry| deleted.contains(&position));
        for own in own_entries {
            joined.dangerously_push_entry(own.stat, own.id, own.flags, own.mode, own.path(&self.0));
        }
        joined.sort_entries();
        Some(Self(joined))
    }

    /// Returns an index with the same entries, and none of what git has cached about one machine's
    /// work tree. Git fills that in again, and does so on every `git status`.
    ///
    /// Returns `None` for a split index that has not been [joined](Self::join).
    pub fn into_synced_form(mut self) -> Option<Vec<u8>> {
        if self.shared_index_name().is_some() {
            return None;
        }
        for entry in self.0.entries_mut() {
            entry.stat = gix_index::entry::Stat::default();
        }
        let options = write::Options {
            extensions: write::Extensions::None,
            skip_hash: true,
        };
        let mut bytes =
            Vec::with_capacity(self.0.path_backing().len() + 96 * self.0.entries().len());
        self.0.write_to(&mut bytes, options).ok()?;
        let mut hasher = gix_hash::hasher(self.0.object_hash());
        hasher.update(&bytes);
        bytes.extend_from_slice(hasher.try_finalize().ok()?.as_slice());
        Some(bytes)
    }

    /// Returns the objects of this repository that the entries name.
    pub fn staged_objects(&self) -> impl Iterator<Item = ObjectId> {
        let entries = self.0.entries().iter();
        let own = entries.filter(|entry| {
            !entry.mode.is_submodule() && !entry.flags.contains(Flags::INTENT_TO_ADD)
        });
        own.map(|entry| entry.id)
    }

    /// Whether what git has cached in the index may name an object for which `is_there` does not hold.
    pub fn may_cache_missing_object(&self, is_there: impl Fn(ObjectId) -> bool) -> bool {
        let mut trees = Vec::from_iter(self.0.tree());
        while let Some(tree) = trees.pop() {
            if tree.num_entries.is_some() && !is_there(tree.id) {
                return true;
            }
            trees.extend(&tree.children);
        }
        // The versions from before a conflict was resolved cannot be listed.
        self.0.resolve_undo().is_some()
    }

    /// Returns the path of each entry, from the top of the work tree.
    pub fn paths(&self) -> impl Iterator<Item = &[u8]> {
        let entries = self.0.entries().iter();
        entries.map(|entry| -> &[u8] { entry.path(&self.0) })
    }
}
