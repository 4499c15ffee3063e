//! Listing the rounds of a replica's history.

use crate::history::{Author, Round};
use crate::ops::former_names::{FormerNames, path_after};
use crate::ops::single_replica::{SingleReplica, Solo};
use crate::replica::Access;
use crate::sync::load_history::{LoadedHistory, ReplicaHistory};
use crate::sync::names::ReplicaNames;
use crate::sync::{Connector, Error, Target};
use crate::tree::{Change, Delta, Path};

/// How many rounds are asked for at once.
const BATCH_SIZE: usize = 256;

/// A round, with those of its changes that are at or below the path that was asked about.
pub struct LogEntry {
    pub round: Round,
    /// Who made it, under the name that tells it from the other replicas.
    pub author: Option<Author>,
    /// That path within the replica, and then those that it had before it was renamed, as far as
    /// they matter to this round.
    pub paths: Vec<Path>,
    /// The changes at and below any of `paths`.
    pub changes: Delta,
}

/// Calls `show` for each round that changed something at or below `target`, the newest first, for
/// as long as it returns `true`. It follows the target back through renames.
pub fn log(
    target: &Target,
    connector: &Connector,
    show: &mut dyn FnMut(&LogEntry) -> bool,
) -> Result<(), Error> {
    let single = SingleReplica::open(target, Access::Preview, connector)?;
    let path = single.inside.clone();
    let at = single.replica.profile().at;
    let mut replica_names = ReplicaNames::known_to(single.replica.profile(), &single.location);
    let Solo { roster, replicas } = single.into_solo(connector);
    let mut loaded = LoadedHistory::load_all(&roster, &replicas)?;
    let ids = loaded.newest_first(at);
    let source = ReplicaHistory::of_rounds(&roster, &replicas, &loaded.suppliers);

    // All rounds are loaded first, since whether a merge is shown depends on older ones.
    let mut rounds = Vec::new();
    for batch in ids.chunks(BATCH_SIZE) {
        rounds.extend(loaded.history.rounds(&source, batch)?);
    }
    replica_names.add_authors(rounds.iter().map(Round::note));
    let names = FormerNames::find(&path, &rounds, &loaded.history.graph);
    let mut entries = Vec::new();
    for round in rounds {
        let mut paths = names.paths_in(round.id());
        // A rename from a former path may have given way to another. It is still no deletion.
        let other_names = paths
            .iter()
            .skip(1)
            .filter_map(|old| path_after(&round, old));
        for other_name in Vec::from_iter(other_names) {
            if !paths.contains(&other_name) {
                paths.push(other_name);
            }
        }
        let deep = true;
        let changes = round.delta().restricted(&paths, deep);
        entries.push(LogEntry {
            author: replica_names.author_of(round.note()),
            round,
            paths,
            changes,
        });
    }
    for entry in &entries {
        if !is_worth_showing(entry, &path, &entries) {
            continue;
        }
        let wants_more = show(entry);
        if !wants_more {
            break;
        }
    }
    Ok(())
}

/// Whether `entry` belongs in the log of `path`. An origin never does.
fn is_worth_showing(entry: &LogEntry, path: &Path, all: &[LogEntry]) -> bool {
    if entry.round.parents().is_empty() {
        return false;
    }
    if !entry.round.is_merge() {
        return !entry.changes.is_empty();
    }
    // A merge repeats the changes of its other parents. In the log of one path, it is shown only
    // if it made something of its own.
    path.is_root()
        || !entry
            .changes
            .iter()
            .all(|change| has_an_author(change, all))
}

/// Whether some round with an author, and so not a merge, wrote the value that `change` writes.
fn has_an_author(change: &Change, all: &[LogEntry]) -> bool {
    let writes_the_same = |own: &Change| own.after.value() == change.after.value();
    all.iter().any(|entry| {
        entry.round.note().author.is_some()
            && entry.changes.at(&change.path).is_some_and(writes_the_same)
    })
}
