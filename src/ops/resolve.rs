//! Settling a conflict: one version takes the original path, and the conflict copies are removed.

use std::collections::{BTreeMap, BTreeSet};

use crate::ops::conflicts::{Unresolved, Version, list_unresolved};
use crate::ops::keep_version::Choices;
use crate::ops::originals::{Original, find_originals};
use crate::ops::single_replica::SingleReplica;
use crate::ops::snapshot::Snapshot;
use crate::replica::{Access, Problem, Role};
use crate::sync::names::{NamedReplica, ReplicaNames};
use crate::sync::{Connector, Error, Target, find_replica};
use crate::tree::{Path, names};

/// The hint for a copy whose original is not known.
const NAME_THE_ORIGINAL: &str =
    "give the original's full name as the path, or rename or delete the copy yourself";
/// The hint for the other errors in this file.
const SEE_CONFLICTS: &str = "`refluent conflicts` lists the paths and their versions";

/// What a resolve did.
pub struct Resolved {
    /// The path that had the conflict, within the replica.
    pub path: Path,
    /// The version that was chosen.
    pub chosen: Version,
    /// The replica's role, which decides what the next sync does with the change.
    pub role: Role,
    pub problems: Vec<Problem>,
}

/// Settles the conflict at `target` in favour of the version that `keep` names: by its tag, its
/// file name, or the replica that wrote it. The other versions become kept versions.
pub fn resolve(target: &Target, keep: &Target, connector: &Connector) -> Result<Resolved, Error> {
    let single = SingleReplica::open(target, Access::Edit, connector)?;
    let root = single.root.clone();
    let asked = single.inside.clone();
    let mut solo = single.into_solo(connector);
    let mut snapshot = Snapshot::take(&mut solo)?;
    let conflict = find_conflict(&mut snapshot, target, &asked)?;
    let role = snapshot.role;
    let path = conflict.path.clone();
    let chosen = choose(&conflict, keep, &snapshot.names)?;

    let mut choices = Choices::default();
    choices.add(chosen, &conflict, &conflict.present(&snapshot)?)?;
    let installed = choices.install(snapshot, connector)?;
    drop(solo);
    let problems = installed.remove_chosen_copies(&root, connector)?;
    let chosen = chosen.clone();
    Ok(Resolved {
        path,
        chosen,
        role,
        problems,
    })
}

/// Returns the conflict at the `asked` path, which is where `target` is within the replica. It may
/// be the original path, or that of a copy.
fn find_conflict(
    snapshot: &mut Snapshot<'_>,
    target: &Target,
    asked: &Path,
) -> Result<Unresolved, Error> {
    let originals = find_originals(snapshot, asked)?;
    let path = match originals.get(asked) {
        Some(original) => original.path.clone(),
        None => names::original_path(asked),
    };
    let copies_by_original = copies_of(&BTreeSet::from([path]), originals)?;
    list_unresolved(snapshot, copies_by_original)?
        .pop()
        .ok_or_else(|| {
            let message = format!("{} has no conflict copy", target.label());
            Error::Usage(message, SEE_CONFLICTS)
        })
}

/// Returns the copies of each of the `wanted` paths that has some. `originals` has that of every copy.
pub(super) fn copies_of(
    wanted: &BTreeSet<Path>,
    originals: BTreeMap<Path, Original>,
) -> Result<BTreeMap<Path, Vec<Path>>, Error> {
    let mut copies_by_original: BTreeMap<Path, Vec<Path>> = BTreeMap::new();
    for (copy, original) in originals {
        if !wanted.contains(&original.path) {
            continue;
        }
        if original.is_shortened {
            let message = format!("{copy} has a shortened name, and its original is not known");
            return Err(Error::Usage(message, NAME_THE_ORIGINAL));
        }
        copies_by_original
            .entry(original.path)
            .or_default()
            .push(copy);
    }
    Ok(copies_by_original)
}

/// Returns the one version that `keep` names. It is tried as a tag or a file name, then as one of
/// the `replicas`, and then as the path of a file.
fn choose<'a>(
    conflict: &'a Unresolved,
    keep: &Target,
    replicas: &ReplicaNames,
) -> Result<&'a Version, Error> {
    let word = keep.label();
    let last_name = keep.spelling.rsplit(|&byte| byte == b'/').next();
    let is_author = |version: &Version, named: &NamedReplica| {
        let author = version.author.as_ref();
        author.is_some_and(|author| named.is_author(author, version.author_id))
    };
    let mut authors = replicas.all().to_vec();
    authors.retain(|named| conflict.versions.iter().any(|it| is_author(it, named)));
    let meant = find_replica::matching(keep, &authors);

    let tests: [&dyn Fn(&Version) -> bool; 3] = [
        &|version| version.name == word || version.path.name() == keep.spelling,
        &|version| meant.iter().any(|&at| is_author(version, &authors[at])),
        &|version| Some(version.path.name()) == last_name,
    ];
    for test in tests {
        let matches: Vec<&Version> = conflict.versions.iter().filter(|it| test(it)).collect();
        match matches[..] {
            [] => {}
            [only] => return Ok(only),
            _ => break,
        }
    }
    let describe = |version: &Version| match &version.author {
        Some(author) => format!("{} (by {} on {})", version.name, author.name, author.host),
        None => version.name.clone(),
    };
    let versions: Vec<String> = conflict.versions.iter().map(describe).collect();
    let message = format!(
        "`{word}` does not name one version of {}; there are {}",
        conflict.path,
        versions.join(", ")
    );
    Err(Error::Usage(message, SEE_CONFLICTS))
}
