//! Merging rounds that have diverged into one round that descends from them all.
//!
//! The children of one round are merged all at once, over that round. Such groups are then merged
//! two at a time, over a base that comes from the writers of their entries.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use super::conflict::Conflict;
use super::head_groups::{HeadGroup, group_heads};
use super::policy::{MergePolicy, ReplicaChanges};
use super::sides::merge_sides;
use super::stand_in::content_in_merge;
use super::writers::{Party, ancestor_tree, base_from_writers, writers_of_result};
use crate::history::{
    History, Line, Note, Round, RoundId, RoundSource, ShortId, TreeView, UNFINISHED_MERGE,
};
use crate::tree::{Content, Delta, Path};

/// Returns the round that descends from all `heads`, and the conflicts that it settles.
///
/// No head may have seen another. Their order does not matter. If there are several, the new round
/// gets `note` and is added to `history`. `replica_rounds` pairs the position of each replica in
/// the sync with a round that it is at.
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
    let (fork, parties) = Party::load(history, source, &heads)?;
    let groups = group_heads(&history.rounds(source, &heads)?);

    let mut merge = RoundMerge {
        history,
        source,
        policy,
        replica_rounds,
        heads: &heads,
        parties: &parties,
        fork,
    };
    let mut merged = merge.merge_group(&groups[0])?;
    for group in &groups[1..] {
        let of_group = merge.merge_group(group)?;
        merged = merge.merge_stages(merged, of_group)?;
    }

    // A round's delta leads from its first parent.
    let first_parent = &parties[0].line;
    let delta = first_parent.delta.inverse().then(&merged.delta)?;
    // Every replica that makes this merge must get the same round.
    let salt = None;
    let round = Round::new(heads.clone(), salt, delta, note);
    let line = merge.line_of(&merged, round.id().short())?;
    let writers = line.writers_to_list(first_parent, round.as_writer(), round.delta());
    tracing::debug!(
        round = %round.id(),
        heads = heads.len(),
        groups = groups.len(),
        conflicts = merged.conflicts.len(),
        "merged heads"
    );
    Ok((history.add(round.with_writers(writers))?, merged.conflicts))
}

/// What all the merges of one call of [`merge_heads`] share.
struct RoundMerge<'a, S> {
    history: &'a mut History,
    source: &'a S,
    policy: &'a MergePolicy<'a>,
    replica_rounds: &'a [(usize, RoundId)],
    heads: &'a [RoundId],
    /// Each of the heads as a party.
    parties: &'a [Party],
    /// The round from which the lines of the parties start.
    fork: Option<RoundId>,
}

/// The result of merging some of the heads.
struct Stage {
    /// The positions of those heads.
    members: Vec<usize>,
    /// The changes from the fork.
    delta: Delta,
    conflicts: Vec<Conflict>,
}

impl<'a, S: RoundSource> RoundMerge<'a, S> {
    /// Merges the rounds of one group over their parent.
    fn merge_group(&mut self, group: &HeadGroup) -> Result<Stage, S::Error> {
        let members = group.members.clone();
        if let [only] = members[..] {
            return Ok(Stage {
                members,
                delta: self.parties[only].line.delta.clone(),
                conflicts: Vec::new(),
            });
        }
        let ids = self.rounds_of(&members);
        let siblings = self.history.rounds(self.source, &ids)?;
        let sides: Vec<Delta> = siblings.iter().map(Round::delta).cloned().collect();
        let parent = TreeView {
            round: group.parent,
            delta: Delta::default(),
        };
        let base = self.since_fork(&parent)?;
        self.merge_over(base, &sides, members, |round| ids.contains(&round))
    }

