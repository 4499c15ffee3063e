//! A repository and a database, whose files the released version has synced byte for byte.

use crate::fixture::Fixture;
use crate::harness::World;
use crate::real_git::run_with_git;

/// Checks that the repository of `replica` is sound and clean, and returns its refs with their subjects.
fn refs_of(world: &World, replica: &str) -> String {
    let script = "git fsck >&2; git status --short; git for-each-ref --format='%(refname:short)=%(subject)' | xargs";
    run_with_git(&world.path(format!("{replica}/p")), script)
}

/// Returns the number of rows in each database of `replica`, sorted. Each must be sound.
fn row_counts(world: &World, replica: &str) -> Vec<i64> {
    let mut counts = Vec::new();
    for name in world.tree(replica).into_keys() {
        if name.starts_with("db") && !name.ends_with("-wal") && !name.ends_with("-shm") {
            let database =
                rusqlite::Connection::open(world.path(format!("{replica}/{name}"))).unwrap();
            let query =
                "SELECT count(*) FROM t, pragma_integrity_check WHERE integrity_check = 'ok'";
            counts.push(database.query_row(query, [], |row| row.get(0)).unwrap());
        }
    }
    counts.sort();
    counts
}

#[test]
fn refs_that_were_packed_do_not_pass_for_new_work() {
    let world = Fixture::unpack("live-files").world;
    let work = "git branch -D old/topic; git commit --amend -qm amended";
    run_with_git(&world.path("B/p"), work);
    world.sync("B C").conflicts(0);
    assert_eq!(refs_of(&world, "C"), "main=amended");
}

#[test]
fn a_repository_catches_up_with_what_the_released_version_put_in_a_store() {
    let world = Fixture::unpack("live-files").world;
    run_with_git(&world.path("B/p"), "git tag from-B");
    for replicas in ["B store:S", "A store:S", "B store:S", "C A"] {
        let run = world.sync(replicas);
        // The summary names the directory. Any other word of git would be a conflict or a problem.
        let messages = run
            .transcript()
            .replace("p/.git/,", "")
            .replace("p/.git/ ", "")
            .replace("p/.git/\n", "");
        assert!(!messages.contains("git"), "{}", run.transcript());
    }
    for replica in ["A", "B", "C"] {
        let expected = "main=third old/topic=second from-B=second v3=third";
        assert_eq!(refs_of(&world, replica), expected);
    }
}

#[test]
fn a_log_in_a_store_never_meets_another_database() {
    let world = Fixture::unpack("live-files").world;
    world.sync("B C");
    let rows = "INSERT INTO t SELECT randomblob(3000) FROM pragma_function_list LIMIT 50";
    let database = rusqlite::Connection::open(world.path("B/db")).unwrap();
    database.execute_batch(rows).unwrap();
    drop(database);
    world.sync("B store:S");
    assert_eq!(row_counts(&world, "B"), [2, 51]);
}

#[test]
fn commits_that_a_store_has_only_in_a_log_reach_a_new_folder() {
    let world = Fixture::unpack("live-files").world;
    world.sync("new store:S");
    world.sync("new store:S");
    assert_eq!(row_counts(&world, "new"), [2]);
    assert_eq!(
        refs_of(&world, "new"),
        "main=third old/topic=second v3=third"
    );
}

#[test]
fn a_log_in_a_store_keeps_its_database_from_being_deleted() {
    let world = Fixture::unpack("live-files").world;
    world.sync("B C");
    for name in ["B/db", "B/db-wal", "B/db-shm"] {
        world.remove(name);
    }
    world.sync("B store:S").says("db was deleted on B");
    assert_eq!(row_counts(&world, "B"), [2]);
}
