//! Sorting the replicas of a sync into *sides*: those that already share a history.

use crate::replica::{Opened, Profile};
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::replicas::opened_profiles;

/// Some replicas whose histories are related, or one that has never finished a sync.
pub struct Side {
    /// The replicas, in the order in which they were named.
    pub members: Vec<ReplicaIndex>,
    pub is_new: bool,
}

/// Returns the sides of the `opened` replicas, in the order in which they were named. An ordinary
/// sync has one.
pub fn sides_of(opened: &PerReplica<Opened>) -> Vec<Side> {
    let mut settled = opened_profiles(opened);
    settled.retain(|_, profile| profile.settled.is_some());
    let mut sides = Vec::new();
    for mut members in related_groups(&settled) {
        members.sort();
        sides.push(Side {
            members,
            is_new: false,
        });
    }
    for &index in opened.keys().filter(|index| !settled.contains_key(index)) {
        sides.push(Side {
            members: vec![index],
            is_new: true,
        });
    }
    sides.sort_by_key(|side| side.members.first().copied());
    sides
}

/// Returns the groups of replicas whose histories are related, directly or through others.
pub fn related_groups(profiles: &PerReplica<&Profile>) -> Vec<Vec<ReplicaIndex>> {
    let mut groups: Vec<Vec<ReplicaIndex>> = Vec::new();
    for (&index, profile) in profiles {
        let is_related = |group: &mut Vec<ReplicaIndex>| {
            group
                .iter()
                .any(|other| profile.is_related_to(profiles[other]))
        };
        let mut joined: Vec<ReplicaIndex> = groups.extract_if(.., is_related).flatten().collect();
        joined.push(index);
        groups.push(joined);
    }
    groups
}
