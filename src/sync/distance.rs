//! A replica's *distance* from a round: the steps that would give its disk that round's tree. For most
//! replicas those are just the steps that they take.

use std::collections::BTreeSet;

use crate::replica::HistorySource;
use crate::sync::error::Error;
use crate::sync::index::PerReplica;
use crate::sync::load_history::ReplicaHistory;
use crate::tree::{Delta, Path};

/// Returns the distance of each replica from the round that it gets to by the changes `to_result`.
///
/// A distance is complete at the paths of those changes, of all `owed` steps and of the `further` ones.
/// With no `further`, it is complete everywhere, which means reading all withheld steps.
pub fn distances<R: HistorySource + ?Sized>(
    source: &ReplicaHistory<'_, R>,
    owed: &PerReplica<Delta>,
    to_result: &PerReplica<Delta>,
    further: Option<&[&Delta]>,
) -> Result<PerReplica<Delta>, Error> {
    let mut replicas = source.replicas.values();
    let mut paths = vec![Path::root()];
    if let Some(further) = further
        && replicas.any(|replica| replica.profile().withholds_steps())
    {
        let deltas = owed
            .values()
            .chain(to_result.values())
            .chain(further.iter().copied());
        let changes = deltas.flat_map(|delta| delta.iter());
        let distinct: BTreeSet<&Path> = changes.map(|change| &change.path).collect();
        paths = distinct.into_iter().cloned().collect();
    }

    let mut distances = PerReplica::new();
    for (index, replica) in source.roster.nearest_first(source.replicas) {
        let withheld = replica.all_kinds_withheld(&paths, further.is_none());
        let withheld = withheld.map_err(|error| source.roster.error(index, error))?;
        let distance = Delta::chain([&owed[&index], &withheld, &to_result[&index]])?;
        distances.insert(index, distance);
    }
    Ok(distances)
}
