//! Listing the conflict copies that nobody has dealt with.

use std::collections::BTreeMap;

use crate::history::{Author, Note, Round, RoundId};
use crate::ops::originals::find_originals;
use crate::ops::single_replica::SingleReplica;
use crate::ops::snapshot::Snapshot;
use crate::replica::{Access, ReplicaId};
use crate::sync::names::ReplicaNames;
use crate::sync::{Connector, Error, Target};
use crate::tree::{Delta, Digest, Entry, Hash, Path, names};

/// How many rounds are asked for at once. The authors are usually in recent ones.
const BATCH_SIZE: usize = 16;

/// A path that has conflict copies.
pub struct Unresolved {
    pub path: Path,
    /// What is at the path itself, if anything is, and then each copy.
    pub versions: Vec<Version>,
}

/// One of the versions of an [`Unresolved`] path.
#[derive(Clone)]
pub struct Version {
    /// The `TAG` in a copy's `NAME.conflict-TAG.EXT`, or `current` for what is at the path itself.
    pub name: String,
    /// Where this version is.
    pub path: Path,
    pub entry: Entry,
    /// Who wrote it, if history still tells.
    pub author: Option<Author>,
    /// The id of that replica. An undo has none.
    pub author_id: Option<ReplicaId>,
}

/// Returns the unresolved conflicts at and below `target`. It takes no lock, and changes nothing.
pub fn conflicts(target: &Target, connector: &Connector) -> Result<Vec<Unresolved>, Error> {
    let single = SingleReplica::open(target, Access::Preview, connector)?;
    let asked = single.inside.clone();
    let mut solo = single.into_solo(connector);
    let mut snapshot = Snapshot::take(&mut solo)?;
    unresolved_within(&asked, &mut snapshot)
}

impl Unresolved {
    /// Returns all its versions, with what is in those that are directories, as creations.
    pub(super) fn present(&self, snapshot: &Snapshot<'_>) -> Result<Delta, Error> {
        let paths: Vec<Path> = self
            .versions
            .iter()
            .map(|version| version.path.clone())
            .collect();
        let deep = true;
        snapshot.look_up_now(&paths, deep)
    }

    /// Returns the versions with the latest modification time. A directory has none.
    pub(super) fn newest_versions(&self) -> Vec<&Version> {
        let mtime = |version: &Version| version.entry.file().map(|file| file.mtime);
        let latest = self.versions.iter().filter_map(mtime).max();
        self.versions
            .iter()
            .filter(|version| mtime(version) == latest)
            .collect()
    }

    /// Returns a digest of what a person chooses by: the versions, which are `present`, and which is newest.
    pub(super) fn digest(&self, present: &Delta) -> Hash {
        let mut digest = Digest::default();
        digest.add_bytes(&Digest::of(present).0);
        for version in self.newest_versions() {
            digest.add_bytes(&version.path.to_bytes());
        }
        digest.finish()
    }
}

/// Returns the unresolved conflicts at and below `asked`, or the one of which that is a copy.
pub(super) fn unresolved_within(
    asked: &Path,
    snapshot: &mut Snapshot<'_>,
) -> Result<Vec<Unresolved>, Error> {
    let originals = find_originals(snapshot, asked)?;
    let top = match originals.get(asked) {
        Some(original) => original.path.clone(),
        None => names::original_path(asked),
    };
    let mut copies_by_original: BTreeMap<Path, Vec<Path>> = BTreeMap::new();
    for (copy, original) in originals {
        if names::is_within(&original.path, &top) {
            copies_by_original
                .entry(original.path)
                .or_default()
                .push(copy);
        }
    }
    list_unresolved(snapshot, copies_by_original)
}

