//! `HEAD`, the index and what is under way, and git's locks.

use crate::harness::World;

const AB: &str = "A B";

#[test]
fn an_index_never_ends_up_behind_its_branch() {
    let w = World::with_repository(AB);
    w.git("A/p", "commit f second");
    w.git(
        "B/p",
        "echo staged > g; git add g; touch -d '1 hour' .git/index",
    );
    w.sync(AB)
        .says("What is checked out and staged on B gives way");
    assert_eq!(w.sound_repository(AB, "p"), "## main\n M g");
}

#[test]
fn a_switch_on_one_side_and_a_commit_on_another_leave_nothing_staged() {
    let w = World::with_repository(AB);
    w.git("A/p", "commit f second");
    w.git("B/p", "git switch -qc topic; commit g on-topic");
    w.sync(AB).conflicts(1);
    w.sound_repository(AB, "p");
    assert_eq!(
        w.git("A/p", "git diff --cached; git show main:f topic:g"),
        "second\non-topic"
    );
}

#[test]
fn head_is_detached_if_each_side_has_moved_the_branch_of_the_other() {
    let w = World::with_repository(AB);
    w.git("A/p", "git branch topic");
    w.sync(AB);
    let move_branch = |name: &str| {
        format!("git branch -f {name} $(git commit-tree -p HEAD -m empty $(git mktree </dev/null))")
    };
    w.git("A/p", &move_branch("topic"));
    w.git(
        "B/p",
        &format!("git switch -q topic; {}", move_branch("main")),
    );
    w.sync(AB).says("HEAD is detached");
    assert_eq!(w.sound_repository(AB, "p"), "## HEAD (no branch)");
}

#[test]
fn a_rebase_that_is_under_way_arrives_whole_and_can_be_finished() {
    let w = World::with_repository(AB);
    w.git("A/p", "git switch -qc topic; commit f on-topic; git switch -q main; commit f on-main; git switch -q topic; ! git rebase main");
    w.git("B/p", "git status; git tag v1");
    w.sync(AB).conflicts(0);
    w.git("B/p", "echo both > f; git add f; git rebase --continue");
    w.sync(AB).conflicts(0);
    assert_eq!(w.sound_repository(AB, "p"), "## topic");
    assert!(!w.exists("A/p/.git/rebase-merge"));
}

#[test]
fn commits_and_changes_that_only_a_losing_checkout_has_get_branches() {
    let w = World::with_repository(AB);
    w.git(
        "A/p",
        "git switch -qc topic; commit f on-topic; git switch -q main; commit f on-main",
    );
    w.sync(AB);
    w.git("A/p", "git switch -q --detach; commit a detached; echo put-away > g; ! git merge --autostash topic");
    w.git("B/p", "commit b second");
    w.run("sync --prefer B A B")
        .exits(0)
        .says("detached.conflict-")
        .says("git stash apply autostash.conflict-");
    w.sound_repository(AB, "p");
    let shown = "git show $(git branch --list 'detached.*' | xargs):a $(git branch --list 'autostash.*' | xargs):g";
    assert_eq!(w.git("B/p", shown), "detached\nput-away");
}

#[test]
fn a_locked_repository_waits_and_its_lock_does_not_travel() {
    for locked in ["A", "B"] {
        let w = World::with_repository(AB);
        w.git("A/p", "commit f second");
        w.put_at(&format!("{locked}/p/.git/index.lock"), "", 1000);
        w.run("sync A B")
            .exits(1)
            .says("git is at work")
            .says("delete p/.git/index.lock");
        assert_eq!(w.read("B/p/f"), "second\n");
        assert_eq!(w.git("B/p", "git rev-list --count main"), "1");
        w.remove(&format!("{locked}/p/.git/index.lock"));
        w.sync(AB);
        assert_eq!(w.sound_repository(AB, "p"), "## main");
    }
}

#[test]
fn a_commit_that_is_made_while_another_is_owed_diverges_from_it() {
    let w = World::with_repository(AB);
    w.git("A/p", "commit f from-A");
    w.put_at("B/p/.git/index.lock", "", 1000);
    w.run("sync A B").exits(1);
    w.git("B/p", "rm .git/index.lock; commit g from-B");
    w.sync(AB).says("has diverged");
    w.sound_repository(AB, "p");
    assert_eq!(
        w.git("A/p", "git diff --cached; git rev-list --count --branches"),
        "3"
    );
}

#[test]
fn temporary_files_and_notes_on_a_fetch_stay_where_they_are() {
    let w = World::with_repository(AB);
    let names = [
        "FETCH_HEAD",
        "gc.pid",
        "objects/pack/tmp_pack_x",
        "objects/maintenance.lock",
    ];
    for name in names {
        w.put(&format!("A/p/.git/{name}"), "0");
    }
    w.sync(AB).says("Nothing to do");
}

#[test]
fn git_does_not_see_the_state() {
    let w = World::new();
    w.git("", "git init -q A; cd A; commit f first");
    w.sync(AB);
    for replica in ["A", "B"] {
        assert_eq!(
            w.git(
                replica,
                "git add -A; git status --short; git clean -fd; git stash -u"
            ),
            "No local changes to save"
        );
    }
    assert_eq!(w.sound_repository(AB, ""), "## main");
}

