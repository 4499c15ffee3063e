//! What a person is told about a store as a whole.

use crate::config::rules::Housekeeping;
use crate::replica::problem::{Problem, ProblemKind};
use crate::replica::store::index::BlobIndex;
use crate::replica::store::name::ObjectName;
use crate::tree::Path;
use crate::tree::names::printable;

/// How many foreign objects a message lists. Those are objects at the store's location that the
/// store did not write.
const MAX_NAMED_KEYS: usize = 10;

/// Returns a problem of the file at `path`.
pub fn file_problem(path: &Path, kind: ProblemKind) -> Problem {
    Problem {
        path: path.clone(),
        kind,
    }
}

/// Returns a problem that is about the whole store.
pub fn store_problem(kind: ProblemKind) -> Problem {
    file_problem(&Path::root(), kind)
}

/// Returns the problem that names a damaged or missing `pack`.
pub fn broken_pack_problem(pack: ObjectName, index: &BlobIndex) -> Problem {
    let description = match index.packs.get(&pack) {
        Some(known) if known.inline.is_some() => format!("{pack}, within a segment,"),
        _ => pack.key(),
    };
    store_problem(ProblemKind::BadObject(description))
}

/// Returns the problem that names the `keys` of somebody else's objects, unless there are none.
/// A store may be at the top of a volume, whose housekeeping is nothing to tell of.
pub fn foreign_objects_problem(mut keys: Vec<String>) -> Option<Problem> {
    keys.retain(|key| Housekeeping::of_dir(key.as_bytes()).is_none());
    if keys.is_empty() {
        return None;
    }
    keys.sort();
    let mut named = Vec::new();
    for key in keys.iter().take(MAX_NAMED_KEYS) {
        named.push(printable(key.as_bytes()));
    }
    if keys.len() > MAX_NAMED_KEYS {
        named.push(format!("and {} more", keys.len() - MAX_NAMED_KEYS));
    }
    Some(store_problem(ProblemKind::Foreign(named.join(", "))))
}
