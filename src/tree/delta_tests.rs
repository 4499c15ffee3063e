//! Properties of deltas, checked against whole trees.

use proptest::collection::vec;
use proptest::prelude::*;

use crate::tree::delta::{Change, Delta};
use crate::tree::testing::{applied, config, diff, edited, edits, part_of, paths, trees};

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn a_chain_is_the_difference_between_its_ends(start in trees(), batches in vec(edits(), 0..5)) {
        let mut tree = start.clone();
        let mut deltas = Vec::new();
        for batch in &batches {
            let next = edited(&tree, batch);
            deltas.push(diff(&tree, &next));
            tree = next;
        }
        let chained = Delta::chain(&deltas).unwrap();
        prop_assert_eq!(&chained, &diff(&start, &tree));
        prop_assert_eq!(applied(&start, &chained), tree);
        prop_assert!(chained.commands().is_ok());
    }

    #[test]
    fn the_inverse_leads_back(before in trees(), after in trees()) {
        let delta = diff(&before, &after);
        prop_assert_eq!(delta.inverse(), diff(&after, &before));
        prop_assert!(delta.then(&delta.inverse()).unwrap().is_empty());
    }

    #[test]
    fn deltas_compose_only_if_they_agree_at_every_shared_path(
        [first, second, third, fourth] in [trees(), trees(), trees(), trees()],
    ) {
        let earlier = diff(&first, &second);
        let later = diff(&third, &fourth);
        let disagrees = |change: &Change| {
            earlier.iter().any(|other| other.path == change.path && other.after != change.before)
        };
        prop_assert_eq!(earlier.then(&later).is_err(), later.iter().any(disagrees));
    }

    #[test]
    fn restricting_a_delta_is_like_restricting_both_trees(
        before in trees(),
        after in trees(),
        wanted in vec(paths(), 0..4),
        deep: bool,
    ) {
        let expected = diff(&part_of(&before, &wanted, deep), &part_of(&after, &wanted, deep));
        prop_assert_eq!(diff(&before, &after).restricted(&wanted, deep), expected);
    }

    #[test]
    fn searches_agree_with_looking_at_every_change(
        before in trees(),
        after in trees(),
        path in paths(),
    ) {
        let delta = diff(&before, &after);
        prop_assert_eq!(delta.at(&path), delta.iter().find(|change| change.path == path));

        let is_within = |change: &Change| change.path == path || path.is_above(&change.path);
        let expected: Vec<Change> = delta.iter().filter(|c| is_within(c)).cloned().collect();
        prop_assert_eq!(delta.within(&path), &expected[..]);

        let mut asked = Vec::new();
        let filtered = delta.filter(|change| {
            asked.push(change.clone());
            is_within(change)
        });
        prop_assert_eq!(&filtered[..], &expected[..]);
        prop_assert_eq!(&asked[..], &delta[..]);
    }
}