#[test]
fn no_hook_or_filter_is_run() {
    let w = World::with_repository(AB);
    w.git("A/p", "commit f from-A");
    w.git("B/p", "commit g from-B");
    let script = format!("#!/bin/sh\ntouch {}\n", w.path("ran").display());
    for hook in [
        "reference-transaction",
        "post-index-change",
        "post-checkout",
    ] {
        w.put(&format!("A/p/.git/hooks/{hook}"), &script);
        w.chmod(&format!("A/p/.git/hooks/{hook}"), 0o755);
    }
    w.git("A/p", "git config core.fsmonitor .git/hooks/post-checkout");
    // With no `PATH`, there is no git either.
    w.finish(w.command("sync A B").env("PATH", ""))
        .exits(0)
        .says("has diverged");
    assert!(w.exists("B/p/.git/hooks/post-checkout") && !w.exists("ran"));
}

#[test]
fn a_commit_to_a_branch_that_is_being_rebased_elsewhere_gets_a_branch() {
    for ending in ["git rebase --abort", "git add -A; git rebase --continue"] {
        let w = World::with_repository(AB);
        w.git(
            "A/p",
            "git branch topic; commit f on-main; git switch -q topic; commit f on-topic",
        );
        w.sync(AB);
        w.git("A/p", "! git rebase main");
        w.git("B/p", "commit b meanwhile");
        w.sync(AB).says("the branch topic in p has diverged");
        w.git("A/p", ending);
        w.sync(AB);
        w.sound_repository(AB, "p");
        assert!(
            w.git("B/p", "git log --branches --format=%s")
                .contains("meanwhile")
        );
    }
}

#[test]
fn a_reset_that_gives_way_to_a_later_commit_is_reported() {
    let w = World::with_repository(AB);
    w.git("A/p", "commit h second");
    w.sync(AB);
    w.git("A/p", "git reset -q --hard HEAD~");
    w.git("B/p", "commit b third");
    w.sync(AB)
        .says("What is checked out and staged on A gives way");
    assert_eq!(w.sound_repository(AB, "p"), "## main\n D h");
}

#[test]
fn a_prune_elsewhere_leaves_no_missing_tree_in_the_cache_of_an_index() {
    let w = World::with_repository(AB);
    w.git("A/p", "echo staged > s; git add s; git write-tree");
    w.sync(AB);
    w.git("B/p", "git gc -q --prune=now");
    w.sync(AB);
    assert_eq!(w.sound_repository(AB, "p"), "## main\nA  s");
}

#[test]
fn a_rebase_that_has_been_finished_does_not_come_back_from_a_replica_that_only_held_it() {
    let w = World::with_repository("A B C");
    w.git(
        "A/p",
        "git branch topic; commit f on-main; git switch -q topic; commit f on-topic",
    );
    w.sync("A B C");
    w.git("A/p", "! git rebase main");
    w.sync(AB);
    w.git(
        "A/p",
        "git add -A; git rebase --continue; commit a afterwards",
    );
    w.git(
        "C/p",
        "commit c meanwhile; touch -d '1 hour' .git/refs/heads/topic",
    );
    w.sync("B C");
    w.sync("A B C");
    assert_eq!(w.sound_repository("A B C", "p"), "## topic\n?? c");
    let tips = w.git("A/p", "git branch --format='%(subject)' | xargs");
    assert_eq!(tips, "on-main afterwards meanwhile");
}

#[test]
fn a_look_at_a_split_index_does_not_undo_what_is_staged_elsewhere() {
    let w = World::with_repository(AB);
    w.git(
        "A/p",
        "git config core.splitIndex true; git config splitIndex.maxPercentChange 100",
    );
    w.sync(AB);
    w.git_everywhere(AB, "p", "git update-index --split-index");
    w.sync(AB);
    w.git(
        "A/p",
        "echo 1 > f; echo 1 > added; git add f added; git rm -q g",
    );
    w.git(
        "B/p",
        "touch -d '1 hour ago' f; git status; touch -d '1 hour' .git/index",
    );
    w.sync(AB).conflicts(0);
    w.run("verify B").exits(0);
    assert_eq!(w.git("B/p", "git status --short"), "A  added\nM  f\nD  g");
    w.run("undo A B").exits(0);
    assert_eq!(w.git_everywhere(AB, "p", "git status --short"), "");

    w.git("B/p", "git update-index --split-index");
    w.sync(AB);
    w.remove("A/p/.git");
    w.sync("A B --allow-mass-delete");
    assert!(!w.exists("B/p/.git"));
}

#[test]
fn a_split_index_survives_the_expiry_of_its_shared_part_elsewhere() {
    let w = World::with_repository(AB);
    w.git("A/p", "git update-index --split-index");
    w.sync(AB);
    w.git("B/p", "rm .git/sharedindex.*");
    w.sync(AB);
    assert_eq!(w.sound_repository(AB, "p"), "## main");

    w.git(
        "A/p",
        "git update-index --split-index; rm .git/sharedindex.*",
    );
    w.run("sync A B").exits(1).says("damaged");
    assert_eq!(w.git("B/p", "git status --short"), "");
}
