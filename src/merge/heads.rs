//! Merging rounds that diverged: siblings in one merger, and such groups two at a time.

use std::collections::{HashMap, HashSet};

use crate::history::{Graph, History, Note, Round, RoundId, RoundSource, TreeView};
use crate::merge::policy::{MergePolicy, ReplicaChanges};
use crate::merge::sides::{Conflict, merge};
use crate::tree::Delta;

/// The round that descends from all of `heads` (sorted, none an ancestor of another), and the
/// conflicts that it settles. A new round is added to `history`. `members` says who is at which round.
pub fn merge_heads<'a, A: RoundSource>(
    history: &mut History,
    archive: &A,
    heads: &[RoundId],
    members: &[(usize, RoundId)],
    policy: impl Into<MergePolicy<'a>>,
    note: Note,
) -> Result<(RoundId, Vec<Conflict>), A::Error> {
    let policy = &policy.into();
    if let [only] = heads {
        return Ok((*only, Vec::new()));
    }
    let mut folder = Folder {
        history,
        archive,
        members,
        policy: *policy,
        trees: HashMap::new(),
        conflicts: Vec::new(),
    };
    // Several merge bases are merged first, and so on down. A stack, since this can go deep.
    let mut stack = vec![heads.to_vec()];
    while let Some(ids) = stack.pop() {
        if folder.trees.contains_key(&ids) {
            continue;
        }
        let groups = groups(&folder.history.graph, &ids);
        let bases = groups.iter().filter_map(|group| group.bases.clone());
        let missing: Vec<Vec<RoundId>> = bases
            .filter(|bases| !folder.trees.contains_key(bases))
            .collect();
        if missing.is_empty() {
            // Only the last fold is news to anyone. The bases must come out the same for everyone.
            folder.policy = if ids == heads {
                *policy
            } else {
                MergePolicy::default_with(policy.touched_atomic_dirs)
            };
            folder.conflicts.clear();
            let tree = folder.fold(&groups)?;
            folder.trees.insert(ids, tree);
        } else {
            stack.push(ids);
            stack.extend(missing);
        }
    }
    let Folder {
        trees, conflicts, ..
    } = folder;
    let first = TreeView {
        round: heads.first().copied(),
        delta: Delta::default(),
    };
    let delta = history.between(archive, &first, &trees[heads])?;
    Ok((
        history.add(Round::new(heads.to_vec(), None, delta, note))?,
        conflicts,
    ))
}

/// The children of one round, or a round with no such siblings.
struct Group {
    rounds: Vec<RoundId>,
    /// Its merge bases with the groups before it; `None` for the first.
    bases: Option<Vec<RoundId>>,
}

/// Folding is not associative, so the groups go by round id alone.
fn groups(graph: &Graph, ids: &[RoundId]) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    for &id in ids {
        let siblings = |group: &&mut Group| {
            graph.parents(id).len() == 1 && graph.parents(group.rounds[0]) == graph.parents(id)
        };
        match groups.iter_mut().find(siblings) {
            Some(group) => group.rounds.push(id),
            None => groups.push(Group {
                rounds: vec![id],
                bases: None,
            }),
        }
    }
    if groups.len() > 1 {
        let mut seen: HashSet<RoundId> = HashSet::new();
        for group in &mut groups {
            let ancestry = graph.ancestry(group.rounds.iter().copied());
            group.bases =
                (!seen.is_empty()).then(|| graph.heads(seen.intersection(&ancestry).copied()));
            seen.extend(ancestry);
        }
    }
    groups
}

struct Folder<'a, A> {
    history: &'a mut History,
    archive: &'a A,
    members: &'a [(usize, RoundId)],
    policy: MergePolicy<'a>,
    trees: HashMap<Vec<RoundId>, TreeView>,
    conflicts: Vec<Conflict>,
}

impl<A: RoundSource> Folder<'_, A> {
    fn fold(&mut self, groups: &[Group]) -> Result<TreeView, A::Error> {
        let (mut tree, mut merged) = (TreeView::default(), Vec::new());
        for Group { rounds, bases } in groups {
            let mut views: Vec<TreeView> = rounds.iter().map(|&id| id.into()).collect();
            let theirs = match self.history.graph.parents(rounds[0]) {
                &[parent] if rounds.len() > 1 => {
                    self.merge(parent.into(), &views, (&[parent], rounds))?
                }
                _ => views.remove(0),
            };
            merged.extend(rounds);
            tree = match bases {
                Some(bases) => {
                    self.merge(self.trees[bases].clone(), &[tree, theirs], (bases, &merged))?
                }
                None => theirs,
            };
        }
        Ok(tree)
    }

    /// `bases` and `tips` are the rounds that `base` and `trees` were made of.
    fn merge(
        &mut self,
        base: TreeView,
        trees: &[TreeView],
        (bases, tips): (&[RoundId], &[RoundId]),
    ) -> Result<TreeView, A::Error> {
        let Self {
            history,
            archive,
            members,
            policy,
            ..
        } = self;
        let sides = trees
            .iter()
            .map(|tree| history.between(*archive, &base, tree))
            .collect::<Result<Vec<_>, _>>()?;
        let mut voices = Vec::new();
        if policy.needs_voices() {
            // A replica has a say if the round that it is at is among those being merged.
            let merging = &history.graph.ancestry(tips.iter().copied())
                - &history.graph.ancestry(bases.iter().copied());
            for &(member, at) in members.iter().filter(|(_, at)| merging.contains(at)) {
                voices.push(ReplicaChanges {
                    member,
                    delta: history.between(*archive, &base, &at.into())?,
                });
            }
        }
        let merged = merge(&sides, &voices, policy, &mut |paths, deep| {
            history.look_up(*archive, &base, paths, deep)
        })?;
        add_conflicts(&mut self.conflicts, merged.conflicts);
        Ok(TreeView {
            round: base.round,
            delta: base.delta.then(&merged.delta)?,
        })
    }
}

/// A copy that one merge makes and a later one overrules was never on any disk: what goes is its original.
fn add_conflicts(all: &mut Vec<Conflict>, mut later: Vec<Conflict>) {
    let copies = all
        .iter()
        .enumerate()
        .filter_map(|(position, conflict)| match conflict {
            Conflict::Versions { copy, loser, .. } => {
                Some(((copy.clone(), loser.content.clone()), position))
            }
            _ => None,
        });
    let (copies, mut unmade): (HashMap<_, usize>, HashSet<usize>) =
        (copies.collect(), HashSet::new());
    for conflict in &mut later {
        if let Conflict::Overruled { at, loser, .. } = conflict
            && let Some(&position) = copies.get(&(at.clone(), loser.content.clone()))
        {
            *at = all[position].path().clone();
            unmade.insert(position);
        }
    }
    let mut positions = 0..;
    all.retain(|_| {
        positions
            .next()
            .is_none_or(|position| !unmade.contains(&position))
    });
    all.append(&mut later);
}
