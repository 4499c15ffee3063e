//! What a scan has seen so far, in no particular order.

use std::sync::Arc;

use crate::config::rules::{RuleFile, Rules};
use crate::config::settings::Settings;
use crate::git::Layout;
use crate::platform::Stat;
use crate::replica::folder::hash_filter::HashPrefix;
use crate::replica::folder::repositories::ScannedRepository;
use crate::replica::folder::scan::context::{LinkedFile, UnknownPath};
use crate::replica::folder::state::AgreedEntry;
use crate::replica::folder::synced_attributes::SyncedAttributes;
use crate::replica::folder::volume::Volume;
use crate::replica::{Error, Problem, ProblemKind};
use crate::tree::{Change, Content, Delta, Entry, File, Path};

/// What has been seen in one directory or, once those are added up, in the whole scan.
#[derive(Default)]
pub struct Observations {
    /// The paths whose entry or cached stat has changed. The walk finds the directories and the
    /// deletions, and the files are added when they have been read.
    pub outdated: Vec<OutdatedEntry>,
    /// The paths that are absent but do not count as deleted. They leave the agreed tree, and are
    /// owed again.
    pub forgotten: Vec<OutdatedEntry>,
    /// Changes that take from the agreed tree the attributes that this disk has never been given.
    /// They come before all others.
    pub unapplied: Vec<Change>,
    /// The files that are still to be examined.
    pub maybe_changed: Vec<MaybeChanged>,
    pub unknown: Vec<UnknownPath>,
    pub volumes: Vec<Arc<Volume>>,
    /// The directories that hold another filesystem than at the last scan.
    pub changed_mounts: Vec<Path>,
    pub linked_files: Vec<LinkedFile>,
    pub repositories: Vec<VisitedRepository>,
    /// This replica's own temporaries, which an interrupted run has left among people's files.
    pub leftovers: Vec<Path>,
    pub conflict_copies: Vec<Path>,
    /// The directories whose ignore rules differ from their parent's.
    pub rules_by_dir: Vec<(Path, Arc<Rules>)>,
    /// The rule files that travel between replicas.
    pub rule_files: Vec<RuleFile>,
    /// How many files of the agreed tree were looked for.
    pub agreed_files: u64,
    /// The start of the hash of each regular file that was met.
    pub hash_prefixes: Vec<HashPrefix>,
    /// What to tell the person of the changes and the attributes that are left out.
    pub notes: Vec<Problem>,
}

/// A path whose entry or cached stat in the agreed tree is out of date.
pub struct OutdatedEntry {
    pub path: Path,
    /// The entry that the agreed tree has.
    pub before: Entry,
    /// What the agreed tree should have. For a path that is absent, this has an empty entry and the
    /// old cached stat, by which the file can be recognized under another name.
    pub new: AgreedEntry,
}

impl OutdatedEntry {
    /// Makes what is on the disk new, and no change of the agreed entry. Returns the removal of that
    /// entry, which is to be forgotten, so that the two conflict.
    pub fn split_off_agreed(&mut self) -> Self {
        Self {
            path: self.path.clone(),
            before: std::mem::replace(&mut self.before, Entry::Empty),
            new: AgreedEntry::default(),
        }
    }
}

/// A file or a symlink whose cached stat does not prove it unchanged, or that has or had hard
/// links.
pub struct MaybeChanged {
    pub path: Path,
    /// What the agreed tree has at this path.
    pub old: AgreedEntry,
    /// The latest stat of what is on the disk.
    pub stat: Stat,
    pub form: Form,
    pub is_in_git_dir: bool,
    pub volume: Arc<Volume>,
}

/// How a file's content in history follows from what is on the disk.
pub enum Form {
    /// It is the file's bytes, unless those turn out to be a database.
    Bytes,
    /// It is the image of a database, which has side files.
    Database,
    /// It is the file's bytes, and the entry carries those too.
    Inline,
    /// The same, for the `HEAD` that marks a git directory with this layout.
    Head(Layout),
    /// The same, for a file that ties a work tree to its repository, with its path made relative.
    Pointer,
    /// It is this, the synced form of an index, which was read when the file had this stat.
    Index(Box<(Content, Stat)>),
}

impl MaybeChanged {
    /// Returns which of its attributes are synced under these `settings`.
    pub fn synced_attributes(&self, settings: &Settings) -> SyncedAttributes {
        if self.is_in_git_dir {
            return SyncedAttributes::default();
        }
        SyncedAttributes::new(settings, &self.volume, self.stat.kind)
    }
}

impl Form {
    pub fn is_inline(&self) -> bool {
        matches!(self, Self::Inline | Self::Head(_) | Self::Pointer)
    }
}

/// A repository that the walk has entered.
#[derive(Clone)]
pub struct VisitedRepository {
    pub repository: Arc<ScannedRepository>,
    /// What the agreed tree has at its git directory.
    pub old: AgreedEntry,
    /// Whether scans have had to pass that over since it was last scanned.
    pub was_hidden: bool,
}

impl Observations {
    /// Notes that nothing is known about `path`, so that the agreed tree keeps what it has there.
    pub fn add_unknown(&mut self, path: Path, problem: Option<ProblemKind>) {
        self.unknown.push(UnknownPath {
            problem,
            ..UnknownPath::new(path)
        });
    }

    /// Marks the agreed entry `old` as hidden, so that a later scan which finds `path` absent does
    /// not take that for a deletion.
    pub fn mark_as_hidden(&mut self, path: &Path, old: AgreedEntry) {
        if old.entry.is_empty() || old.cached_stat.hidden || path.is_root() {
            return;
        }
        let before = old.entry.clone();
        let mut new = old;
        new.cached_stat.hidden = true;
        self.outdated.push(OutdatedEntry {
            path: path.clone(),
            before,
            new,
        });
    }

    /// Adds what has been seen in another directory.
    pub fn append(&mut self, other: Self) {
        self.outdated.extend(other.outdated);
        self.forgotten.extend(other.forgotten);
        self.unapplied.extend(other.unapplied);
        self.notes.extend(other.notes);
        self.maybe_changed.extend(other.maybe_changed);
        self.unknown.extend(other.unknown);
        self.volumes.extend(other.volumes);
        self.changed_mounts.extend(other.changed_mounts);
        self.linked_files.extend(other.linked_files);
        self.repositories.extend(other.repositories);
        self.leftovers.extend(other.leftovers);
        self.conflict_copies.extend(other.conflict_copies);
        self.rules_by_dir.extend(other.rules_by_dir);
        self.rule_files.extend(other.rule_files);
        self.agreed_files += other.agreed_files;
        self.hash_prefixes.extend(other.hash_prefixes);
    }
}

/// Returns the start of the hash of `file`, unless it is a symlink.
pub fn hash_prefix(file: &File) -> Option<HashPrefix> {
    let (hash, _size) = file.content.regular()?;
    Some(HashPrefix::of(&hash.0))
}

/// Returns the changes of entries among `items`. A new cached stat alone is no change.
pub fn delta_of(items: &[OutdatedEntry]) -> Result<Delta, Error> {
    let mut changes = Vec::new();
    for item in items {
        if item.before != item.new.entry {
            changes.push(Change {
                path: item.path.clone(),
                before: item.before.clone(),
                after: item.new.entry.clone(),
            });
        }
    }
    Ok(Delta::from_log(changes)?)
}
