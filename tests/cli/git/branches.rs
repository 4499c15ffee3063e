//! Refs, stashes and objects that several replicas change.

use crate::harness::{World, conformance};

const AB: &str = "A B";
const SUBJECTS_ON_MAIN: &str = "git log --format=%s main | xargs";

fn looking_at_a_repository_takes_no_commit_back() {
    let w = World::with_repository(AB);
    w.put("A/.refluent.toml", "atomic = ['.git']");
    w.git("A/p", "commit new second");
    w.git("B/p", "git status; git pack-refs --all");
    w.sync(AB).conflicts(0);
    assert_eq!(w.sound_repository(AB, "p"), "## main");
    assert_eq!(
        w.git("A/p", "commit other third; git show --name-only --format="),
        "other"
    );
    assert_eq!(w.git("B/p", SUBJECTS_ON_MAIN), "second first");
}

fn diverged_commits_are_both_on_branches_and_the_command_that_is_shown_joins_them() {
    let w = World::with_repository(AB);
    w.git("A/p", "commit f from-A; commit a also-A; git gc -q");
    w.git("B/p", "commit g from-B; commit b also-B; git gc -q");
    let run = w.sync(AB).says("the branch main in p has diverged");
    w.sound_repository(AB, "p");
    assert_eq!(
        w.git(
            "A/p",
            "git diff --cached; git log --branches --format=%s | sort | xargs"
        ),
        "also-A also-B first from-A from-B"
    );
    assert_eq!(
        w.git("A/p", "git reflog --format=%gs main | sort -u | wc -l"),
        "5"
    );

    let command = run
        .stdout
        .lines()
        .find_map(|line| line.split_once("on main: "))
        .unwrap()
        .1;
    w.git("A/p", command);
    w.sync(AB).conflicts(0);
    assert_eq!(w.sound_repository(AB, "p"), "## main");
    assert_eq!(
        w.git(
            "B/p",
            "git rev-list --count main; git stash list; cat f g a b"
        )
        .lines()
        .collect::<Vec<_>>(),
        ["6", "from-A", "from-B", "also-A", "also-B"]
    );
}

fn work_on_different_branches_tags_and_stashes_all_arrives() {
    let w = World::with_repository(AB);
    w.git(
        "A/p",
        "echo 1 > f; git stash -qm old; echo 2 > f; git stash -qm dropped",
    );
    w.sync(AB);
    let work = |name: &str| {
        format!(
            "git switch -qc topic/{name}; commit {name} on-{name}; git tag -am tag v-{name}; git branch -qu main
            git switch -q main; echo {name} > f; git stash -qm stash-{name}"
        )
    };
    w.git("A/p", &format!("git stash drop -q; {}", work("a")));
    w.git("B/p", &format!("{}; git gc -q", work("b")));
    w.sync(AB).conflicts(0);
    assert_eq!(w.sound_repository(AB, "p"), "## main");
    let shown = "git for-each-ref --format='%(refname:short) %(upstream:short)' refs/heads refs/tags | xargs
        git stash list --format=%s | cut -d' ' -f3 | sort | xargs";
    assert_eq!(
        w.git_everywhere(AB, "p", shown),
        "main topic/a main topic/b main v-a v-b\nold stash-a stash-b"
    );
}

fn of_two_moves_of_a_branch_the_descendant_wins() {
    for (ahead, behind) in [("A", "B"), ("B", "A")] {
        let w = World::with_repository(AB);
        w.git(
            "",
            "git clone -q A/p upstream; cd upstream; commit f second",
        );
        let pull = "git pull -q --ff-only ../../upstream main; git fetch -q ../../upstream main:refs/remotes/up/main";
        w.git(&format!("{behind}/p"), pull);
        w.git("upstream", "commit g third");
        w.git(&format!("{ahead}/p"), &format!("{pull}; git gc -q"));
        // The side that is behind has the later time.
        w.git(
            &format!("{behind}/p"),
            "touch -d '1 hour' .git/refs/heads/main .git/index",
        );
        w.sync(AB).conflicts(0);
        assert_eq!(w.sound_repository(AB, "p"), "## main");
        assert_eq!(
            w.git(
                "A/p",
                "git log --format=%s up/main main | xargs; git branch"
            ),
            "third second first\n* main"
        );
    }
}

fn a_prune_spares_what_work_elsewhere_needs() {
    let w = World::with_repository(AB);
    let old = w.git("A/p", "git switch -qc gone; commit x abandoned; git rev-parse HEAD; git switch -q main; git branch -qD gone");
    w.sync(AB);
    w.git(
        "A/p",
        "git reflog expire --expire=now --all; git gc -q --prune=now",
    );
    w.git("B/p", &format!("git branch revived {old}"));
    w.sync(AB).conflicts(0);
    w.sound_repository(AB, "p");
    assert_eq!(w.git("A/p", "git show revived:x"), "abandoned");
}

fn a_packed_ref_is_moved_deleted_and_made_into_a_directory() {
    let w = World::with_repository(AB);
    w.git(
        "A/p",
        "git branch gone; git branch a; git branch b/c; git tag -am v v1; git tag -am v v2",
    );
    w.sync(AB);
    w.git("B/p", "git pack-refs --all");
    w.git("A/p", "git branch -qD gone; git branch -m a a/b; git branch -m b/c b; git tag -d v1; commit f second");
    w.sync(AB).conflicts(0);
    w.sound_repository(AB, "p");
    assert_eq!(
        w.git(
            "B/p",
            "git for-each-ref --format='%(refname:short)' | xargs"
        ),
        "a/b b main v2"
    );
    assert_eq!(w.git("B/p", SUBJECTS_ON_MAIN), "second first");
    w.run("verify B").exits(0);
}

