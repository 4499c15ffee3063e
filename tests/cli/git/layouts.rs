//! Bare repositories, submodules, linked work trees, other formats, and repositories that move or go.

use std::os::unix::fs::MetadataExt;

use crate::harness::World;

const AB: &str = "A B";

#[test]
fn pushes_to_two_copies_of_a_bare_repository_all_arrive() {
    // It may be inside a replica, or be the replica.
    for dir in ["x.git", ""] {
        let w = World::new();
        w.git("", &format!("git init -q --bare A/{dir}; git init -q clone; cd clone; commit f first; git push -q ../A/{dir} main"));
        w.sync(AB);
        w.git(
            "clone",
            &format!("commit f to-A; git push -q ../A/{dir} main main:a; git -C ../A/{dir} gc -q"),
        );
        w.git(
            "clone",
            &format!(
                "git reset -q --hard HEAD~; commit g to-B; git push -q ../B/{dir} main main:b"
            ),
        );
        w.sync(AB).conflicts(1);
        w.sound_repository(AB, dir);
        assert_eq!(
            w.git(
                &format!("B/{dir}"),
                "git branch | wc -l; git rev-list --count --branches"
            ),
            "4\n3"
        );
    }
}

#[test]
fn a_submodule_is_merged_as_a_repository_of_its_own() {
    let w = World::with_repository(AB);
    w.git("", "git init -q library; cd library; commit l first");
    w.git(
        "A/p",
        "git submodule -q add \"$PWD/../../library\" sub; git commit -qm submodule",
    );
    w.sync(AB);
    w.git("A/p/sub", "commit l from-A");
    w.git("B/p/sub", "git status; git branch from-B; git gc -q");
    w.git("B/p", "commit g second");
    w.sync(AB).conflicts(0);
    assert_eq!(
        w.sound_repository(AB, "p/sub"),
        "## main...origin/main [ahead 1]"
    );
    assert_eq!(w.sound_repository(AB, "p"), "## main\n M sub");
}

#[test]
fn each_copy_of_a_linked_work_tree_belongs_to_its_own_copy_of_the_repository() {
    let w = World::with_repository(AB);
    w.git("A/p", "git worktree add -q ../topic");
    w.sync(AB);
    w.git("B/topic", "commit f on-topic; git worktree prune");
    assert_eq!(w.git("A/topic", "git rev-list --count HEAD"), "1");
    assert!(w.git("B/p", "git worktree list").contains("/B/topic "));
    w.git("A/p", "commit g on-main");
    w.git("A/topic", "git status");
    w.sync(AB).conflicts(0);
    assert_eq!(w.sound_repository(AB, "topic"), "## topic");
    assert_eq!(w.sound_repository(AB, "p"), "## main");

    w.git("B/p", "git worktree move ../topic ../moved");
    w.sync(AB).conflicts(0);
    assert_eq!(w.sound_repository(AB, "moved"), "## topic");
    w.git("A/p", "git worktree remove ../moved");
    w.sync(AB).conflicts(0);
    assert!(!w.exists("B/moved") && !w.exists("B/p/.git/worktrees"));
    w.run("verify B").exits(0);
}

#[test]
fn a_work_tree_outside_the_folder_is_not_pruned_by_a_replica_that_cannot_see_it() {
    let w = World::with_repository(AB);
    w.git("A/p", "git worktree add -q ../../outside");
    w.sync(AB);
    w.rename("outside", "away");
    w.git("B/p", "git worktree prune");
    w.rename("away", "outside");
    w.sync(AB).says("Nothing to do");
    w.git("A/p", "git worktree remove ../../outside");
    w.sync(AB);
    assert!(!w.exists("B/p/.git/worktrees"));
}

#[test]
fn other_hashes_and_other_kinds_of_index_are_read_too() {
    for setup in [
        "git init -q --object-format=sha256 .",
        "git init -q .; git config feature.manyFiles true",
        "git init -q .; git config core.splitIndex true",
        "git init -q .; mkdir out; commit out/x x; git sparse-checkout set --sparse-index in",
    ] {
        let w = World::new();
        w.put("A/p", "/");
        w.git("A/p", &format!("{setup}; commit f first; git gc -q"));
        w.sync(AB);
        w.git("A/p", "commit f second");
        w.git("B/p", "git status; git branch topic");
        w.sync(AB);
        let look = "git fsck --no-dangling; git status --short; git show main:f topic:f";
        assert_eq!(w.git_everywhere(AB, "p", look), "second\nfirst", "{setup}");
    }
}

#[test]
fn a_layout_that_is_not_known_is_taken_whole() {
    let w = World::new();
    w.git("", "git init -q A/p; cd A/p; commit f first");
    // The real thing needs git 2.45. To us, any other way of storing refs is the same.
    w.git(
        "A/p",
        "git config core.repositoryformatversion 1; git config extensions.refStorage reftable",
    );
    w.put("A/p/.git/reftable/tables.list", "0");
    w.sync(AB);
    w.put_at("A/p/.git/reftable/a.ref", "a", 4_000_000_000);
    w.put("B/p/.git/reftable/b.ref", "b");
    w.put("B/p/.git/FETCH_HEAD", "b");
    w.sync(AB).conflicts(1).says("is now p/.git.conflict-");
    w.sync(AB).says("Nothing to do");
    assert!(w.exists("B/p/.git/reftable/a.ref") && !w.exists("B/p/.git/reftable/b.ref"));
}

