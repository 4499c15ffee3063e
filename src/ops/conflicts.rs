//! Listing the conflict copies that nobody has dealt with.

use std::collections::{BTreeMap, HashMap};

use crate::history::{Author, Round};
use crate::ops::single_replica::SingleReplica;
use crate::ops::snapshot::Snapshot;
use crate::replica::Access;
use crate::sync::{Connector, Error, Target};
use crate::tree::{Change, Delta, Entry, Path, names};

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
}

/// Returns the unresolved conflicts at and below `target`. It takes no lock, and changes nothing.
pub fn conflicts(target: &Target, connector: &Connector) -> Result<Vec<Unresolved>, Error> {
    let single = SingleReplica::open(target, Access::Preview, connector)?;
    let top = names::original_path(&single.inside);
    let mut solo = single.into_solo(connector);
    let mut snapshot = Snapshot::take(&mut solo)?;
    list_unresolved(&mut snapshot, |path| names::is_within(path, &top))
}

/// Returns the unresolved conflicts at the paths that pass `is_wanted`, sorted by path.
pub(super) fn list_unresolved(
    snapshot: &mut Snapshot<'_>,
    is_wanted: impl Fn(&Path) -> bool,
) -> Result<Vec<Unresolved>, Error> {
    // For each original path: that path, and then those of its conflict copies.
    let mut groups: BTreeMap<Path, Vec<Path>> = BTreeMap::new();
    for copy in &snapshot.conflict_copies {
        let original = names::original_path(copy);
        if is_wanted(&original) {
            let group = groups
                .entry(original.clone())
                .or_insert_with(|| vec![original]);
            group.push(copy.clone());
        }
    }
    let all_paths: Vec<Path> = groups.values().flatten().cloned().collect();
    let deep = false;
    let present = snapshot.look_up_now(&all_paths, deep)?;
    let authors = find_authors(snapshot, &present)?;

    let mut unresolved = Vec::new();
    for (original, paths) in groups {
        let mut versions = Vec::new();
        for path in paths {
            if let Some(creation) = present.at(&path) {
                versions.push(Version {
                    name: version_name(&path),
                    entry: creation.after.clone(),
                    author: authors.get(&path).cloned(),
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

/// Returns, for each file that is `present`, the last author who wrote its content.
fn find_authors(
    snapshot: &mut Snapshot<'_>,
    present: &Delta,
) -> Result<HashMap<Path, Author>, Error> {
    let files: Vec<&Change> = present
        .iter()
        .filter(|creation| creation.after.file().is_some())
        .collect();
    let mut authors = HashMap::new();
    for batch in snapshot.all_rounds().chunks(BATCH_SIZE) {
        if authors.len() == files.len() {
            break;
        }
        for round in snapshot.rounds(batch)? {
            let Some(author) = &round.note().author else {
                continue;
            };
            for file in &files {
                if !authors.contains_key(&file.path) && wrote(&round, file) {
                    authors.insert(file.path.clone(), author.clone());
                }
            }
        }
    }
    Ok(authors)
}

/// Whether `round` put the content of `file` at its present path, or at the path of which it is now
/// a conflict copy.
fn wrote(round: &Round, file: &Change) -> bool {
    let wrote_at = |path: &Path| {
        let change = round.delta().at(path);
        change
            .is_some_and(|change| change.is_command() && change.after.value() == file.after.value())
    };
    wrote_at(&file.path) || wrote_at(&names::original_path(&file.path))
}