conformance!(with stores:
    looking_at_a_repository_takes_no_commit_back,
    diverged_commits_are_both_on_branches_and_the_command_that_is_shown_joins_them,
    work_on_different_branches_tags_and_stashes_all_arrives,
    of_two_moves_of_a_branch_the_descendant_wins,
    a_prune_spares_what_work_elsewhere_needs,
    a_packed_ref_is_moved_deleted_and_made_into_a_directory,
);

#[test]
fn a_repack_spreads_and_is_no_mass_deletion() {
    let w = World::with_repository(AB);
    w.git("A/p", "for i in $(seq 150); do echo $i > $i; done; git add .; git commit -qm many; git rm -q [0-9]*; git commit -qm few");
    w.sync(AB);
    w.git("A/p", "git gc -q");
    w.sync(AB);
    w.sound_repository(AB, "p");
    assert!(w.git("B/p", "git count-objects").starts_with("0 objects"));
}

#[test]
fn refs_that_cannot_both_stay_are_set_aside() {
    let w = World::with_repository(AB);
    w.git("A/p", "git branch topic; git tag -am from-A v1.0");
    w.git("B/p", "git branch topic/sub; git tag -am from-B v1.0");
    let report = w.sync("A B --json").json();
    assert_eq!(report["conflicts"][0]["kind"], "git-ref");
    w.sound_repository(AB, "p");
    let refs = w.git(
        "B/p",
        "git for-each-ref --format='%(refname:short)' | sed 's/-[0-9a-f]*$//' | xargs",
    );
    assert_eq!(refs, "main topic.conflict topic/sub v1.0 v1.0.conflict");
}

#[test]
fn a_commit_beats_the_deletion_of_its_branch_and_of_its_repository() {
    let w = World::with_repository(AB);
    w.git("A/p", "git branch topic");
    w.put("A/stays", "0");
    w.sync(AB);
    w.git("A/p", "git branch -qD topic");
    w.git(
        "B/p",
        "git switch -q topic; commit f on-topic; git switch -q main",
    );
    w.sync(AB).conflicts(1);
    assert_eq!(w.git("A/p", "git show topic:f"), "on-topic");

    w.remove("A/p/.git");
    w.git("B/p", "git gc -q; commit g second");
    w.sync("A B --allow-mass-delete")
        .says("p/.git was deleted on A");
    assert_eq!(w.sound_repository(AB, "p"), "## main");
    assert_eq!(w.git("A/p", SUBJECTS_ON_MAIN), "second first");
}

#[test]
fn two_clones_become_one_repository_at_their_first_sync() {
    let w = World::new();
    w.git("", "git init -q upstream; (cd upstream; commit f first); git clone -q upstream A/p; (cd upstream; commit g second); git clone -q upstream B/p");
    w.git("A/p", "git branch only-on-A");
    w.sync(AB).conflicts(0);
    assert_eq!(w.sound_repository(AB, "p"), "## main...origin/main");
    assert_eq!(
        w.git("B/p", "git log --format=%s | xargs; git branch | wc -l"),
        "second first\n2"
    );
}

#[test]
fn a_preview_names_a_divergence_and_a_preference_picks_who_keeps_the_branch() {
    for (winner, loser) in [("A", "B"), ("B", "A")] {
        let w = World::with_repository(AB);
        w.git("A/p", "commit f from-A");
        w.git("B/p", "commit g from-B");
        let before = w.tree("B");
        w.run(&format!("sync -n --prefer {winner} A B"))
            .exits(0)
            .says(&format!(
                "The commits from {loser} go on the branch main.conflict-"
            ));
        assert_eq!(w.tree("B"), before);
        w.run(&format!("sync --prefer {winner} A B")).exits(0);
        assert_eq!(
            w.git_everywhere(AB, "p", SUBJECTS_ON_MAIN),
            format!("from-{winner} first")
        );
        assert_eq!(w.git("A/p", "git rev-list --count --branches"), "3");
    }
}

#[test]
fn undo_takes_back_a_commit_whole_and_a_second_undo_brings_it_back() {
    let w = World::with_repository(AB);
    w.git("B/p", "git gc -q; git status");
    w.sync(AB);
    w.git("A/p", "commit f second");
    w.sync(AB);
    w.git("B/p", "git status");
    w.run("undo B A").exits(0);
    assert_eq!(w.sound_repository(AB, "p"), "## main");
    assert_eq!(w.git("A/p", SUBJECTS_ON_MAIN), "first");
    w.run("undo B A").exits(0);
    assert_eq!(w.sound_repository(AB, "p"), "## main");
    assert_eq!(w.git("A/p", SUBJECTS_ON_MAIN), "second first");
    w.run("verify A").exits(0);
    w.run("verify B").exits(0);
}

#[test]
fn a_packed_branch_is_deleted_although_git_has_left_a_directory_of_its_name() {
    let w = World::with_repository(AB);
    w.git("A/p", "git branch topic");
    w.sync(AB);
    w.git("B/p", "git pack-refs --all; mkdir .git/refs/heads/topic");
    w.git("A/p", "git branch -D topic");
    w.sync(AB);
    assert_eq!(w.git("B/p", "git branch"), "* main");
}
