//! The paper's worked examples.

use std::collections::BTreeSet;

use refluent_algebra::{
    Broken, CanonicalSet, Command, Filesystem, NotCanonical, Union,
    Value::{self, Dir, Empty, File},
    workload,
};

use crate::random::path;

fn command(at: &str, before: Value<char>, after: Value<char>) -> Command<char> {
    Command::new(path(at), before, after)
}

fn set(commands: &[&Command<char>]) -> CanonicalSet<char> {
    CanonicalSet::new(commands.iter().copied().cloned()).unwrap()
}

#[test]
fn a_file_that_becomes_a_directory_is_one_command_and_one_that_is_deleted_is_none() {
    let create = command("n", Empty, File('f'));
    assert_eq!(
        CanonicalSet::from_log([create.clone(), command("n", File('f'), Dir)]),
        Ok(set(&[&command("n", Empty, Dir)]))
    );
    assert_eq!(
        CanonicalSet::from_log([create.clone(), create.inverse()]),
        Ok(set(&[]))
    );
    assert_eq!(
        CanonicalSet::from_log([create.clone(), create]),
        Err(NotCanonical::Mismatch(path("n")))
    );
}

#[test]
fn the_sets_that_are_not_canonical_have_their_witnesses() {
    let first = [
        command("a/b", Dir, File('5')),
        command("a/c", File('o'), Empty),
        command("a/c", File('5'), File('5')),
    ];
    assert_eq!(
        CanonicalSet::new(first),
        Err(NotCanonical::Null(path("a/c")))
    );
    let second = [
        command("a/b/c/d", File('s'), Empty),
        command("a", Dir, File('s')),
        command("a/b", Dir, Empty),
    ];
    assert_eq!(
        CanonicalSet::new(second.clone()),
        Err(NotCanonical::Gap {
            above: path("a/b"),
            below: path("a/b/c/d")
        })
    );
    let mended =
        CanonicalSet::new(second.into_iter().chain([command("a/b/c", Dir, Empty)])).unwrap();
    assert!(
        mended
            .ordered()
            .map(|command| command.path.clone())
            .eq(["a/b/c/d", "a/b/c", "a/b", "a"].map(path))
    );
}

#[test]
fn the_running_example_has_its_four_mergers_and_their_steps() {
    let [s1, s2, s3] = &[
        command("a/b/c", File('o'), Empty),
        command("a/b", Dir, Empty),
        command("a", Dir, Empty),
    ];
    let [t, r1, r2] = &[
        command("a/b/z", Empty, File('z')),
        command("a/z", Empty, File('u')),
        command("a/b/z", Empty, File('u')),
    ];
    let sets = [set(&[s1, s2, s3]), set(&[t]), set(&[r1, r2])];
    let (union, m3) = (Union::new(&sets).unwrap(), set(&[s1, t, r1]));
    assert_eq!(
        BTreeSet::from_iter(union.mergers()),
        [
            set(&[s1, s2, s3]),
            set(&[s1, s2, r1]),
            m3.clone(),
            set(&[s1, r1, r2])
        ]
        .into()
    );
    assert_eq!(
        BTreeSet::from_iter(union.conflicts()),
        [[s3, t], [s3, r1], [s3, r2], [s2, t], [s2, r2], [r2, t]].into()
    );
    assert_eq!(union.greedy_merger(), sets[0]);
    let steps = [
        set(&[&s2.inverse(), &s3.inverse(), t, r1]),
        set(&[s1, r1]),
        set(&[s1, &command("a/b/z", File('u'), File('z'))]),
    ];
    assert_eq!(sets.each_ref().map(|set| set.steps_to(&m3).unwrap()), steps);

    // None of the commands that were rolled back applies any longer.
    let mut merged = Filesystem::new();
    merged
        .apply_all(sets[0].inverse().ordered().chain(m3.ordered()))
        .unwrap();
    assert_eq!(
        merged.apply(s2),
        Err(Broken::NotEmpty {
            path: path("a/b"),
            child: path("a/b/z")
        })
    );
    assert_eq!(merged.apply(r2), Err(Broken::Precondition(path("a/b/z"))));
    assert_eq!(
        merged.apply(&command("a/z/under", Empty, Dir)),
        Err(Broken::NoParent(path("a/z/under")))
    );
}

#[test]
fn the_workload_has_the_paper_s_numbers_of_distinct_commands() {
    for (s, t, users, distinct) in [
        (5, 1, 2, 234),
        (10, 2, 9, 5920),
        (14, 5, 6, 29_458),
        (14, 5, 13, 63_470),
    ] {
        assert_eq!(
            Union::new(&workload(s, t, users).collect::<Vec<_>>())
                .unwrap()
                .len(),
            distinct
        );
    }
}
