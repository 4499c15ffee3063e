//! Dividing the rounds to be merged into groups that each go through one merge.

use std::collections::HashSet;

use crate::history::{Graph, RoundId};

/// Rounds that are merged all at once: siblings that have the same single parent. A round with no
/// such sibling is a group by itself.
pub struct HeadGroup {
    pub rounds: Vec<RoundId>,
    /// The latest rounds that both this group and the groups before it descend from, sorted. It is
    /// `None` for the first group.
    pub merge_bases: Option<Vec<RoundId>>,
}

/// Divides `heads`, which are sorted, into groups in the order in which they are to be merged.
///
/// Merging is not associative, so that order must depend on nothing but the ids.
pub fn group_heads(graph: &Graph, heads: &[RoundId]) -> Vec<HeadGroup> {
    let mut groups: Vec<HeadGroup> = Vec::new();
    for &head in heads {
        let parents = graph.parents(head);
        let siblings = groups
            .iter_mut()
            .find(|group| parents.len() == 1 && graph.parents(group.rounds[0]) == parents);
        match siblings {
            Some(group) => group.rounds.push(head),
            None => groups.push(HeadGroup {
                rounds: vec![head],
                merge_bases: None,
            }),
        }
    }
    // A single group needs no merge base, and so no walk through all of history.
    if groups.len() > 1 {
        find_merge_bases(graph, &mut groups);
    }
    groups
}

/// Fills in [`HeadGroup::merge_bases`] for every group but the first.
fn find_merge_bases(graph: &Graph, groups: &mut [HeadGroup]) {
    let mut earlier_ancestry: HashSet<RoundId> = HashSet::new();
    for group in groups {
        let ancestry = graph.ancestry(group.rounds.iter().copied());
        if !earlier_ancestry.is_empty() {
            let common_ancestors = earlier_ancestry.intersection(&ancestry).copied();
            group.merge_bases = Some(graph.heads(common_ancestors));
        }
        earlier_ancestry.extend(ancestry);
    }
}