/// Returns the versions of each original path that has these copies, sorted by path.
pub(super) fn list_unresolved(
    snapshot: &mut Snapshot<'_>,
    copies_by_original: BTreeMap<Path, Vec<Path>>,
) -> Result<Vec<Unresolved>, Error> {
    let deep = true;
    let present = snapshot.look_up_now(&version_paths(&copies_by_original), deep)?;
    let mut search = AuthorSearch::new(&present, &copies_by_original);
    // A first round may hold a million files, so it is read only if it is needed.
    let graph = snapshot.graph();
    let is_first = |&id: &RoundId| {
        graph
            .first_parent(id)
            .is_none_or(|parent| graph.is_origin(parent))
    };
    let (first_rounds, later_rounds): (Vec<_>, Vec<_>) =
        snapshot.all_rounds().into_iter().partition(is_first);
    for batch in later_rounds
        .chunks(BATCH_SIZE)
        .chain(first_rounds.chunks(1))
    {
        if search.is_over() {
            break;
        }
        for round in snapshot.rounds(batch)? {
            search.look_in(&round);
        }
    }
    Ok(with_versions(
        copies_by_original,
        &present,
        search,
        &mut snapshot.names,
    ))
}

/// Returns all the original paths and those of their copies.
pub(super) fn version_paths(copies_by_original: &BTreeMap<Path, Vec<Path>>) -> Vec<Path> {
    let copies = copies_by_original.values().flatten();
    copies_by_original.keys().chain(copies).cloned().collect()
}

/// Returns the conflict at each original path, with those of its versions that are `present`.
pub(super) fn with_versions(
    copies_by_original: BTreeMap<Path, Vec<Path>>,
    present: &Delta,
    search: AuthorSearch,
    replica_names: &mut ReplicaNames,
) -> Vec<Unresolved> {
    let notes = search.found;
    replica_names.add_authors(notes.values());
    let mut unresolved = Vec::new();
    for (original, copies) in copies_by_original {
        let mut versions = Vec::new();
        for path in [original.clone()].into_iter().chain(copies) {
            if let Some(creation) = present.at(&path) {
                let note = notes.get(&path);
                versions.push(Version {
                    name: version_name(&path),
                    entry: creation.after.clone(),
                    author: note.and_then(|note| replica_names.author_of(note)),
                    author_id: note.and_then(|note| note.found_on).map(ReplicaId),
                    path,
                });
            }
        }
        unresolved.push(Unresolved {
            path: original,
            versions,
        });
    }
    unresolved
}

fn version_name(path: &Path) -> String {
    match names::copy_tag(path.name()) {
        Some(tag) => String::from_utf8_lossy(tag).into_owned(),
        None => "current".into(),
    }
}

/// A search, from the newest round back, for the last person who wrote the content of each version.
pub(super) struct AuthorSearch {
    wanted: Vec<Wanted>,
    /// All the versions, with what is in those that are directories, as creations.
    present: Delta,
    /// The note of the round that wrote each version.
    found: BTreeMap<Path, Note>,
}

/// A version whose author is not known yet.
struct Wanted {
    version: Path,
    /// The path that has the conflict.
    original: Path,
}

impl AuthorSearch {
    /// Begins the search for those versions of these conflicts that are `present`.
    pub fn new(present: &Delta, copies_by_original: &BTreeMap<Path, Vec<Path>>) -> Self {
        let mut wanted = Vec::new();
        for (original, copies) in copies_by_original {
            for version in copies.iter().chain([original]) {
                let mut entries = present.within(version).iter();
                if entries.any(|creation| creation.after.file().is_some()) {
                    wanted.push(Wanted {
                        version: version.clone(),
                        original: original.clone(),
                    });
                }
            }
        }
        Self {
            wanted,
            present: present.clone(),
            found: BTreeMap::new(),
        }
    }

    pub fn is_over(&self) -> bool {
        self.wanted.is_empty()
    }

    /// Takes `round` for the author of what it wrote. The rounds must come newest first.
    pub fn look_in(&mut self, round: &Round) {
        if round.note().author.is_none() {
            return;
        }
        let written = self
            .wanted
            .extract_if(.., |it| it.is_written_in(round, &self.present));
        self.found
            .extend(written.map(|it| (it.version, round.note().clone())));
    }
}

impl Wanted {
    /// Whether `round` wrote any file that is `present` in this version, under the version's name or under
    /// the original one.
    fn is_written_in(&self, round: &Round, present: &Delta) -> bool {
        for top in [&self.version, &self.original] {
            for change in round.delta().within(top) {
                if change.is_command()
                    && change.after.file().is_some()
                    && let Some(path) = change.path.rebase(top, &self.version)
                    && let Some(creation) = present.at(&path)
                    && creation.after.value() == change.after.value()
                {
                    return true;
                }
            }
        }
        false
    }
}
