//! Repositories that the boundary of `--only` or `--exclude` would cut.

use crate::harness::{World, conformance};

fn a_path_in_a_git_directory_stands_for_all_of_it() {
    let w = World::with_repository("A B");
    w.git("A/p", "commit f second");
    w.sync("--only=p/.git/refs A B");
    assert_eq!(w.git("B/p", "git fsck; git log -1 --format=%s"), "second");
    assert_eq!(w.read("B/p/f"), "0\n");
    w.sync("A B");
    assert_eq!(w.sound_repository("A B", "p"), "## main");
}

fn a_repository_waits_whole_if_a_pattern_matches_a_change_in_it() {
    for is_recorded in [false, true] {
        let w = World::with_repository("A B");
        w.git("A/p", "commit f second");
        if is_recorded {
            w.sync("A C");
        }
        w.sync("--exclude=objects A B")
            .says("p/.git: waits for a sync without");
        assert_eq!(w.git("B/p", "git fsck; git log -1 --format=%s"), "first");
        w.sync("A B").conflicts(0);
        assert_eq!(w.sound_repository("A B", "p"), "## main");
    }
}

conformance![with stores:
    a_path_in_a_git_directory_stands_for_all_of_it,
    a_repository_waits_whole_if_a_pattern_matches_a_change_in_it,
];
