//! Finding the replica that a person means by a location, a name, a host or an id.

use std::path::Path;

use crate::replica::{Location, RootPath, StoreAddress};
use crate::sync::error::Error;
use crate::sync::names::{ID_DIGITS, KnownReplica, NamedReplica};
use crate::sync::target::Target;

/// Returns the position of the one candidate that `wanted` names.
pub fn find(wanted: &Target, candidates: &[NamedReplica]) -> Result<usize, Error> {
    let word = wanted.label();
    let listed = |positions: &mut dyn Iterator<Item = usize>| {
        let names: Vec<&str> = positions.map(|at| candidates[at].name.as_str()).collect();
        names.join(", ")
    };
    let message = match matching(wanted, candidates)[..] {
        [only] => return Ok(only),
        [] if candidates.is_empty() => format!("`{word}` is not one of the replicas"),
        [] => {
            let names = listed(&mut (0..candidates.len()));
            format!("`{word}` is not one of the replicas, which are {names}")
        }
        ref several => {
            let names = listed(&mut several.iter().copied());
            format!("`{word}` names more than one replica: {names}")
        }
    };
    let hint = "give its name or its location, as `refluent status` lists them";
    Err(Error::Usage(message, hint))
}

/// Returns the positions of the candidates that `wanted` names best. A location is tried first,
/// then a name, a host and an id.
pub fn matching(wanted: &Target, candidates: &[NamedReplica]) -> Vec<usize> {
    let word = wanted.label();
    let is_there = |known: &KnownReplica| {
        let location = known.location.as_ref();
        location.is_some_and(|location| is_same_location(&wanted.location, location))
    };
    let tests: [&dyn Fn(&NamedReplica) -> bool; 6] = [
        &|named| named.known.is_located_from_here && is_there(&named.known),
        &|named| is_there(&named.known),
        &|named| named.name == word,
        &|named| has_other_name(&named.known, &word),
        &|named| is_on_host(&named.known, &word),
        &|named| has_id_starting_with(&named.known, &word),
    ];
    for test in tests {
        let mut positions = Vec::from_iter(0..candidates.len());
        positions.retain(|&position| test(&candidates[position]));
        if !positions.is_empty() {
            return positions;
        }
    }
    Vec::new()
}

/// Whether `word` is a name that the replica has among other company.
fn has_other_name(known: &KnownReplica, word: &str) -> bool {
    known.own_name == word
        || known.name_with_host() == word
        || known.name_with_id().is_some_and(|name| name == word)
}

/// Whether `word` is the name of its machine, or the name by which ssh reaches that.
fn is_on_host(known: &KnownReplica, word: &str) -> bool {
    if known.host == word {
        return true;
    }
    let Some(Location::Ssh { host, .. }) = &known.location else {
        return false;
    };
    let without_user = host.destination.rsplit('@').next();
    without_user == Some(word)
}

fn has_id_starting_with(known: &KnownReplica, word: &str) -> bool {
    word.len() >= ID_DIGITS && known.id.is_some_and(|id| id.to_string().starts_with(word))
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
