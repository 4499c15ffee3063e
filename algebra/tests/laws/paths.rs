use refluent_algebra::{InvalidPath, Path, up_pointers};

use crate::{brute, random, random::path};

#[test]
fn paths_are_ordered_by_component() {
    let mut paths = ["a.b", "a/x", "a b", "a", "a-b", "a/x/y", "a\x01"].map(path);
    paths.sort();
    assert_eq!(
        paths,
        ["a", "a/x", "a/x/y", "a\x01", "a b", "a-b", "a.b"].map(path)
    );
}

#[test]
fn names_that_could_leave_the_tree_are_refused() {
    assert_eq!(Path::parse("a/../b"), Err(InvalidPath::DotName));
    assert_eq!(Path::parse("a//b"), Err(InvalidPath::EmptyName));
    assert_eq!(Path::parse("a\0b"), Err(InvalidPath::ForbiddenByte));
    assert_eq!(path("a").join("b/c"), Err(InvalidPath::ForbiddenByte));
    assert_eq!(path("/a/b"), path("a/b"));
}

#[test]
fn rebasing_moves_only_what_is_at_or_below() {
    let moved = |text| path(text).rebase(&path("a/b"), &path("c"));
    assert_eq!(
        ["a/b", "a/b/x/y", "a/bb", "a"].map(moved),
        [Some(path("c")), Some(path("c/x/y")), None, None]
    );
    assert_eq!(
        path("x").rebase(&Path::root(), &path("c")),
        Some(path("c/x"))
    );
    assert_eq!(
        path("c/x").rebase(&path("c"), &Path::root()),
        Some(path("x"))
    );
}

#[test]
fn display_escapes_what_a_terminal_would_act_on() {
    assert_eq!(
        Path::parse(b"a\x1b[2J\n/\xff\\\xc3\xa9")
            .unwrap()
            .to_string(),
        r"a\u{1b}[2J\n/\xff\\é"
    );
}

#[test]
fn up_pointers_name_the_nearest_ancestor() {
    for mut rng in random::seeds(2000) {
        let paths: Vec<Path> = random::NODES
            .into_iter()
            .filter(|_| rng.bool())
            .map(path)
            .collect();
        let nearest: Vec<_> = paths
            .iter()
            .map(|p| paths.iter().rposition(|q| brute::above(q, p)))
            .collect();
        assert_eq!(up_pointers(&paths), nearest);
    }
}

#[test]
fn a_union_is_sorted_and_distinct_however_long_the_shared_prefixes_are() {
    use refluent_algebra::{CanonicalSet, Command, Union, Value};
    for mut rng in random::seeds(2000) {
        let stem = "n".repeat(rng.usize(10..18));
        let names = [
            stem.clone(),
            format!("{stem}n"),
            format!("{stem}a/b"),
            format!("{stem}a/c"),
            format!("{stem}a.b"),
        ];
        let mut set = || {
            names
                .iter()
                .filter(|_| rng.bool())
                .map(|name| Command::new(path(name), Value::Empty, Value::File(0)))
                .collect::<Vec<_>>()
        };
        let sets = [(); 4].map(|()| CanonicalSet::new(set()).unwrap());
        assert!(Union::new(&sets).unwrap().iter().eq(&brute::union(&sets)));
    }
}
