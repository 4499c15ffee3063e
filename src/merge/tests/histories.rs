//! Properties of replicas that edit, and sync in changing groups.

use std::collections::HashSet;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::subsequence;

use super::support::*;
use crate::history::{History, Note, Round, RoundId, RoundSource, TreeView};
use crate::merge::conflict::Conflict;
use crate::merge::heads::merge_heads;
use crate::merge::policy::MergePolicy;
use crate::tree::testing::{self, Edit, Tree, applied, diff, edited};
use crate::tree::{Content, Delta, Entry, File, Inconsistent, Path};

/// How many replicas a [`World`] has.
const REPLICAS: usize = 4;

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
struct Turn {
    editor: usize,
    edits: Vec<Edit>,
    syncing: Vec<usize>,
}

fn turns() -> impl Strategy<Value = Vec<Turn>> {
    let syncing = subsequence(Vec::from_iter(0..REPLICAS), 2);
    let turn = (0..REPLICAS, testing::edits(), syncing).prop_map(|(editor, edits, syncing)| Turn {
        editor,
        edits,
        syncing,
    });
    vec(turn, 8..18)
}

/// Generates turns whose first eight leave replicas 0 and 1 with two merge bases.
fn criss_cross_turns() -> impl Strategy<Value = Vec<Turn>> {
    turns().prop_map(|mut turns| {
        let pairs = [[0, 1], [2, 3], [0, 2], [1, 3]];
        for (two_turns, [first, second]) in turns.chunks_mut(2).zip(pairs) {
            two_turns[0].editor = first;
            two_turns[0].syncing = vec![first];
            two_turns[1].editor = second;
            two_turns[1].syncing = vec![first, second];
        }
        turns
    })
}

/// Replicas that are nothing but the round that each is at.
struct World {
    history: History,
    rounds: [RoundId; REPLICAS],
    /// How many files and rounds have been made. It makes each of them unlike all others.
    counter: u128,
    /// The contents that people have written, and that nobody has since replaced, moved or deleted.
    untouched_contents: HashSet<Content>,
    conflicts: Vec<Conflict>,
    /// Whether some merge has had more than one merge base.
    has_criss_crossed: bool,
}

impl World {
    fn new() -> Self {
        let mut history = History::default();
        let origin = Round::origin([0; 16], Note::default());
        Self {
            rounds: [history.add(origin).unwrap(); REPLICAS],
            history,
            counter: 0,
            untouched_contents: HashSet::new(),
            conflicts: Vec::new(),
            has_criss_crossed: false,
        }
    }

    /// Returns the tree of a replica. Panics unless it is a valid one.
    fn tree(&mut self, replica: usize) -> Tree {
        let empty = TreeView::default();
        let view = self.rounds[replica].into();
        let creations = self.history.between(&NothingStored, &empty, &view);
        applied(&Tree::new(), &creations.unwrap())
    }

    /// Records `edits` as a round of `replica`. Each file that they write gets a content of its
    /// own.
    fn edit(&mut self, replica: usize, edits: &[Edit]) {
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

        let delta = diff(&before, &edited(&before, &edits));
        for change in delta.iter().filter(|change| change.is_command()) {
            if let Some(old) = change.before.content() {
                self.untouched_contents.remove(old);
            }
            if let Some(new) = change.after.content()
                && new_contents.contains(new)
            {
                self.untouched_contents.insert(new.clone());
            }
        }
        self.counter += 1;
        let salt = Some(self.counter.to_le_bytes());
        let round = Round::new(vec![self.rounds[replica]], salt, delta, Note::default());
        self.rounds[replica] = self.history.add(round).unwrap();
    }

    /// Brings `replicas` to one round, and checks that the order of the heads has no bearing on it.
    fn sync(&mut self, replicas: &[usize], policy: &MergePolicy<'_>) {
        let rounds = Vec::from_iter(replicas.iter().map(|&replica| self.rounds[replica]));
        let mut heads = self.history.heads(&NothingStored, &rounds).unwrap();
        if let [first, second] = heads[..] {
            self.has_criss_crossed |=
                self.history.graph.latest_common(&[first], &[second]).len() > 1;
        }

        let mut merge = |heads: &[RoundId]| {
            let note = Note::default();
            merge_heads(&mut self.history, &NothingStored, heads, &[], policy, note).unwrap()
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
    fn converge(&mut self, policy: &MergePolicy<'_>) -> Tree {
        self.sync(&Vec::from_iter(0..REPLICAS), policy);
        self.tree(0)
    }
}

#[test]
fn a_version_stays_until_a_person_touches_it_even_in_criss_cross_histories() {
    let atomic = atomic_dirs("b");
    for policy in [plain_policy(), MergePolicy::keep_everything(&atomic)] {
        let criss_crossed_with_conflicts = count_cases(60, criss_cross_turns(), |turns| {
            let mut world = World::new();
            for turn in turns {
                world.edit(turn.editor, &turn.edits);
                world.sync(&turn.syncing, &policy);
            }
            let tree = world.converge(&policy);
            let contents: HashSet<&Content> = tree.values().filter_map(Entry::content).collect();
            for written in &world.untouched_contents {
                assert!(contents.contains(written), "{written:?} is lost");
            }
            world.has_criss_crossed && !world.conflicts.is_empty()
        });
        assert!(
            criss_crossed_with_conflicts > 25,
            "{criss_crossed_with_conflicts}"
        );
    }
}

#[test]
fn edits_that_follow_one_another_never_conflict() {
    let policy = plain_policy();
    let with_real_merges = count_cases(60, turns(), |turns| {
        let mut world = World::new();
        let mut last_editor = 0;
        let mut expected = Tree::new();
        let mut has_merged = false;
        for turn in turns {
            world.sync(&[last_editor, turn.editor], &policy);
            world.edit(turn.editor, &turn.edits);
            expected = world.tree(turn.editor);
            last_editor = turn.editor;

            // A round that changes nothing makes history diverge, with no concurrent edit.
            world.edit(turn.syncing[0], &[]);
            let rounds_before = world.rounds;
            world.sync(&turn.syncing, &policy);
            has_merged |= !rounds_before.contains(&world.rounds[turn.syncing[0]]);
        }
        assert_eq!(world.converge(&policy), expected);
        assert!(world.conflicts.is_empty(), "{:?}", world.conflicts);
        has_merged
    });
    assert!(with_real_merges > 30, "{with_real_merges}");
}

#[test]
fn groups_that_settle_one_conflict_apart_reach_the_same_round() {
    let policy = plain_policy();
    let strategy = (testing::edits(), testing::edits());
    let with_conflicts = count_cases(150, strategy, |(first_edits, second_edits)| {
        let mut world = World::new();
        world.edit(0, &first_edits);
        world.edit(1, &second_edits);
        world.sync(&[0, 2], &policy);
        world.sync(&[1, 3], &policy);
        world.sync(&[0, 1], &policy);
        world.sync(&[3, 2], &policy);
        assert_eq!(world.rounds, [world.rounds[0]; REPLICAS]);
        !world.conflicts.is_empty()
    });
    assert!(with_conflicts > 15, "{with_conflicts}");
}
