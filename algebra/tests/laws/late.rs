use refluent_algebra::{CanonicalSet, CatchUp, Command, Union, Value};

use crate::{brute, brute::Set, random};

#[test]
fn a_late_replica_ends_at_the_merged_state_plus_what_does_not_conflict() {
    for mut rng in random::seeds(5000) {
        let (base, sets) = random::replicas(&mut rng);
        let merger = Union::new(&sets)
            .unwrap()
            .merger_by_priority(|_| rng.u8(..));
        let sent = if rng.bool() {
            sets[0].clone()
        } else {
            CanonicalSet::default()
        };
        let (as_sent, merged) = (
            brute::run(&base, sent.ordered()).unwrap(),
            brute::run(&base, merger.ordered()).unwrap(),
        );
        let late = random::changes(&mut rng, &as_sent);
        let caught = CatchUp::asynchronous(&sent, &late, &merger).unwrap();

        let instructions = random::filesystem(&as_sent).diff(&random::filesystem(&merged));
        let (lost, kept): (Vec<_>, Vec<_>) = late
            .iter()
            .cloned()
            .partition(|c| instructions.iter().any(|i| brute::conflict(c, i)));
        assert_eq!(caught.discarded, lost);
        assert_eq!(
            brute::set(&caught.carried),
            &Set::from_iter(kept) - &brute::set(&instructions)
        );
        let end = brute::run(&as_sent, late.ordered().chain(caught.steps.ordered())).unwrap();
        assert_eq!(brute::run(&merged, caught.carried.ordered()), Some(end));
        assert!(!sent.is_empty() || CatchUp::latecomer(&late, &merger) == Ok(caught));
    }
}

#[test]
fn what_follows_a_change_that_was_sent_and_won_is_not_rolled_back() {
    use Value::{Empty, File};
    let one = |before, after| {
        CanonicalSet::new([Command::new(random::path("n"), before, after)]).unwrap()
    };
    for (sent, late) in [
        (one(File('x'), File('y')), one(File('y'), File('z'))),
        (one(Empty, File('y')), one(File('y'), Empty)),
    ] {
        let caught = CatchUp::asynchronous(&sent, &late, &sent).unwrap();
        assert!(caught.steps.is_empty() && caught.discarded.is_empty() && caught.carried == late);
    }
}
