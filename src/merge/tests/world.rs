//! Replicas that edit and sync in memory, with one history for all.

use std::collections::{HashMap, HashSet};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::subsequence;

use super::support::content;
use crate::history::{History, Note, Round, RoundId, RoundSource, TreeView};
use crate::merge::conflict::Conflict;
use crate::merge::heads::merge_heads;
use crate::merge::policy::MergePolicy;
use crate::tree::testing::{self, Edit, Tree, applied, diff, edited};
use crate::tree::{Content, Delta, Entry, File, Inconsistent, Path};

/// How many replicas a [`World`] has.
pub const REPLICAS: usize = 4;

/// The source for a history that has all its rounds in memory.
struct NothingStored;

impl RoundSource for NothingStored {
    type Error = Inconsistent;

    fn rounds(&self, _: &[RoundId]) -> Result<Vec<Round>, Inconsistent> {
        Ok(Vec::new())
    }

    fn look_up(&self, _: &[Path], _: bool) -> Result<(TreeView, Delta), Inconsistent> {
        Ok((TreeView::default(), Delta::default()))
    }
}

/// One replica's edits, followed by a sync of some replicas.
#[derive(Clone, Debug)]
pub struct Turn {
    pub editor: usize,
    pub edits: Vec<Edit>,
    pub syncing: Vec<usize>,
}

/// Generates 8 to 17 turns.
pub fn turns() -> impl Strategy<Value = Vec<Turn>> {
    let syncing = subsequence(Vec::from_iter(0..REPLICAS), 2);
    let turn = (0..REPLICAS, testing::edits(), syncing).prop_map(|(editor, edits, syncing)| Turn {
        editor,
        edits,
        syncing,
    });
    vec(turn, 8..18)
}

/// Replicas that are nothing but the round that each is at.
pub struct World {
    pub history: History,
    pub rounds: [RoundId; REPLICAS],
    /// How many files and rounds have been made. It makes each of them unlike all others.
    counter: u128,
    /// The contents that people have written, and that nobody has since replaced or deleted.
    living_contents: HashSet<Content>,
    pub conflicts: Vec<Conflict>,
    /// Whether some merge has had more than one merge base.
    pub has_criss_crossed: bool,
}

impl World {
    pub fn new() -> Self {
        let mut history = History::default();
        let origin = Round::origin([0; 16], Note::default());
        Self {
            rounds: [history.add(origin).unwrap(); REPLICAS],
            history,
            counter: 0,
            living_contents: HashSet::new(),
            conflicts: Vec::new(),
            has_criss_crossed: false,
        }
    }

    /// Returns the tree of a replica. Panics unless it is a valid one.
    pub fn tree(&mut self, replica: usize) -> Tree {
        let empty = TreeView::default();
        let view = self.rounds[replica].into();
        let creations = self.history.between(&NothingStored, &empty, &view);
        applied(&Tree::new(), &creations.unwrap())
    }

    /// Records `edits` as a round of `replica`. Each file that they write gets a content of its
    /// own.
    pub fn edit(&mut self, replica: usize, edits: &[Edit]) {
        let before = self.tree(replica);
        let mut edits = edits.to_vec();
        let mut new_contents = Vec::new();
        for edit in &mut edits {
            if let Edit::Put(_, Entry::File(file)) = edit {
                self.counter += 1;
                let content = content(&self.counter.to_string());
                new_contents.push(content.clone());
                *file = File {
                    content,
                    ..File::clone(file)
                }
                .into();
            }
        }

        let after = edited(&before, &edits);
        self.living_contents.extend(new_contents.iter().cloned());
        // To remove one name of a version is enough to let it vanish, but to move it is not.
        self.living_contents.retain(|content| {
            let names_in = |tree: &Tree| {
                let entries = tree.values();
                entries.filter(|it| it.content() == Some(content)).count()
            };
            names_in(&after) >= names_in(&before) + usize::from(new_contents.contains(content))
        });

        let delta = diff(&before, &after);
        self.counter += 1;
        let salt = Some(self.counter.to_le_bytes());
        let round = Round::new(vec![self.rounds[replica]], salt, delta, Note::default());
        self.rounds[replica] = self.history.add(round).unwrap();
    }

    /// Brings `replicas` to one round, and checks that the order of the heads has no bearing on it.
    pub fn sync(&mut self, replicas: &[usize], policy: &MergePolicy<'_>) {
        let rounds = Vec::from_iter(replicas.iter().map(|&replica| self.rounds[replica]));
        let mut heads = self.history.heads(&NothingStored, &rounds).unwrap();
        if let [first, second] = heads[..] {
            self.has_criss_crossed |=
                self.history.graph.latest_common(&[first], &[second]).len() > 1;
        }

        let positions = Vec::from_iter(replicas.iter().copied().zip(rounds));
        let mut merge = |heads: &[RoundId]| {
            let note = Note::default();
            let history = &mut self.history;
            merge_heads(history, &NothingStored, heads, &positions, policy, note).unwrap()
        };
        let (merged, conflicts) = merge(&heads);
        heads.reverse();
        assert_eq!(merge(&heads).0, merged);

        self.conflicts.extend(conflicts);
        for &replica in replicas {
            self.rounds[replica] = merged;
        }
    }

    /// Syncs all replicas, and returns their tree.
    pub fn converge(&mut self, policy: &MergePolicy<'_>) -> Tree {
        self.sync(&Vec::from_iter(0..REPLICAS), policy);
        self.tree(0)
    }

    /// Syncs all replicas, and asserts that they have every version that nobody has done away with.
    pub fn assert_nothing_is_lost(&mut self, policy: &MergePolicy<'_>) {
        let tree = self.converge(policy);
        let contents: HashSet<&Content> = tree.values().filter_map(Entry::content).collect();
        for written in &self.living_contents {
            assert!(contents.contains(written), "{written:?} is lost");
        }
    }

    /// Returns every round of the history.
    pub fn all_rounds(&mut self) -> HashMap<RoundId, Round> {
        let ids: Vec<RoundId> = self.history.graph.ids().collect();
        let rounds = self.history.rounds(&NothingStored, &ids).unwrap();
        ids.into_iter().zip(rounds).collect()
    }
}
