//! Conflict copies: listing them, and settling one.

use std::collections::{BTreeMap, HashMap};

use crate::history::Author;
use crate::ops::single_replica::Alone;
use crate::replica::{Access, Problem};
use crate::sync::{Connector, Error, Target};
use crate::tree::{Change, Delta, Entry, Path, names};

/// A path and its unresolved copies.
pub struct Unresolved {
    pub path: Path,
    /// What has the real name comes first, unless that is nothing.
    pub versions: Vec<Version>,
}

pub struct Version {
    /// A copy's tag, or `current`.
    pub name: String,
    pub path: Path,
    pub entry: Entry,
    pub author: Option<Author>,
}

fn list(alone: &mut Alone<'_>, wanted: impl Fn(&Path) -> bool) -> Result<Vec<Unresolved>, Error> {
    let mut groups: BTreeMap<Path, Vec<Path>> = BTreeMap::new();
    for copy in alone
        .catch_up()?
        .into_iter()
        .filter(|copy| wanted(&names::original_path(copy)))
    {
        groups
            .entry(names::original_path(&copy))
            .or_insert_with_key(|path| vec![path.clone()])
            .push(copy);
    }
    let paths: Vec<Path> = groups.values().flatten().cloned().collect();
    let present = alone.call(|replica| replica.look_up(&paths, false))?;
    // Whoever last put this content at its present path, or at the real name.
    let mut authors: HashMap<&Path, Author> = HashMap::new();
    for batch in alone.newest_first().chunks(16) {
        if authors.len()
            == present
                .iter()
                .filter(|version| version.after.file().is_some())
                .count()
        {
            break;
        }
        for round in alone.rounds(batch)? {
            let wrote = |version: &&Change| {
                [version.path.clone(), names::original_path(&version.path)]
                    .iter()
                    .filter_map(|path| round.delta().at(path))
                    .any(|c| c.is_command() && c.after.value() == version.after.value())
            };
            for (version, author) in present
                .iter()
                .filter(|version| version.after.file().is_some())
                .filter(wrote)
                .zip(round.note().author.iter().cycle())
            {
                authors.entry(&version.path).or_insert(author.clone());
            }
        }
    }
    let version = |path: Path| {
        let name = names::tag(path.name()).map_or("current".into(), |tag| {
            String::from_utf8_lossy(tag).into_owned()
        });
        Some(Version {
            name,
            entry: present.at(&path)?.after.clone(),
            author: authors.get(&path).cloned(),
            path,
        })
    };
    Ok(groups
        .into_iter()
        .map(|(path, paths)| Unresolved {
            path,
            versions: paths.into_iter().filter_map(version).collect(),
        })
        .collect())
}

pub fn conflicts(target: &Target, connector: &Connector) -> Result<Vec<Unresolved>, Error> {
    let mut alone = Alone::open(target, Access::Preview, connector)?;
    let top = names::original_path(&alone.inside);
    list(&mut alone, |path| names::is_within(path, &top))
}

/// Gives the real name to the version that `keep` names, and removes the copies.
pub fn resolve(
    target: &Target,
    keep: &[u8],
    connector: &Connector,
) -> Result<(Unresolved, usize, Vec<Problem>), Error> {
    const SEE: &str = "`refluent conflicts` lists the paths and their versions";
    let mut alone = Alone::open(target, Access::Edit, connector)?;
    let path = names::original_path(&alone.inside);
    let conflict = list(&mut alone, |other| *other == path)?
        .pop()
        .ok_or_else(|| Error::Usage(format!("{} has no conflict copy", target.label()), SEE))?;
    let (word, file_name) = (
        names::printable(keep),
        keep.rsplit(|&byte| byte == b'/').next(),
    );
    let is_named =
        |version: &Version| version.name == word || Some(version.path.name()) == file_name;
    let is_by = |version: &Version| {
        version
            .author
            .as_ref()
            .is_some_and(|author| author.name == word || author.host == word)
    };
    let matching = |test: &dyn Fn(&Version) -> bool| {
        (0..conflict.versions.len())
            .filter(|&n| test(&conflict.versions[n]))
            .collect::<Vec<_>>()
    };
    let (named, by) = (matching(&is_named), matching(&is_by));
    let (([chosen], _) | ([], [chosen])) = (&named[..], &by[..]) else {
        let names: Vec<&str> = conflict
            .versions
            .iter()
            .map(|version| version.name.as_str())
            .collect();
        return Err(Error::Usage(
            format!(
                "`{word}` does not name one version of {path}; there are {}",
                names.join(", ")
            ),
            SEE,
        ));
    };
    let (chosen, paths): (usize, Vec<Path>) = (
        *chosen,
        conflict
            .versions
            .iter()
            .map(|version| version.path.clone())
            .collect(),
    );
    let present = alone.call(|replica| replica.look_up(&paths, true))?;
    let renamed = present.within(&paths[chosen]).iter().filter_map(|c| {
        Some(Change {
            path: c.path.rebase(&paths[chosen], &path)?,
            ..c.clone()
        })
    });
    let steps = Delta::from_log(present.iter().map(Change::inverse).chain(renamed).collect())?;
    alone
        .edit(&steps)
        .map(|problems| (conflict, chosen, problems))
}
