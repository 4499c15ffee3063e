//! Merging rounds that have diverged into one round that descends from them all.
//!
//! The children of one round are merged all at once, over that round. Such groups are then merged
//! two at a time, over their merge base. Where there are several merge bases, those are merged
//! first, in the same way, and the result serves as the base.

use std::collections::{HashMap, HashSet};

use super::conflict::Conflict;
use super::head_groups::{HeadGroup, group_heads};
use super::policy::{MergePolicy, ReplicaChanges};
use super::sides::merge_sides;
use super::stand_in::content_in_merge;
use crate::history::{History, Note, Round, RoundId, RoundSource, TreeView};
use crate::tree::{Content, Delta, Path};

/// Returns the round that descends from all `heads`, and the conflicts that it settles.
///
/// No head may descend from another. Their order does not matter. If there are several, the new
/// round gets `note` and is added to `history`. `replica_rounds` pairs the position of each replica
/// in the sync with a round that it is at.
pub fn merge_heads<S: RoundSource>(
    history: &mut History,
    source: &S,
    heads: &[RoundId],
    replica_rounds: &[(usize, RoundId)],
    policy: &MergePolicy<'_>,
    note: Note,
) -> Result<(RoundId, Vec<Conflict>), S::Error> {
    if let [only] = heads {
        return Ok((*only, Vec::new()));
    }
    let mut heads = heads.to_vec();
    heads.sort();
    let groups = group_heads(&history.graph, &heads);

    let mut merge = RoundMerge {
        history,
        source,
        replica_rounds,
        base_trees: HashMap::new(),
    };
    // Bases must come out the same for everyone, so no preference or answer applies to them.
    let base_policy = MergePolicy::keep_everything(policy.touched_atomic_dirs);
    merge.build_base_trees(&groups, &base_policy)?;
    let merged = merge.merge_groups(&groups, policy)?;

    // A round's delta leads from its first parent, or from the empty tree if it has none.
    let first_parent_tree = TreeView {
        round: heads.first().copied(),
        delta: Delta::default(),
    };
    let delta = history.between(source, &first_parent_tree, &merged.tree)?;
    // Every replica that makes this merge must get the same round.
    let salt = None;
    let round = Round::new(heads, salt, delta, note);
    tracing::debug!(
        round = %round.id(),
        heads = round.parents().len(),
        groups = groups.len(),
        conflicts = merged.conflicts.len(),
        "merged heads"
    );
    Ok((history.add(round)?, merged.conflicts))
}

/// What all the merges of one call of [`merge_heads`] share.
struct RoundMerge<'a, S> {
    history: &'a mut History,
    source: &'a S,
    replica_rounds: &'a [(usize, RoundId)],
    /// For each set of merge bases that has been needed so far, the tree that merges them.
    base_trees: HashMap<Vec<RoundId>, TreeView>,
}

/// A tree that merging has made, and the conflicts on the way to it.
#[derive(Default)]
struct MergedTree {
    tree: TreeView,
    conflicts: Vec<Conflict>,
}

/// The input of one merge of trees.
struct TreesToMerge<'a> {
    base: TreeView,
    /// The rounds that `base` was made of.
    base_rounds: &'a [RoundId],
    sides: &'a [TreeView],
    /// The rounds that `sides` were made of.
    side_rounds: &'a [RoundId],
}

