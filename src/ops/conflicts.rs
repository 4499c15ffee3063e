//! Listing the conflict copies that nobody has dealt with.

use std::collections::BTreeMap;

use crate::config::filter::PathFilter;
use crate::history::{Author, Note, Round};
use crate::ops::originals::find_originals;
use crate::ops::single_replica::SingleReplica;
use crate::ops::snapshot::Snapshot;
use crate::replica::{Access, ReplicaId};
use crate::sync::{Connector, Error, Target};
use crate::tree::{Change, Delta, Digest, Entry, Hash, Path, names};

/// How many rounds are asked for at once. The authors are usually in recent ones.
const BATCH_SIZE: usize = 16;

/// No name that is spelled in fewer bytes has been shortened to fit into that of a copy.
const MIN_SHORTENED_LENGTH: usize = 200;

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

/// A conflict, with the digest by which [`settle`](crate::ops::settle) knows that it is still the same.
pub struct ShownConflict {
    pub conflict: Unresolved,
    pub digest: Hash,
}

/// Returns the conflicts at `paths`, which are spelled as in the names of their copies. Only those paths
/// of the replica `root` are scanned.
pub fn conflicts_at(
    root: &Target,
    paths: &[Path],
    connector: &Connector,
) -> Result<Vec<ShownConflict>, Error> {
    if paths.is_empty() {
        return Ok(Vec::new());
    }
    let mut scanned = Vec::new();
    for path in paths {
        // The real name is found by looking at what is beside the copy.
        let may_be_shortened = path.name().len() >= MIN_SHORTENED_LENGTH;
        scanned.push(
            path.parent()
                .filter(|_| may_be_shortened)
                .unwrap_or_else(|| path.clone()),
        );
    }
    let mut solo = SingleReplica::open(root, Access::Preview, connector)?.into_solo(connector);
    let mut snapshot = Snapshot::take_within(&mut solo, PathFilter::only_paths(&scanned))?;
    snapshot
        .conflict_copies
        .retain(|copy| paths.contains(&names::original_path(copy)));

    let mut shown = Vec::new();
    for conflict in unresolved_within(&Path::root(), &mut snapshot)? {
        let digest = Digest::of(&conflict.present(&snapshot)?);
        shown.push(ShownConflict { conflict, digest });
    }
    Ok(shown)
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
    // For each original path: that path, and then those of its conflict copies.
    let mut groups = copies_by_original;
    for (original, paths) in &mut groups {
        paths.insert(0, original.clone());
    }
    let all_paths: Vec<Path> = groups.values().flatten().cloned().collect();
    let deep = false;
    let present = snapshot.look_up_now(&all_paths, deep)?;
    let notes = find_authors(snapshot, &present, &groups)?;
    snapshot.names.add_authors(notes.values());

    let mut unresolved = Vec::new();
    for (original, paths) in groups {
        let mut versions = Vec::new();
        for path in paths {
            if let Some(creation) = present.at(&path) {
                let note = notes.get(&path);
                versions.push(Version {
                    name: version_name(&path),
                    entry: creation.after.clone(),
                    author: note.and_then(|note| snapshot.names.author_of(note)),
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
    Ok(unresolved)
}

fn version_name(path: &Path) -> String {
    match names::copy_tag(path.name()) {
        Some(tag) => String::from_utf8_lossy(tag).into_owned(),
        None => "current".into(),
    }
}

/// Returns, for each file that is `present`, the note of the last person who wrote its content.
/// `groups` has the paths of all versions of each original path.
fn find_authors(
    snapshot: &mut Snapshot<'_>,
    present: &Delta,
    groups: &BTreeMap<Path, Vec<Path>>,
) -> Result<BTreeMap<Path, Note>, Error> {
    let mut files: Vec<(&Change, &Path)> = Vec::new();
    for (original, paths) in groups {
        for creation in paths.iter().filter_map(|path| present.at(path)) {
            if creation.after.file().is_some() {
                files.push((creation, original));
            }
        }
    }
    let mut authors = BTreeMap::new();
    for batch in snapshot.all_rounds().chunks(BATCH_SIZE) {
        if authors.len() == files.len() {
            break;
        }
        for round in snapshot.rounds(batch)? {
            if round.note().author.is_none() {
                continue;
            }
            for (file, original) in &files {
                if !authors.contains_key(&file.path) && wrote(&round, file, original) {
                    authors.insert(file.path.clone(), round.note().clone());
                }
            }
        }
    }
    Ok(authors)
}

/// Whether `round` put the content of `file` at its present path, or at the `original` one.
fn wrote(round: &Round, file: &Change, original: &Path) -> bool {
    let wrote_at = |path: &Path| {
        let change = round.delta().at(path);
        change
            .is_some_and(|change| change.is_command() && change.after.value() == file.after.value())
    };
    wrote_at(&file.path) || wrote_at(original)
}
