//! Which replica a person means.

use crate::replica::{Location, ReplicaId, RootPath, StoreAddress};
use crate::sync::{Error, Target};

pub struct Names<'a> {
    pub location: &'a Location,
    pub name: &'a str,
    pub host: &'a str,
    pub id: Option<ReplicaId>,
}

/// The position of the one candidate that `wanted` names: by location, or failing that by name, host or id.
pub fn find<'a>(
    wanted: &Target,
    candidates: impl Iterator<Item = Names<'a>>,
) -> Result<usize, Error> {
    let (word, candidates): (String, Vec<Names<'_>>) = (wanted.label(), candidates.collect());
    let is_there = |names: &Names<'_>| match (&wanted.location, names.location) {
        (Location::Local(typed), Location::Local(known))
        | (Location::Store(StoreAddress::Dir(typed)), Location::Store(StoreAddress::Dir(known))) => {
            RootPath::guess(typed.as_ref()) == *known
        }
        // The remote home is not known here, so a relative directory matches the end of a path.
        (
            Location::Ssh { host, dir },
            Location::Ssh {
                host: known_host,
                dir: known,
            },
        ) => {
            let dir = std::path::Path::new(dir);
            host == known_host
                && std::path::Path::new(known).ends_with(dir.strip_prefix("~").unwrap_or(dir))
        }
        (typed, known) => typed == known,
    };
    let is_on = |names: &Names<'_>| {
        names.host == word
            || matches!(names.location, Location::Ssh { host, .. } if host.destination.rsplit('@').next() == Some(&word))
    };
    let has_id = |names: &Names<'_>| {
        word.len() >= 8 && names.id.is_some_and(|id| id.to_string().starts_with(&word))
    };
    let tests: [&dyn Fn(&Names<'_>) -> bool; 4] =
        [&is_there, &|names| names.name == word, &is_on, &has_id];
    for test in tests {
        match (0..candidates.len())
            .filter(|&position| test(&candidates[position]))
            .collect::<Vec<_>>()[..]
        {
            [] => {}
            [only] => return Ok(only),
            _ => {
                return Err(Error::Usage(
                    format!("`{word}` names more than one replica"),
                    "name it by its location, or by the id that `status --json` shows",
                ));
            }
        }
    }
    Err(Error::Usage(
        format!("`{word}` is not one of the replicas"),
        "name it as on the command line, or as `refluent status` lists it",
    ))
}