impl<S: RoundSource> RoundMerge<'_, S> {
    /// Builds the trees for the merge bases of `groups`, and first those that they need in turn.
    ///
    /// This can go as deep as history is long, so it uses a stack and not recursion.
    fn build_base_trees(
        &mut self,
        groups: &[HeadGroup],
        policy: &MergePolicy<'_>,
    ) -> Result<(), S::Error> {
        let mut stack = self.missing_bases(groups);
        while let Some(bases) = stack.pop() {
            if self.base_trees.contains_key(&bases) {
                continue;
            }
            let base_groups = group_heads(&self.history.graph, &bases);
            let missing = self.missing_bases(&base_groups);
            if missing.is_empty() {
                // Conflicts among bases were reported when those rounds first met.
                let merged = self.merge_groups(&base_groups, policy)?;
                self.base_trees.insert(bases, merged.tree);
            } else {
                // This set comes up again once the trees that it needs have been built.
                stack.push(bases);
                stack.extend(missing);
            }
        }
        Ok(())
    }

    /// Returns the sets of merge bases of `groups` that have no tree yet.
    fn missing_bases(&self, groups: &[HeadGroup]) -> Vec<Vec<RoundId>> {
        let all_bases = groups.iter().filter_map(|group| group.merge_bases.clone());
        all_bases
            .filter(|bases| !self.base_trees.contains_key(bases))
            .collect()
    }

    /// Merges `groups`, one after another. The trees of their merge bases must have been built.
    fn merge_groups(
        &mut self,
        groups: &[HeadGroup],
        policy: &MergePolicy<'_>,
    ) -> Result<MergedTree, S::Error> {
        let mut so_far = MergedTree::default();
        let mut rounds_so_far = Vec::new();
        for group in groups {
            let of_group = self.merge_siblings(&group.rounds, policy)?;
            append_conflicts(&mut so_far.conflicts, of_group.conflicts);
            rounds_so_far.extend(&group.rounds);

            let Some(bases) = &group.merge_bases else {
                // This is the first group, so there is nothing to merge it with yet.
                so_far.tree = of_group.tree;
                continue;
            };
            let trees = TreesToMerge {
                base: self.base_trees[bases].clone(),
                base_rounds: bases,
                sides: &[so_far.tree, of_group.tree],
                side_rounds: &rounds_so_far,
            };
            let merged = self.merge_trees(&trees, policy)?;
            so_far.tree = merged.tree;
            append_conflicts(&mut so_far.conflicts, merged.conflicts);
        }
        Ok(so_far)
    }

    /// Merges the `rounds` of one group over their parent.
    fn merge_siblings(
        &mut self,
        rounds: &[RoundId],
        policy: &MergePolicy<'_>,
    ) -> Result<MergedTree, S::Error> {
        if let [only] = *rounds {
            return Ok(MergedTree {
                tree: only.into(),
                conflicts: Vec::new(),
            });
        }
        // The rounds of a group of several all have the same single parent.
        let parent = self.history.graph.parents(rounds[0])[0];
        let sides: Vec<TreeView> = rounds.iter().copied().map(TreeView::from).collect();
        let trees = TreesToMerge {
            base: parent.into(),
            base_rounds: &[parent],
            sides: &sides,
            side_rounds: rounds,
        };
        self.merge_trees(&trees, policy)
    }

    fn merge_trees(
        &mut self,
        trees: &TreesToMerge<'_>,
        policy: &MergePolicy<'_>,
    ) -> Result<MergedTree, S::Error> {
        let base = &trees.base;
        let mut sides = Vec::new();
        for side in trees.sides {
            sides.push(self.history.between(self.source, base, side)?);
        }
        let replica_changes = if policy.needs_replica_changes() {
            self.replica_changes(trees)?
        } else {
            Vec::new()
        };

        let mut read_base =
            |paths: &[Path], deep: bool| self.history.look_up(self.source, base, paths, deep);
        let merged = merge_sides(&sides, &replica_changes, policy, &mut read_base)?;
        Ok(MergedTree {
            tree: TreeView {
                round: base.round,
                delta: base.delta.then(&merged.delta)?,
            },
            conflicts: merged.conflicts,
        })
    }

    /// Returns the changes since the base of each replica whose round is among those being merged.
    fn replica_changes(
        &mut self,
        trees: &TreesToMerge<'_>,
    ) -> Result<Vec<ReplicaChanges>, S::Error> {
        let graph = &self.history.graph;
        let in_sides = graph.ancestry(trees.side_rounds.iter().copied());
        let in_base = graph.ancestry(trees.base_rounds.iter().copied());

        let mut changes = Vec::new();
        for &(replica, round) in self.replica_rounds {
            if in_sides.contains(&round) && !in_base.contains(&round) {
                let tree = TreeView::from(round);
                let delta = self.history.between(self.source, &trees.base, &tree)?;
                changes.push(ReplicaChanges { replica, delta });
            }
        }
        Ok(changes)
    }
}

/// Adds the conflicts of a `later` merge to those of the `earlier` ones.
///
/// A conflict copy that one merge makes, and that an answer or a preference discards in a later
/// one, was never on any disk. So the copy is not reported, and its version is reported as
/// discarded from its original path.
fn append_conflicts(earlier: &mut Vec<Conflict>, mut later: Vec<Conflict>) {
    let mut positions_of_copies: HashMap<(Path, Option<Content>), usize> = HashMap::new();
    for (position, conflict) in earlier.iter().enumerate() {
        if let Conflict::Versions { copy, losing, .. } = conflict {
            positions_of_copies.insert((copy.clone(), content_in_merge(losing)), position);
        }
    }

    let mut never_made: HashSet<usize> = HashSet::new();
    for conflict in &mut later {
        if let Conflict::Overruled { at, losing, .. } = conflict
            && let Some(&position) =
                positions_of_copies.get(&(at.clone(), content_in_merge(losing)))
        {
            *at = earlier[position].path().clone();
            never_made.insert(position);
        }
    }

    for (position, conflict) in std::mem::take(earlier).into_iter().enumerate() {
        if !never_made.contains(&position) {
            earlier.push(conflict);
        }
    }
    earlier.append(&mut later);
}
