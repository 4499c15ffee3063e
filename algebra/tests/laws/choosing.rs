use std::collections::BTreeSet;

use refluent_algebra::Union;

use crate::{brute, brute::Set, random};

#[test]
fn over_all_its_choices_the_four_pass_algorithm_reaches_every_merger_and_nothing_else() {
    let mut passes = std::collections::HashSet::new();
    for mut rng in random::seeds(5000) {
        let (_, sets) = random::replicas(&mut rng);
        let (union, mut reached, mut scripts) =
            (Union::new(&sets).unwrap(), BTreeSet::new(), vec![vec![]]);
        while let Some(script) = scripts.pop() {
            let mut answers = Vec::new();
            let merger = union.merger_choosing(|pass, options| {
                assert!(options.len() > 1);
                passes.insert(pass);
                if answers.len() >= script.len() {
                    scripts
                        .extend((1..options.len()).map(|other| [&answers[..], &[other]].concat()));
                }
                answers.push(script.get(answers.len()).copied().unwrap_or(0));
                answers[answers.len() - 1]
            });
            reached.insert(brute::set(&merger));
        }
        assert_eq!(reached, brute::mergers(&sets), "{sets:?}");
    }
    assert_eq!(passes.len(), 4);
}

#[test]
fn guided_resolution_shows_the_open_conflicts_and_each_choice_s_cost_and_ends_at_a_merger() {
    for mut rng in random::seeds(3000) {
        let (_, sets) = random::replicas(&mut rng);
        let (union, mut alive) = (Union::new(&sets).unwrap(), brute::union(&sets));
        let mut resolution = union.resolution();
        assert!(union.conflicts().eq(resolution.open()));
        loop {
            let pairs = alive
                .iter()
                .enumerate()
                .flat_map(|(i, s)| alive[i + 1..].iter().map(move |t| [s, t]));
            let mut open: Vec<_> = resolution.open().collect();
            open.sort();
            assert_eq!(
                open,
                pairs
                    .filter(|[s, t]| brute::conflict(s, t))
                    .collect::<Vec<_>>()
            );
            let Some(winner) = rng.choice(open).map(|pair| pair[rng.usize(..2)]) else {
                break;
            };
            assert_eq!(resolution.merger(), None);
            let losers: Vec<_> = alive
                .extract_if(.., |other| brute::conflict(winner, other))
                .collect();
            resolution.choose(winner).unwrap();
            assert!(resolution.choose(&losers[0]).is_err() && !resolution.is_available(&losers[0]));
            assert!(resolution.undo());
            assert!(
                resolution
                    .would_discard(winner)
                    .unwrap()
                    .into_iter()
                    .eq(&losers)
            );
            resolution.choose(winner).unwrap();
        }
        assert_eq!(
            brute::set(&resolution.merger().unwrap()),
            Set::from_iter(alive.clone())
        );
        assert!(brute::mergers(&sets).contains(&Set::from_iter(alive)));
    }
}