#[test]
fn a_repository_that_another_one_tracks_arrives_byte_for_byte() {
    let w = World::with_repository(AB);
    w.git("A/p", "git clone -q --bare . fixture.git; touch fixture.git/refs/keep; git add .; git commit -qm fixture");
    w.sync(AB);
    assert_eq!(w.sound_repository(AB, "p"), "## main");
}

#[test]
fn a_renamed_repository_is_renamed_and_a_commit_elsewhere_follows_it() {
    let w = World::with_repository(AB);
    w.git("A/p", "git gc -q; touch .git/index");
    w.sync(AB);
    w.git("B/p", "git pack-refs --all; git status");
    let inode = w.stat("B/p/.git").ino();
    w.rename("A/p", "A/q");
    w.sync(AB);
    assert_eq!(w.stat("B/q/.git").ino(), inode);

    w.rename("A/q", "A/r");
    w.git("B/q", "commit f second; git pack-refs --all");
    w.sync(AB).conflicts(0);
    assert_eq!(w.sound_repository(AB, "r"), "## main");
    assert_eq!(w.git("A/r", "git rev-list --count main"), "2");
    assert!(!w.exists("A/q") && !w.exists("B/q"));
}

#[test]
fn a_deleted_repository_goes_whole_and_can_be_restored() {
    let w = World::with_repository(AB);
    w.put("A/stays", "0");
    w.git(
        "B/p",
        "git branch a/b; git gc -q; git fetch -q . main; git status",
    );
    w.sync(AB);
    w.remove("A/p");
    w.sync(AB);
    w.expect(AB, &[("stays", "0")]);
    w.run("verify B").exits(0);
    w.run("restore B/p").exits(0);
    w.sync(AB);
    assert_eq!(w.sound_repository(AB, "p"), "## main");
    assert_eq!(w.git("A/p", "git branch | xargs"), "a/b * main");
}

#[test]
fn a_repository_in_an_atomic_directory_is_swapped_with_it() {
    let w = World::with_repository(AB);
    w.put("A/.refluent.toml", "atomic = ['p']");
    w.sync(AB);
    w.git("B/p", "git pack-refs --all; git status");
    w.git("A/p", "commit f second");
    w.sync(AB).conflicts(0);
    assert_eq!(w.sound_repository(AB, "p"), "## main");
}

#[test]
fn a_shallow_clone_stays_whole_if_one_side_prunes_what_another_builds_on() {
    let w = World::new();
    w.git(
        "",
        "git init -q up; cd up; commit f 1; commit f 2; git clone -q --depth 1 file://$PWD ../A/p",
    );
    w.sync(AB);
    w.git("up", "commit f 3; commit f 4");
    w.git("A/p", "git fetch -q --depth 1; git reset -q --hard origin/main; git reflog expire --expire=now --all; git gc -q --prune=now");
    w.git("B/p", "git switch -qc work; commit w work");
    w.sync(AB);
    w.sound_repository(AB, "p");
    assert_eq!(w.git("A/p", "git log --format=%s work"), "work\n2");
}

#[test]
fn work_in_a_linked_work_tree_beats_its_removal() {
    let w = World::with_repository(AB);
    w.git("A/p", "git worktree add -q ../linked");
    w.sync(AB);
    w.git("A/p", "git worktree remove ../linked");
    w.git("B/linked", "commit b meanwhile");
    w.sync(AB);
    assert_eq!(w.sound_repository(AB, "linked"), "## linked");
}

#[test]
fn a_repository_whose_objects_are_behind_a_symlink_is_not_merged_file_by_file() {
    let w = World::new();
    w.git("", "git init -q A/p; cd A/p; commit f first; mv .git/objects ../objects; ln -s ../../objects .git/objects");
    w.sync(AB);
    w.git("A/p", "commit g second");
    w.git("B/p", "git status; touch -d '1 hour' .git/index");
    w.sync(AB).conflicts(0);
    assert_eq!(w.sound_repository(AB, "p"), "## main");
}

#[test]
fn a_repack_and_a_commit_do_not_undo_the_fetching_of_all_history() {
    let w = World::new();
    w.git(
        "",
        "git init -q up; cd up; commit f 1; commit f 2; git clone -q --depth 1 file://$PWD ../A/p",
    );
    w.sync(AB);
    w.git("A/p", "git fetch -q --unshallow; git gc -q");
    w.git("B/p", "commit f 3");
    w.sync(AB);
    w.sound_repository(AB, "p");
    assert_eq!(w.git("B/p", "git log --format=%s | xargs"), "3 2 1");
}
