use std::collections::BTreeSet;

use refluent_algebra::{CanonicalSet, NotMerger, Union, Value};

use crate::{brute, brute::Set, random};

#[test]
fn any_priority_order_gives_the_greedy_merger() {
    for mut rng in random::seeds(3000) {
        let (_, sets) = random::replicas(&mut rng);
        let mut order = brute::union(&sets);
        rng.shuffle(&mut order);
        let mut greedy = Set::new();
        for command in order.iter().rev() {
            if !greedy.iter().any(|kept| brute::conflict(kept, command)) {
                greedy.insert(command.clone());
            }
        }
        let merger = Union::new(&sets)
            .unwrap()
            .merger_by_priority(|c| order.iter().position(|o| o == c));
        assert_eq!(brute::set(&merger), greedy);
        assert!(brute::mergers(&sets).contains(&greedy));
    }
}

#[test]
fn when_content_is_kept_a_file_loses_only_to_something_on_its_own_node() {
    for mut rng in random::seeds(3000) {
        let (base, sets) = random::replicas(&mut rng);
        let merger = Union::new(&sets).unwrap().merger_keeping_content(|_| 0);
        let merged = brute::run(&base, merger.ordered()).unwrap();
        for put in brute::union(&sets)
            .iter()
            .filter(|command| !command.after.is_empty())
        {
            assert!(merged[&put.path] >= put.after, "{put:?} in {sets:?}");
        }
    }
}

#[test]
fn the_steps_bring_every_replica_to_the_merged_state() {
    for mut rng in random::seeds(3000) {
        let (base, sets) = random::replicas(&mut rng);
        let merger = Union::new(&sets)
            .unwrap()
            .merger_by_priority(|_| rng.u8(..));
        let merged = brute::run(&base, merger.ordered()).unwrap();
        for set in &sets {
            let steps = set.steps_to(&merger).unwrap();
            assert_eq!(
                brute::run(&base, set.ordered().chain(steps.ordered())).as_ref(),
                Some(&merged)
            );
            assert_eq!(
                set.discarded_by(&merger).cloned().collect::<Set>(),
                &brute::set(set) - &brute::set(&merger)
            );
        }
    }
}

#[test]
fn mergers_are_listed_once_each_and_counted() {
    let mut most = 0;
    for mut rng in random::seeds(4000) {
        let (_, sets) = random::replicas(&mut rng);
        let (union, expected) = (Union::new(&sets).unwrap(), brute::mergers(&sets));
        let listed: Vec<Set> = union.mergers().map(|merger| brute::set(&merger)).collect();
        assert_eq!(listed[0], brute::set(&union.greedy_merger()));
        assert_eq!(
            (listed.len(), union.count_mergers().to_u128()),
            (expected.len(), Some(expected.len() as u128)),
            "{sets:?}"
        );
        assert_eq!(BTreeSet::from_iter(listed), expected);
        most = most.max(expected.len());
    }
    assert!(most > 10);
}

#[test]
fn the_heaviest_merger_outweighs_every_other() {
    for mut rng in random::seeds(3000) {
        let (_, sets) = random::replicas(&mut rng);
        let weights: std::collections::BTreeMap<_, _> = brute::union(&sets)
            .into_iter()
            .map(|c| (c, rng.u64(..6)))
            .collect();
        let weight = |set: &Set| set.iter().map(|command| weights[command]).sum::<u64>();
        let (heaviest, all) = (
            brute::set(&Union::new(&sets).unwrap().heaviest_merger(|c| weights[c])),
            brute::mergers(&sets),
        );
        assert!(all.contains(&heaviest));
        assert_eq!(Some(weight(&heaviest)), all.iter().map(weight).max());
    }
}

#[test]
fn every_canonical_subset_extends_to_a_merger_and_only_mergers_pass_the_test() {
    for mut rng in random::seeds(2000) {
        let (base, sets) = random::replicas(&mut rng);
        let (union, all) = (Union::new(&sets).unwrap(), brute::mergers(&sets));
        for subset in brute::subsets(&brute::union(&sets))
            .into_iter()
            .filter_map(|subset| CanonicalSet::new(subset).ok())
        {
            let extended = brute::set(&union.merger_extending(&subset).unwrap());
            assert!(all.contains(&extended) && brute::set(&subset).is_subset(&extended));
            match union.check_merger(&subset) {
                Err(NotMerger::Missing(command)) => {
                    assert!(
                        !subset.contains(&command)
                            && !subset.iter().any(|kept| brute::conflict(kept, &command))
                    );
                    assert!(!all.contains(&brute::set(&subset)));
                }
                verdict => assert!(verdict.is_ok() && all.contains(&brute::set(&subset))),
            }
        }
        let other = random::changes(&mut rng, &base);
        let foreign = other
            .iter()
            .find(|command| !brute::union(&sets).contains(command));
        assert_eq!(
            union.merger_extending(&other).err(),
            foreign.cloned().map(NotMerger::Foreign)
        );
    }
}

#[test]
fn merged_contents_replace_exactly_the_contested_files() {
    for mut rng in random::seeds(3000) {
        let (base, sets) = random::replicas(&mut rng);
        let union = Union::new(&sets).unwrap();
        let merger = union.merger_by_priority(|_| rng.u8(..));
        let mut expected = brute::run(&base, merger.ordered()).unwrap();
        for (path, value) in expected
            .iter_mut()
            .filter(|(_, value)| value.file().is_some())
        {
            let files: Vec<u8> = brute::union(&sets)
                .iter()
                .filter(|c| c.path == *path)
                .filter_map(|c| c.after.file().copied())
                .collect();
            *value = if files.len() > 1 {
                Value::File(files.iter().sum::<u8>() % 3)
            } else {
                *value
            };
        }
        let merged = union.merge_contents(&merger, |_, files| {
            Some(files.iter().copied().sum::<u8>() % 3)
        });
        assert!(brute::is_canonical(merged.iter().as_slice()));
        assert_eq!(
            brute::run(
                &base,
                sets[0]
                    .ordered()
                    .chain(sets[0].steps_to(&merged).unwrap().ordered())
            ),
            Some(expected)
        );
        assert_eq!(union.merge_contents(&merger, |_, _| None), merger);
    }
}
