//! Repositories on replicas that have a role, or hold only a part.

use crate::harness::World;

const CHECK: &str = "git fsck --no-dangling 2>&1; git log --format=%s; git status --short";

#[test]
fn a_repository_in_an_archive_stays_sound_through_packing_and_after_its_deletion() {
    let w = World::with_repository("A B");
    w.git("A/p", "git branch side");
    w.sync("A B --role B=archive");

    w.git(
        "A/p",
        "commit h second; git branch -qD side; git gc -q --prune=now",
    );
    w.sync("A B");
    assert_eq!(w.git("B/p", CHECK), "second\nfirst");
    assert_eq!(w.git("B/p", "git branch --list side"), "");

    w.git("A", "rm -rf p");
    w.sync("A B");
    assert_eq!(w.git("B/p", CHECK), "second\nfirst");
}

#[test]
fn a_commit_on_a_receive_only_replica_stays_there_and_sound_while_others_commit_and_pack() {
    let w = World::with_repository("A B");
    w.sync("A B --role B=receive-only");
    let own = w.git("B/p", "commit own mine; git rev-parse HEAD");

    w.git("A/p", "commit h second; git gc -q --prune=now");
    w.sync("A B");

    assert_eq!(w.git("A/p", CHECK), "second\nfirst");
    assert_eq!(w.git("B/p", "git fsck --no-dangling 2>&1"), "");
    assert!(w.git("B/p", "git rev-list --all").contains(own.trim()));
    w.sync("A B").says("Nothing to do");

    w.run("revert B").exits(0);
    assert_eq!(w.git("B/p", CHECK), "second\nfirst");
}

#[test]
fn a_mirror_puts_back_a_commit_and_stays_sound() {
    let w = World::with_repository("A B");
    w.sync("A B --role B=mirror");
    w.git("B/p", "commit own mine; git gc -q --prune=now");

    w.sync("A B");

    assert_eq!(w.git_everywhere("A B", "p", CHECK), "first");
}

#[test]
fn a_repository_is_evicted_and_fetched_whole() {
    let w = World::with_repository("A B");
    w.run("evict B/p/.git/objects")
        .exits(3)
        .says("can only go whole");
    w.git("B/p", "git status --short");
    w.sync("A B");

    w.run("evict B/p").exits(0);
    assert!(!w.path("B/p").exists());
    w.git("A/p", "commit h second");
    w.sync("A B");

    w.run("get B/p").exits(0);
    assert_eq!(w.git_everywhere("A B", "p", CHECK), "second\nfirst");
}
