//! Versions that a replica owes, and yet can supply: it has them among its kept versions, or under
//! another name. If one of those has been given up, the replica counts as having it.

use std::collections::HashSet;

use crate::history::GiveUps;
use crate::replica::{self, ContentSource, RecordedReplica};
use crate::sync::error::Error;
use crate::sync::index::PerReplica;
use crate::sync::roster::Roster;
use crate::tree::{Change, Content, Delta, Hash};

/// Returns the `owed` steps whose results count as being on each replica's disk, in the search for
/// given-up versions. `news` are the give-ups that each has not seen.
pub fn steps_as_good_as_taken(
    roster: &Roster,
    replicas: &mut PerReplica<Box<dyn RecordedReplica + '_>>,
    owed: &PerReplica<Delta>,
    news: &PerReplica<GiveUps>,
) -> Result<PerReplica<Delta>, Error> {
    let mut as_good_as_taken = PerReplica::new();
    for (&index, replica) in replicas {
        if let Some(give_ups) = news.get(&index) {
            let steps = steps_of_one(&owed[&index], give_ups, replica.as_mut());
            as_good_as_taken.insert(index, steps.map_err(|error| roster.error(index, error))?);
        }
    }
    Ok(as_good_as_taken)
}

/// Returns the steps that a replica `owed`, without those that write a given-up version which it
/// cannot supply. It returns none at all if it can supply no such version.
fn steps_of_one(
    owed: &Delta,
    give_ups: &GiveUps,
    replica: &mut dyn ContentSource,
) -> Result<Delta, replica::Error> {
    let lost_versions = give_ups.lost.iter().flat_map(|lost| lost.versions.iter());
    let lost: HashSet<&Content> = lost_versions
        .filter_map(|put_back| put_back.before.content())
        .collect();
    let lost_hash = |step: &Change| -> Option<Hash> {
        let content = step.after.content().filter(|new| lost.contains(new))?;
        let (hash, _size) = content.regular()?;
        step.is_command().then_some(hash)
    };
    let hashes: Vec<Hash> = owed.iter().filter_map(lost_hash).collect();
    if hashes.is_empty() {
        return Ok(Delta::default());
    }

    let mut at_hand = HashSet::new();
    for (hash, is_found) in hashes.iter().zip(replica.find(&hashes)?) {
        if is_found {
            at_hand.insert(hash);
        }
    }
    if at_hand.is_empty() {
        return Ok(Delta::default());
    }
    Ok(owed.filter(|step| lost_hash(step).is_none_or(|hash| at_hand.contains(&hash))))
}
