use refluent_algebra::{CanonicalSet, Union, Value};

use crate::{brute, brute::Tree, random};

#[test]
fn the_relations_between_commands_match_their_definitions() {
    for mut rng in random::seeds(20_000) {
        let (s, t) = (random::command(&mut rng), random::command(&mut rng));
        assert_eq!(s.precedes(&t), brute::precedes(&s, &t), "{s:?} {t:?}");
        assert_eq!(s.conflicts_with(&t), brute::conflict(&s, &t), "{s:?} {t:?}");
        let types = [
            s.is_null(),
            s.is_edit(),
            s.is_constructor(),
            s.is_destructor(),
        ];
        assert_eq!(types.iter().filter(|&&is| is).count(), 1, "{s:?}");
    }
}

#[test]
fn a_filesystem_takes_exactly_the_sequences_that_do_not_break_it() {
    for mut rng in random::seeds(20_000) {
        let tree = random::tree(&mut rng);
        let sequence: Vec<_> = (0..rng.usize(1..3))
            .map(|_| random::command(&mut rng))
            .collect();
        let (mut filesystem, expected) = (random::filesystem(&tree), brute::run(&tree, &sequence));
        assert_eq!(filesystem.apply_all(&sequence).is_ok(), expected.is_some());
        assert_eq!(filesystem, random::filesystem(&expected.unwrap_or(tree)));
    }
}

#[test]
fn the_canonical_check_matches_the_definition() {
    let mut accepted = 0;
    for mut rng in random::seeds(10_000) {
        let base = random::tree(&mut rng);
        let mut commands: Vec<_> = random::changes(&mut rng, &base)
            .into_iter()
            .filter(|_| rng.u8(..5) > 0)
            .collect();
        commands.extend((0..rng.usize(..2)).map(|_| random::command(&mut rng)));
        rng.shuffle(&mut commands);
        assert_eq!(
            CanonicalSet::new(commands.clone()).is_ok(),
            brute::is_canonical(&commands),
            "{commands:?}"
        );
        accepted += usize::from(brute::is_canonical(&commands));
    }
    assert!((2000..8000).contains(&accepted));
}

#[test]
fn a_diff_is_canonical_and_runs_forwards_and_backwards() {
    for mut rng in random::seeds(4000) {
        let (old, new) = (random::tree(&mut rng), random::tree(&mut rng));
        let diff = random::filesystem(&old).diff(&random::filesystem(&new));
        assert!(brute::is_canonical(diff.iter().as_slice()));
        assert_eq!(brute::run(&old, diff.ordered()).as_ref(), Some(&new));
        assert_eq!(brute::run(&new, diff.inverse().ordered()), Some(old));
    }
}

#[test]
fn a_log_and_a_composition_reduce_to_the_diff_of_their_ends() {
    for mut rng in random::seeds(4000) {
        let states = [(); 4].map(|()| random::filesystem(&random::tree(&mut rng)));
        let diffs: Vec<_> = states
            .windows(2)
            .map(|pair| pair[0].diff(&pair[1]))
            .collect();
        let log = diffs.iter().flat_map(CanonicalSet::ordered).cloned();
        assert_eq!(CanonicalSet::from_log(log), Ok(states[0].diff(&states[3])));
        assert_eq!(diffs[0].then(&diffs[1]), Ok(states[0].diff(&states[2])));
    }
}

/// Whether some filesystem takes every set. A node that has a command must hold its input value;
/// each other node is tried as empty and as a directory, since a file there is never needed.
pub fn refluent(sets: &[&CanonicalSet<u8>]) -> bool {
    let mut trees = vec![Tree::new()];
    for node in random::NODES.map(random::path) {
        let input = sets
            .iter()
            .find_map(|set| set.get(&node))
            .map(|command| vec![command.before]);
        let values = input.unwrap_or(vec![Value::Empty, Value::Dir]);
        let with = |tree: &Tree, value: &Value<u8>| {
            tree.clone()
                .into_iter()
                .chain((*value != Value::Empty).then(|| (node.clone(), *value)))
                .collect()
        };
        trees = trees
            .iter()
            .flat_map(|t| values.iter().map(|v| with(t, v)))
            .filter(brute::is_tree)
            .collect();
    }
    trees.iter().any(|tree| {
        sets.iter()
            .all(|set| brute::run(tree, set.ordered()).is_some())
    })
}

#[test]
fn the_refluence_check_matches_the_definition_and_its_witness_holds() {
    let mut refused = 0;
    for mut rng in random::seeds(6000) {
        let (base, mut sets) = random::replicas(&mut rng);
        let other = random::mutated(&mut rng, &base, 2);
        sets.insert(rng.usize(..sets.len()), random::changes(&mut rng, &other));
        let verdict = Union::new(&sets).err();
        assert_eq!(
            verdict.is_none(),
            refluent(&sets.iter().collect::<Vec<_>>()),
            "{sets:?}"
        );
        if let Some(witness) = verdict {
            assert!(
                !refluent(&witness.sets.map(|set| &sets[set])),
                "{witness:?} {sets:?}"
            );
            assert!((0..2).all(|i| sets[witness.sets[i]].get(&witness.paths[i]).is_some()));
            refused += 1;
        }
    }
    assert!((1000..5000).contains(&refused));
}
