//! Finding the replica that a person means by a location, a name, a host or an id.

use std::path::Path;

use crate::replica::{Location, ReplicaId, RootPath, StoreAddress};
use crate::sync::error::Error;
use crate::sync::target::Target;

/// The fewest digits of an id that name a replica.
const MIN_ID_DIGITS: usize = 8;

/// A replica, with everything that it can be named by.
pub struct Candidate<'a> {
    pub location: &'a Location,
    /// The name of its root directory. It is empty if that is not known.
    pub name: String,
    /// The name of its machine. It is empty if that is not known.
    pub host: &'a str,
    /// Its id. A replica that has no state has none.
    pub id: Option<ReplicaId>,
}

/// Returns the position of the one candidate that `wanted` names. A location is tried first, then
/// a name, a host and an id.
pub fn find(wanted: &Target, candidates: &[Candidate<'_>]) -> Result<usize, Error> {
    let word = wanted.label();
    let tests: [&dyn Fn(&Candidate<'_>) -> bool; 4] = [
        &|candidate| is_same_location(&wanted.location, candidate.location),
        &|candidate| candidate.name == word,
        &|candidate| candidate.is_on_host(&word),
        &|candidate| candidate.has_id_starting_with(&word),
    ];
    for test in tests {
        let mut matches = (0..candidates.len()).filter(|&position| test(&candidates[position]));
        let Some(first) = matches.next() else {
            continue;
        };
        if matches.next().is_some() {
            return Err(Error::Usage(
                format!("`{word}` names more than one replica"),
                "name it by its location, or by the id that `status --json` shows",
            ));
        }
        return Ok(first);
    }
    Err(Error::Usage(
        format!("`{word}` is not one of the replicas"),
        "name it as on the command line, or as `refluent status` lists it",
    ))
}

impl Candidate<'_> {
    /// Whether `word` is the name of its machine, or the name by which ssh reaches that.
    fn is_on_host(&self, word: &str) -> bool {
        if self.host == word {
            return true;
        }
        let Location::Ssh { host, .. } = self.location else {
            return false;
        };
        let without_user = host.destination.rsplit('@').next();
        without_user == Some(word)
    }

    fn has_id_starting_with(&self, word: &str) -> bool {
        word.len() >= MIN_ID_DIGITS && self.id.is_some_and(|id| id.to_string().starts_with(word))
    }
}

/// Whether a location as it was `typed` leads to one that has been `resolved`.
fn is_same_location(typed: &Location, resolved: &Location) -> bool {
    match (typed, resolved) {
        (Location::Local(typed_dir), Location::Local(resolved_dir))
        | (
            Location::Store(StoreAddress::Dir(typed_dir)),
            Location::Store(StoreAddress::Dir(resolved_dir)),
        ) => RootPath::guess(typed_dir.as_ref()) == *resolved_dir,
        (
            Location::Ssh {
                host: typed_host,
                dir: typed_dir,
            },
            Location::Ssh {
                host: resolved_host,
                dir: resolved_dir,
            },
        ) => {
            // The remote home is not known here, so a relative directory matches the end of a path.
            let typed_dir = Path::new(typed_dir);
            let ending = typed_dir.strip_prefix("~").unwrap_or(typed_dir);
            typed_host == resolved_host && Path::new(resolved_dir).ends_with(ending)
        }
        _ => typed == resolved,
    }
}
