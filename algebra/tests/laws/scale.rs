//! Inputs that would overflow a stack, or a machine word.

use refluent_algebra::{CanonicalSet, Command, Path, Union, Value};

use crate::random::path;

#[test]
fn a_very_deep_chain_needs_no_stack() {
    let check = || {
        let chain: Vec<Path> = std::iter::successors(Some(path("d")), |dir| dir.join("d").ok())
            .take(3000)
            .collect();
        let removal = CanonicalSet::new(
            chain
                .iter()
                .map(|dir| Command::new(dir.clone(), Value::Dir, Value::Empty)),
        )
        .unwrap();
        let creation = CanonicalSet::new([Command::new(
            chain[2999].join("f").unwrap(),
            Value::Empty,
            Value::File(0),
        )])
        .unwrap();
        let union = Union::new([&removal, &creation]).unwrap();
        assert!(union.mergers().eq([removal.clone(), creation.clone()]));
        assert_eq!(
            (union.count_mergers().to_u128(), union.conflicts().count()),
            (Some(2), 3000)
        );
        assert_eq!(
            union.merger_choosing(|_, options| options.len() - 1),
            creation
        );
        assert_eq!(union.heaviest_merger(|_| u64::MAX), removal);
    };
    std::thread::Builder::new()
        .stack_size(64 * 1024)
        .spawn(check)
        .unwrap()
        .join()
        .unwrap();
}

#[test]
fn more_mergers_than_any_integer_holds_are_counted_exactly_and_listed_lazily() {
    let sets: Vec<CanonicalSet<u8>> = (0..10)
        .map(|file| {
            CanonicalSet::new(
                (0..200)
                    .map(|n| Command::new(path(&n.to_string()), Value::Empty, Value::File(file))),
            )
            .unwrap()
        })
        .collect();
    let union = Union::new(&sets).unwrap();
    assert_eq!(
        union.count_mergers().to_string(),
        format!("1{}", "0".repeat(200))
    );
    assert_eq!(
        (
            union.count_mergers().to_u128(),
            union.mergers().take(25).count()
        ),
        (None, 25)
    );
}