    /// Merges two stages over the base that their writers give.
    fn merge_stages(&mut self, first: Stage, second: Stage) -> Result<Stage, S::Error> {
        let parties = [self.party_of(&first)?, self.party_of(&second)?];
        let rounds = [&first, &second].map(|stage| self.rounds_of(&stage.members));
        let base = base_from_writers([&parties[0], &parties[1]], || {
            match ancestor_tree(self.history, self.source, &rounds[0], &rounds[1])? {
                Some(ancestor) => self.since_fork(&ancestor).map(Some),
                None => Ok(None),
            }
        })?;
        let to_fork = base.inverse();
        let sides = [to_fork.then(&first.delta)?, to_fork.then(&second.delta)?];

        let is_on_one_side = |round: RoundId| {
            parties[0].unseen.has_seen(round.short()) != parties[1].unseen.has_seen(round.short())
        };
        let members = [first.members, second.members].concat();
        let mut merged = self.merge_over(base, &sides, members, is_on_one_side)?;

        let mut conflicts = first.conflicts;
        append_conflicts(&mut conflicts, second.conflicts);
        append_conflicts(&mut conflicts, merged.conflicts);
        merged.conflicts = conflicts;
        Ok(merged)
    }

    /// Merges `sides` into the stage that has these `members`. `base` is given as changes from the
    /// fork. `has_changes` tells whether a replica at some round has a share in the sides.
    fn merge_over(
        &mut self,
        base: Delta,
        sides: &[Delta],
        members: Vec<usize>,
        has_changes: impl Fn(RoundId) -> bool,
    ) -> Result<Stage, S::Error> {
        let base = self.view_of(base);
        let mut replica_changes = Vec::new();
        for &(replica, round) in self.replica_rounds {
            if self.policy.needs_replica_changes() && has_changes(round) {
                let delta = self.history.between(self.source, &base, &round.into())?;
                replica_changes.push(ReplicaChanges { replica, delta });
            }
        }

        let mut read_base =
            |paths: &[Path], deep: bool| self.history.look_up(self.source, &base, paths, deep);
        let merged = merge_sides(sides, &replica_changes, self.policy, &mut read_base)?;
        Ok(Stage {
            members,
            delta: base.delta.then(&merged.delta)?,
            conflicts: merged.conflicts,
        })
    }

    /// Returns a stage as a party to the next merge.
    fn party_of(&mut self, stage: &Stage) -> Result<Cow<'a, Party>, S::Error> {
        let first = &self.parties[stage.members[0]];
        if stage.members.len() == 1 {
            return Ok(Cow::Borrowed(first));
        }
        let mut unseen = first.unseen.clone();
        for &member in &stage.members {
            unseen.join(&self.parties[member].unseen);
        }
        let line = self.line_of(stage, UNFINISHED_MERGE)?;
        Ok(Cow::Owned(Party { line, unseen }))
    }

    /// Returns the line from the fork to a stage, if that becomes the round `own`.
    fn line_of(&mut self, stage: &Stage, own: ShortId) -> Result<Line, S::Error> {
        let members = stage.members.iter();
        let parties: Vec<&Party> = members.map(|&member| &self.parties[member]).collect();

        let mut unchanged_copies = Vec::new();
        for conflict in &stage.conflicts {
            if let Conflict::Versions { copy, .. } = conflict
                && stage.delta.at(copy).is_none()
            {
                unchanged_copies.push(copy.clone());
            }
        }
        let mut old_copies = Delta::default();
        if !unchanged_copies.is_empty() {
            let tree = self.view_of(stage.delta.clone());
            let deep = true;
            old_copies = self
                .history
                .look_up(self.source, &tree, &unchanged_copies, deep)?;
        }
        Ok(Line {
            delta: stage.delta.clone(),
            writers: writers_of_result(&parties, &stage.delta, own, &old_copies),
        })
    }

    fn rounds_of(&self, members: &[usize]) -> Vec<RoundId> {
        members.iter().map(|&member| self.heads[member]).collect()
    }

    /// Returns the tree that these `changes` lead to from the fork.
    fn view_of(&self, changes: Delta) -> TreeView {
        TreeView {
            round: self.fork,
            delta: changes,
        }
    }

    /// Returns the changes from the fork to `tree`.
    fn since_fork(&mut self, tree: &TreeView) -> Result<Delta, S::Error> {
        let fork = self.view_of(Delta::default());
        self.history.between(self.source, &fork, tree)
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
