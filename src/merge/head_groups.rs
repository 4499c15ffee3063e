//! Dividing the rounds to be merged into groups that each go through one merge.

use crate::history::{Round, RoundId};

/// Rounds that are merged all at once: siblings that have the same single parent. A round with no
/// such sibling is a group by itself.
pub struct HeadGroup {
    /// The positions of the rounds among the heads.
    pub members: Vec<usize>,
    /// The parent that they share. It is `None` for a round that cannot have siblings.
    pub parent: Option<RoundId>,
}

/// Divides `heads`, which are sorted, into groups in the order in which they are to be merged.
///
/// Merging is not associative, so that order must depend on nothing but the ids.
pub fn group_heads(heads: &[Round]) -> Vec<HeadGroup> {
    let mut groups: Vec<HeadGroup> = Vec::new();
    for (position, head) in heads.iter().enumerate() {
        // A checkpoint has seen more than its parent has.
        let parent = match *head.parents() {
            [only] if !head.is_checkpoint() => Some(only),
            _ => None,
        };
        let siblings = groups
            .iter_mut()
            .find(|group| parent.is_some() && group.parent == parent);
        match siblings {
            Some(group) => group.members.push(position),
            None => groups.push(HeadGroup {
                members: vec![position],
                parent,
            }),
        }
    }
    groups
}
