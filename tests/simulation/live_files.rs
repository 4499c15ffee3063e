//! Git repositories and databases in a sync that is stopped, or disturbed, at any of its operations.

use std::os::unix::fs::MetadataExt;
use std::sync::{Arc, Mutex};

use refluent::internals::SyncOptions;
use rusqlite::Connection;

use crate::hooks::NextOperation;
use crate::interruption::{Interruption, count_operations, every_nth_operation, sample_operations};
use crate::sandbox::{ReplicaName, Sandbox, simulate};
use crate::shells;

/// How many operations apart the moments are that a quick run tries. Each runs git some twenty times.
const STRIDE: usize = 29;
/// Prints the subject of each commit that a branch or a stash leads to.
const SUBJECTS: &str = "git log --format=%s --branches $(git stash list --format=%H) | grep -v '^index on' | sort | xargs";

#[track_caller]
fn git(sandbox: &Sandbox, folder: ReplicaName, script: &str) -> String {
    shells::run(&sandbox.path(format!("{folder}/p")), script)
}

/// Commits, stashes, renames a branch and repacks in `a`. The refs in `b` are packed.
fn work_in_a_repository(sandbox: &Sandbox) -> &'static [ReplicaName] {
    let folders = &["a", "b"];
    shells::run(
        &sandbox.path(""),
        "git init -q --template= a/p; cd a/p; commit f first; git branch old",
    );
    sandbox.sync(folders);
    sandbox.clock.tick();
    git(sandbox, "b", "git pack-refs --all; git status");
    git(
        sandbox,
        "a",
        "git branch -m old old/new; commit f second; echo 3 > f; git stash -qm stashed; git repack -adq",
    );
    sandbox.clock.tick();
    folders
}

#[test]
fn a_repository_is_sound_wherever_a_sync_stops_and_the_next_one_finishes_it() {
    for number in every_nth_operation(STRIDE, count_operations(work_in_a_repository)) {
        println!("a stop at operation {number}");
        simulate(0, |sandbox| {
            let folders = work_in_a_repository(sandbox);
            sandbox.sync_with_hook(
                folders,
                &SyncOptions::default(),
                Interruption::Stop.at(number),
            );
            // The index may be ahead of the branch, but never behind it.
            let versions = git(
                sandbox,
                "b",
                "git fsck --no-dangling; git show main:f :f | xargs",
            );
            assert_ne!(versions, "second first");
            sandbox.sync(folders);
            let look = format!(
                "git fsck --no-dangling; git status -s; find .git -name '*.lock'; git branch | xargs; {SUBJECTS}"
            );
            assert_eq!(
                git(sandbox, "b", &look),
                "* main old/new\nOn main: stashed first second"
            );
        });
    }
}

#[test]
fn a_commit_at_any_moment_of_a_sync_stays_on_a_branch() {
    let operation_count = count_operations(work_in_a_repository);
    for number in every_nth_operation(STRIDE, operation_count / 2) {
        for folder in ["a", "b"] {
            let commit_at = 2 * number + usize::from(folder == "b");
            println!("a commit in {folder} at operation {commit_at}");
            simulate(0, |sandbox| commit_during_sync(sandbox, folder, commit_at));
        }
    }
}

fn commit_during_sync(sandbox: &Sandbox, folder: ReplicaName, commit_at: usize) {
    let folders = work_in_a_repository(sandbox);
    let repository = sandbox.path(format!("{folder}/p"));
    let hook = move |operation: &NextOperation<'_>| {
        if operation.number == commit_at {
            // It fails if it meets our lock.
            shells::try_run(&repository, "commit g meanwhile; touch ../../committed");
        }
        Ok(())
    };
    sandbox.sync_with_hook(folders, &SyncOptions::default(), hook);
    sandbox.clock.tick();
    sandbox.sync(folders);
    let (checked_paths, subjects) = match sandbox.read("committed") {
        Some(_) => (".", "On main: stashed first meanwhile second"),
        // If only `git commit` met our lock, then `git add` has staged `g`.
        None => ("':!g'", "On main: stashed first second"),
    };
    let look = format!("git fsck --no-dangling; git diff --cached -- {checked_paths}; {SUBJECTS}");
    for folder in folders {
        assert_eq!(git(sandbox, folder, &look), subjects);
    }
}

/// Leaves in `b` a database with one row that is only in its log, and adds a second row in `a`.
fn a_database_with_a_log_to_replace(sandbox: &Sandbox) -> &'static [ReplicaName] {
    let folders = &["a", "b"];
    sandbox.write("b/other", "0", 1);
    let live = Connection::open(sandbox.path("db")).unwrap();
    live.execute_batch("PRAGMA journal_mode = WAL; CREATE TABLE t(x); INSERT INTO t VALUES (1)")
        .unwrap();
    for name in ["db", "db-wal", "db-shm"] {
        std::fs::copy(sandbox.path(name), sandbox.path(format!("b/{name}"))).unwrap();
    }
    sandbox.sync(folders);
    sandbox.clock.tick();
    let in_a = Connection::open(sandbox.path("a/db")).unwrap();
    in_a.execute_batch("INSERT INTO t VALUES (2)").unwrap();
    drop(in_a);
    sandbox.clock.tick();
    folders
}

#[test]
fn a_database_is_old_or_new_wherever_a_sync_stops() {
    let setup = a_database_with_a_log_to_replace;
    for number in sample_operations(count_operations(setup)) {
        println!("a stop at operation {number}");
        simulate(0, |sandbox| {
            let count_rows = || -> i64 {
                let connection = Connection::open(sandbox.path("b/db")).unwrap();
                connection
                    .query_row("SELECT count(*) FROM t", [], |row| row.get(0))
                    .unwrap()
            };
            let folders = setup(sandbox);
            sandbox.sync_with_hook(
                folders,
                &SyncOptions::default(),
                Interruption::Stop.at(number),
            );
            assert!([1, 2].contains(&count_rows()));
            assert!(sandbox.sync(folders).conflicts.is_empty());
            assert_eq!(count_rows(), 2);
        });
    }
}

#[test]
fn a_database_that_a_program_opens_at_any_moment_of_a_sync_stays_sound() {
    let setup = a_database_with_a_log_to_replace;
    for open_at in every_nth_operation(5, count_operations(setup)) {
        println!("a program opens the database at operation {open_at}");
        simulate(0, |sandbox| {
            let folders = setup(sandbox);
            let path = sandbox.path("b/db");
            let program = Arc::new(Mutex::new(None));
            let started = program.clone();
            let hook = move |operation: &NextOperation<'_>| {
                if operation.number == open_at {
                    let connection = Connection::open(&path).unwrap();
                    connection.execute_batch("CREATE TABLE other(x)").unwrap();
                    let inode = std::fs::metadata(&path).unwrap().ino();
                    *started.lock().unwrap() = Some((connection, inode));
                }
                Ok(())
            };
            sandbox.sync_with_hook(folders, &SyncOptions::default(), hook);
            // The log beside the name is that of the file which the program has opened.
            if let Some((_connection, inode)) = &*program.lock().unwrap() {
                assert_eq!(
                    std::fs::metadata(sandbox.path("b/db")).unwrap().ino(),
                    *inode
                );
            }
        });
    }
}
