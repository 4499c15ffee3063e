//! Settling several conflicts at once, each only if it is still as a person has seen it.

use std::collections::{BTreeMap, BTreeSet};

use crate::ops::conflicts::{Unresolved, Version, list_unresolved};
use crate::ops::keep_version::Choices;
use crate::ops::originals::find_originals;
use crate::ops::resolve::copies_of;
use crate::ops::single_replica::SingleReplica;
use crate::ops::snapshot::Snapshot;
use crate::replica::{Access, Problem, Role};
use crate::sync::{Connector, Error, Target};
use crate::tree::{Hash, Path, names};

/// The hint for the errors in this file.
const ONE_BY_ONE: &str = "nothing was changed; settle that conflict by itself";

/// Which versions of a conflict stay.
#[derive(Clone, Debug)]
pub enum Keep {
    /// The one with this [`Version::name`].
    Named(String),
    /// The one with the latest modification time.
    Newest,
    /// The one that the replica of this name on this machine has written.
    WrittenBy { name: String, host: String },
    /// All do, and each copy gets an ordinary name.
    All,
}

/// What [`settle`] did.
pub struct Settled {
    /// The replica's role, which decides what the next sync does with the change.
    pub role: Role,
    pub problems: Vec<Problem>,
}

/// Settles the conflicts at the paths in `shown`, in the replica `root`. Each path comes with its
/// [digest](crate::ops::ShownConflict::digest). If any has changed since, nothing is done.
pub fn settle(
    root: &Target,
    shown: &BTreeMap<Path, Hash>,
    keep: &Keep,
    connector: &Connector,
) -> Result<Settled, Error> {
    let mut solo = SingleReplica::open(root, Access::Edit, connector)?.into_solo(connector);
    let mut snapshot = Snapshot::take(&mut solo)?;
    let originals = find_originals(&mut snapshot, &Path::root())?;
    let copies = copies_of(&shown.keys().cloned().collect(), originals)?;
    let conflicts = list_unresolved(&mut snapshot, copies)?;
    if conflicts.len() != shown.len() {
        return Err(Error::changed_since_shown());
    }
    check_none_is_inside_another(&conflicts)?;

    let mut choices = Choices::default();
    let mut new_names = BTreeSet::new();
    for conflict in &conflicts {
        let present = conflict.present(&snapshot)?;
        if shown.get(&conflict.path) != Some(&conflict.digest(&present)) {
            return Err(Error::changed_since_shown());
        }
        if let Some(chosen) = choose(conflict, keep)? {
            choices.add(chosen, conflict, &present)?;
            continue;
        }
        for copy in conflict
            .versions
            .iter()
            .filter(|version| version.path != conflict.path)
        {
            let new_path = free_name(copy, &conflict.path, &new_names, &snapshot)?;
            choices.add_rename(&copy.path, &new_path, &present);
            new_names.insert(new_path);
        }
    }
    let role = snapshot.role;
    let installed = choices.install(snapshot, connector)?;
    drop(solo);
    let problems = installed.remove_chosen_copies(root, connector)?;
    Ok(Settled { role, problems })
}

fn check_none_is_inside_another(conflicts: &[Unresolved]) -> Result<(), Error> {
    let versions = conflicts.iter().flat_map(|conflict| &conflict.versions);
    let paths: BTreeSet<&Path> = versions.map(|version| &version.path).collect();
    for conflict in conflicts {
        if let Some(dir) = names::ancestors(&conflict.path).find(|dir| paths.contains(dir)) {
            let message = format!(
                "{} is inside {dir}, which has a conflict too",
                conflict.path
            );
            return Err(Error::Usage(message, ONE_BY_ONE));
        }
    }
    Ok(())
}

/// Returns the one version that is to stay, or `None` if all are.
fn choose<'a>(conflict: &'a Unresolved, keep: &Keep) -> Result<Option<&'a Version>, Error> {
    let mut fitting = Vec::from_iter(&conflict.versions);
    match keep {
        Keep::All => return Ok(None),
        Keep::Named(name) => fitting.retain(|version| version.name == *name),
        Keep::WrittenBy { name, host } => fitting.retain(|version| {
            let author = version.author.as_ref();
            author.is_some_and(|author| author.name == *name && author.host == *host)
        }),
        // A directory has no time to go by, and may hold much more than the file beside it.
        Keep::Newest if fitting.iter().any(|version| version.entry.is_dir()) => fitting.clear(),
        Keep::Newest => fitting = conflict.newest_versions(),
    }
    if let [only] = fitting[..] {
        return Ok(Some(only));
    }
    let message = format!("that choice does not name one version of {}", conflict.path);
    Err(Error::Usage(message, ONE_BY_ONE))
}

/// Returns a path such as `plan (laptop).txt` for a `copy` of `original`. Nothing is there, and it is
/// not `taken`.
fn free_name(
    copy: &Version,
    original: &Path,
    taken: &BTreeSet<Path>,
    snapshot: &Snapshot<'_>,
) -> Result<Path, Error> {
    let author = copy.author.as_ref().map_or("copy", |author| &author.name);
    let mut number = 1;
    loop {
        let path = names::labelled_path(original, author, number);
        let deep = false;
        if !taken.contains(&path)
            && snapshot
                .look_up_now(std::slice::from_ref(&path), deep)?
                .is_empty()
        {
            return Ok(path);
        }
        number += 1;
    }
}
