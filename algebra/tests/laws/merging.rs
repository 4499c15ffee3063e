use refluent_algebra::Union;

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
        let merger = Union::new(&sets).unwrap().merger_by_priority(|c| order.iter().position(|o| o == c));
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
        for put in brute::union(&sets).iter().filter(|command| !command.after.is_empty()) {
            assert!(merged[&put.path] >= put.after, "{put:?} in {sets:?}");
        }
    }
}

#[test]
fn the_steps_bring_every_replica_to_the_merged_state() {
    for mut rng in random::seeds(3000) {
        let (base, sets) = random::replicas(&mut rng);
        let merger = Union::new(&sets).unwrap().merger_by_priority(|_| rng.u8(..));
        let merged = brute::run(&base, merger.ordered()).unwrap();
        for set in &sets {
            let steps = set.steps_to(&merger).unwrap();
            assert_eq!(brute::run(&base, set.ordered().chain(steps.ordered())).as_ref(), Some(&merged));
            assert_eq!(set.discarded_by(&merger).cloned().collect::<Set>(), &brute::set(set) - &brute::set(&merger));
        }
    }
}
