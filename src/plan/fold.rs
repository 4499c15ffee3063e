//! Merging rounds that diverged: siblings in one merger, and such groups two at a time.

use std::collections::{HashMap, HashSet};

use super::merge::{Conflict, merge};
use crate::{
    history::{Archive, Graph, History, Note, Round, RoundId, View},
    tree::Delta,
};

/// The round that descends from all of `heads` (sorted, none an ancestor of another), and the
/// conflicts that it settles. A new round is added to `history`.
pub fn merge_heads<A: Archive>(
    history: &mut History,
    archive: &A,
    heads: &[RoundId],
    note: Note,
) -> Result<(RoundId, Vec<Conflict>), A::Error> {
    if let [only] = heads {
        return Ok((*only, Vec::new()));
    }
    let mut folder = Folder { history, archive, trees: HashMap::new(), conflicts: Vec::new() };
    // Several merge bases are merged first, and so on down. A stack, since this can go deep.
    let mut stack = vec![heads.to_vec()];
    while let Some(ids) = stack.pop() {
        if folder.trees.contains_key(&ids) {
            continue;
        }
        let groups = groups(&folder.history.graph, &ids);
        let bases = groups.iter().filter_map(|group| group.bases.clone());
        let missing: Vec<Vec<RoundId>> = bases.filter(|bases| !folder.trees.contains_key(bases)).collect();
        if missing.is_empty() {
            // Only the last fold is news to anyone.
            folder.conflicts.clear();
            let tree = folder.fold(&groups)?;
            folder.trees.insert(ids, tree);
        } else {
            stack.push(ids);
            stack.extend(missing);
        }
    }
    let Folder { trees, conflicts, .. } = folder;
    let first = View { round: heads.first().copied(), delta: Delta::default() };
    let delta = history.between(archive, &first, &trees[heads])?;
    Ok((history.add(Round::new(heads.to_vec(), None, delta, note))?, conflicts))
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
        let siblings =
            |group: &&mut Group| graph.parents(id).len() == 1 && graph.parents(group.rounds[0]) == graph.parents(id);
        match groups.iter_mut().find(siblings) {
            Some(group) => group.rounds.push(id),
            None => groups.push(Group { rounds: vec![id], bases: None }),
        }
    }
    if groups.len() > 1 {
        let mut seen: HashSet<RoundId> = HashSet::new();
        for group in &mut groups {
            let ancestry = graph.ancestry(group.rounds.iter().copied());
            group.bases = (!seen.is_empty()).then(|| graph.heads(seen.intersection(&ancestry).copied()));
            seen.extend(ancestry);
        }
    }
    groups
}

struct Folder<'a, A> {
    history: &'a mut History,
    archive: &'a A,
    trees: HashMap<Vec<RoundId>, View>,
    conflicts: Vec<Conflict>,
}

impl<A: Archive> Folder<'_, A> {
    fn fold(&mut self, groups: &[Group]) -> Result<View, A::Error> {
        let mut tree = View::default();
        for group in groups {
            let mut views: Vec<View> = group.rounds.iter().map(|&id| id.into()).collect();
            let theirs = match views.len() {
                1 => views.remove(0),
                _ => self.merge(self.history.graph.parents(group.rounds[0])[0].into(), &views)?,
            };
            tree = match &group.bases {
                Some(bases) => self.merge(self.trees[bases].clone(), &[tree, theirs])?,
                None => theirs,
            };
        }
        Ok(tree)
    }

    fn merge(&mut self, base: View, trees: &[View]) -> Result<View, A::Error> {
        let Self { history, archive, .. } = self;
        let sides = trees.iter().map(|tree| history.between(*archive, &base, tree)).collect::<Result<Vec<_>, _>>()?;
        let merged = merge(&sides, &mut |paths| history.look_up(*archive, &base, paths))?;
        self.conflicts.extend(merged.conflicts);
        Ok(View { round: base.round, delta: base.delta.then(&merged.delta)? })
    }
}
