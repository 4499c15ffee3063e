//! SQLite databases, written and checked with the real SQLite.

use std::sync::atomic::{AtomicBool, Ordering};

use rusqlite::Connection;

use crate::harness::{World, conformance, untagged, wait_for};
use crate::watching::Watch;

const AB: &str = "A B";

/// Opens a database, with a table `t` and this journal mode.
fn open(w: &World, path: &str, journal_mode: &str) -> Connection {
    let connection = Connection::open(w.path(path)).unwrap();
    let setup = format!(
        "PRAGMA journal_mode = {journal_mode}; PRAGMA synchronous = OFF; CREATE TABLE IF NOT EXISTS t(x); CREATE INDEX IF NOT EXISTS i ON t(x)"
    );
    connection.execute_batch(&setup).unwrap();
    connection
}

/// Adds `count` rows in one statement.
fn insert(connection: &Connection, count: usize) {
    let rows = format!(
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {count}) INSERT INTO t SELECT randomblob(300) FROM n"
    );
    connection.execute_batch(&rows).unwrap();
}

/// Returns the number of rows in a database that must be sound. It looks at a copy of that one file.
#[track_caller]
fn rows_in(w: &World, path: &str) -> i64 {
    let dir = tempfile::tempdir_in(w.path("")).unwrap();
    std::fs::copy(w.path(path), dir.path().join("db")).unwrap();
    let connection = Connection::open(dir.path().join("db")).unwrap();
    let verdict: String = connection
        .query_row("PRAGMA integrity_check", [], |row| row.get(0))
        .unwrap();
    assert_eq!(verdict, "ok", "{path}");
    connection
        .query_row("SELECT count(*) FROM t", [], |row| row.get(0))
        .unwrap()
}

/// Leaves `A/db` as a program does that crashes after `work`.
fn crash_after(w: &World, journal_mode: &str, work: impl FnOnce(&Connection)) {
    w.put("live", "/");
    if w.exists("A/db") {
        w.copy("A/db", "live/db");
    }
    let connection = open(w, "live/db", journal_mode);
    work(&connection);
    w.copy("live/.", "A");
    drop(connection);
    w.remove("live");
}

fn names(w: &World, replica: &str) -> Vec<String> {
    w.tree(replica).keys().map(|path| untagged(path)).collect()
}

fn commits_that_are_only_in_the_log_arrive_in_one_sound_file() {
    let w = World::synced(AB, &[]);
    let connection = open(&w, "A/db", "WAL");
    insert(&connection, 10);
    w.sync(AB);
    insert(&connection, 10);
    connection
        .execute_batch("PRAGMA cache_size = 1; BEGIN")
        .unwrap();
    insert(&connection, 500);
    w.sync(AB);
    assert_eq!(names(&w, "B"), ["db"]);
    assert_eq!(rows_in(&w, "B/db"), 20);
    // Closing moves the log into the database, which is no change.
    drop(connection);
    w.sync(AB).says("Nothing to do");
}

fn a_conflict_gives_two_sound_databases() {
    let w = World::synced(AB, &[]);
    drop(open(&w, "A/db", "WAL"));
    w.sync(AB);
    crash_after(&w, "WAL", |connection| insert(connection, 20));
    insert(&open(&w, "B/db", "WAL"), 60);
    w.set_mtime(
        "B/db",
        std::time::SystemTime::now() + std::time::Duration::from_secs(60),
    );
    w.sync(AB).conflicts(1);
    let tree = w.converged(AB);
    assert_eq!(names(&w, "A"), ["db", "db.conflict-TAG"]);
    assert_eq!(
        Vec::from_iter(tree.keys().map(|name| rows_in(&w, &format!("A/{name}")))),
        [60, 20]
    );
    w.run("verify A").exits(0);
}

conformance!(with stores: commits_that_are_only_in_the_log_arrive_in_one_sound_file, a_conflict_gives_two_sound_databases,);

#[test]
fn a_transaction_that_a_crash_has_cut_short_does_not_arrive() {
    for (journal_mode, synchronous) in [
        ("DELETE", "OFF"),
        ("DELETE", "FULL"),
        ("PERSIST", "FULL"),
        ("WAL", "FULL"),
    ] {
        let w = World::synced(AB, &[]);
        crash_after(&w, journal_mode, |connection| {
            insert(connection, 300);
            let spill = format!(
                "PRAGMA synchronous = {synchronous}; PRAGMA cache_size = 1; BEGIN; UPDATE t SET x = randomblob(400)"
            );
            connection.execute_batch(&spill).unwrap();
            insert(connection, 300);
        });
        w.sync(AB);
        assert_eq!(rows_in(&w, "B/db"), 300, "{journal_mode}");
        w.run("status A --ignored").says("DATABASE-");

        // What replaces it must not meet its journal, and what is kept of it must be whole.
        insert(&open(&w, "B/db", journal_mode), 1);
        w.sync(AB).conflicts(0);
        let count: i64 = open(&w, "A/db", journal_mode)
            .query_row("SELECT count(*) FROM t", [], |row| row.get(0))
            .unwrap();
        assert_eq!(count, 301);
        w.run("undo A B").exits(0);
        assert_eq!(rows_in(&w, "B/db"), 300);
    }
}

#[test]
fn what_arrives_is_sound_while_a_program_commits_all_through_the_sync() {
    for journal_mode in ["WAL", "DELETE", "TRUNCATE", "MEMORY"] {
        let w = World::synced(AB, &[]);
        let connection = open(&w, "A/db", journal_mode);
        connection
            .execute_batch("PRAGMA wal_autocheckpoint = 50")
            .unwrap();
        insert(&connection, 200);
        let is_done = AtomicBool::new(false);
        let mut arrivals = 0;
        std::thread::scope(|scope| {
            let is_done = &is_done;
            scope.spawn(move || {
                // If the other thread fails, this one ends by itself.
                for _ in 0..100_000 {
                    connection.execute_batch("UPDATE t SET x = randomblob(300) WHERE rowid % 50 = abs(random() % 50)").unwrap();
                    std::thread::sleep(std::time::Duration::from_micros(300));
                    if is_done.load(Ordering::Relaxed) {
                        break;
                    }
                }
            });
            wait_for("ten versions to arrive", || {
                if w.run("sync A B").code == 0 {
                    assert_eq!(rows_in(&w, "B/db"), 200);
                    arrivals += 1;
                }
                arrivals == 10
            });
            is_done.store(true, Ordering::Relaxed);
        });
        assert_eq!(names(&w, "B"), ["db"]);
    }
}

#[test]
fn a_database_that_is_open_is_replaced_when_it_is_closed() {
    let w = World::synced(AB, &[]);
    drop(open(&w, "A/db", "WAL"));
    w.sync(AB);
    let watch = Watch::start(&w, AB);
    let reader = open(&w, "B/db", "WAL");
    let writer = open(&w, "A/db", "WAL");
    insert(&writer, 5);
    watch.says("db: a program has it open");
    assert_eq!(rows_in(&w, "B/db"), 0);
    drop(reader);
    wait_for("the rows", || rows_in(&w, "B/db") == 5);
    insert(&writer, 5);
    wait_for("rows that are only in the log", || {
        rows_in(&w, "B/db") == 10
    });
    assert!(!watch.said().contains("Conflict"));
}

#[test]
fn a_database_is_moved_and_deleted_with_what_is_in_its_log() {
    let w = World::synced(AB, &[("stays", "0")]);
    crash_after(&w, "WAL", |connection| insert(connection, 7));
    w.sync(AB);
    w.rename("B/db", "B/moved");
    w.sync(AB);
    assert_eq!(names(&w, "A"), ["moved", "stays"]);
    assert_eq!(rows_in(&w, "A/moved"), 7);

    crash_after(&w, "WAL", |connection| insert(connection, 3));
    w.sync(AB);
    w.remove("B/db");
    w.sync(AB);
    assert_eq!(names(&w, "A"), ["moved", "stays"]);
    w.run("restore A/db").exits(0);
    assert_eq!(rows_in(&w, "A/db"), 3);
}

#[test]
fn no_database_is_put_beside_the_log_of_another() {
    let w = World::synced(AB, &[("stays", "0")]);
    crash_after(&w, "WAL", |connection| insert(connection, 7));
    w.remove("A/db");
    insert(&open(&w, "B/db", "WAL"), 2);
    w.run("sync A B").exits(1).says("move the journal aside");
    assert!(!w.exists("A/db") && !w.exists("B/db-wal"));
}

#[test]
fn files_that_are_only_named_like_journals_are_synced() {
    let files = [
        ("dream", ""),
        ("dream-journal", "I flew"),
        ("notes-wal", "x"),
        ("x-shm", ""),
        ("work", ""),
        ("work-journal", ""),
    ];
    World::synced(AB, &files).expect(AB, &files);
}

#[test]
fn a_text_that_is_named_like_the_journal_of_a_database_is_a_file_of_its_own() {
    let w = World::synced(AB, &[("stays", "0")]);
    drop(open(&w, "A/travel", "DELETE"));
    w.put("A/travel-journal", "my diary");
    w.sync(AB);
    w.remove("B/travel");
    w.sync(AB);
    w.expect(AB, &[("stays", "0"), ("travel-journal", "my diary")]);
}

#[test]
fn a_log_does_not_follow_its_directory_to_another_database() {
    let w = World::synced(AB, &[("d/1", "1"), ("d/2", "2"), ("d/3", "3")]);
    crash_after(&w, "WAL", |connection| insert(connection, 7));
    for name in ["db", "db-wal", "db-shm"] {
        w.rename(&format!("A/{name}"), &format!("A/d/{name}"));
    }
    w.sync(AB);
    w.rename("B/d", "B/e");
    insert(&open(&w, "B/e/db", "WAL"), 500);
    w.sync(AB);
    w.sync(AB).says("Nothing to do");
    assert_eq!(names(&w, "A"), ["e", "e/1", "e/2", "e/3", "e/db"]);
    assert_eq!(rows_in(&w, "A/e/db"), 507);
}

#[test]
fn an_ignored_database_follows_its_directory_with_its_log() {
    let w = World::synced(AB, &[(".refluentignore", "db"), ("d/1", "1")]);
    crash_after(&w, "WAL", |connection| insert(connection, 7));
    for name in ["db", "db-wal", "db-shm"] {
        w.rename(&format!("A/{name}"), &format!("A/d/{name}"));
    }
    w.rename("B/d", "B/e");
    w.sync(AB);
    assert!(!w.exists("A/d") && !w.exists("B/e/db"));
    drop(open(&w, "A/e/db", "WAL"));
    assert_eq!(rows_in(&w, "A/e/db"), 7);
}

#[test]
fn an_open_database_is_not_renamed_under_its_program() {
    for journal_mode in ["WAL", "DELETE"] {
        let w = World::synced(AB, &[("d/1", "1")]);
        drop(open(&w, "A/d/db", journal_mode));
        w.sync(AB);
        let program = open(&w, "B/d/db", journal_mode);
        w.rename("A/d", "A/e");
        w.run("sync A B").exits(1).says("a program has it open");
        insert(&program, 5);
        w.run("sync -n A B").says("a program has it open");
        w.run("sync A B").exits(1).says("a program has it open");
        insert(&program, 5);
        drop(program);
        w.sync(AB);
        w.converged(AB);
        assert_eq!(names(&w, "A"), ["e", "e/1", "e/db"], "{journal_mode}");
        assert_eq!(rows_in(&w, "A/e/db"), 10);
    }
}

#[test]
fn a_database_that_is_being_written_with_no_journal_on_the_disk_waits() {
    let w = World::synced(AB, &[]);
    insert(&open(&w, "A/db", "PERSIST"), 300);
    w.sync(AB);
    let program = open(&w, "A/db", "DELETE");
    program
        .execute_batch("PRAGMA journal_mode = MEMORY")
        .unwrap();
    // An earlier program has left a blank journal.
    std::fs::write(w.path("A/db-journal"), [0; 512]).unwrap();
    let spill = "PRAGMA cache_size = 1; BEGIN; UPDATE t SET x = randomblob(400)";
    program.execute_batch(spill).unwrap();
    w.run("sync A B")
        .exits(1)
        .says("keeps no journal on the disk");
    assert_eq!(rows_in(&w, "B/db"), 300);
}

#[test]
fn a_database_arrives_from_a_program_that_never_gives_up_its_lock() {
    for journal_mode in ["WAL", "DELETE", "TRUNCATE"] {
        let w = World::synced(AB, &[]);
        let program = open(&w, "A/db", journal_mode);
        program
            .execute_batch("PRAGMA locking_mode = EXCLUSIVE")
            .unwrap();
        insert(&program, 3);
        w.sync(AB);
        assert_eq!(rows_in(&w, "B/db"), 3, "{journal_mode}");
    }
}

#[test]
fn an_ignored_database_that_is_open_does_not_follow_its_directory() {
    let w = World::synced(AB, &[(".refluentignore", "db"), ("d/1", "1")]);
    let program = open(&w, "B/d/db", "DELETE");
    program.execute_batch("BEGIN").unwrap();
    insert(&program, 5);
    w.rename("A/d", "A/e");
    w.sync(AB);
    program.execute_batch("COMMIT").unwrap();
    assert_eq!(rows_in(&w, "B/d/db"), 5);
}

#[test]
fn a_database_is_not_evicted_while_it_is_open_or_has_commits_that_are_not_synced() {
    let w = World::synced(AB, &[]);
    let connection = open(&w, "A/db", "WAL");
    insert(&connection, 10);
    w.sync(AB);
    w.run("evict A/db").says("a program has it open");
    drop(connection);

    crash_after(&w, "WAL", |connection| insert(connection, 10));
    w.run("evict A/db").exits(3);
    w.sync(AB);
    assert_eq!(names(&w, "B"), ["db"]);
    w.run("evict A/db").exits(0);
    assert!(names(&w, "A").is_empty());

    w.run("get A/db").exits(0);
    assert_eq!(rows_in(&w, "A/db"), 20);
}

#[test]
fn a_mirror_puts_back_commits_that_are_only_in_the_log() {
    let w = World::synced(AB, &[]);
    insert(&open(&w, "B/db", "WAL"), 10);
    w.sync(AB);
    w.sync("A B --role A=mirror");
    crash_after(&w, "WAL", |connection| insert(connection, 10));

    w.sync(AB);

    assert_eq!(names(&w, "A"), ["db"]);
    assert_eq!((rows_in(&w, "A/db"), rows_in(&w, "B/db")), (10, 10));
}

#[test]
fn only_and_exclude_do_not_part_a_database_from_its_log() {
    for flag in ["--only=db", "--exclude=*-wal"] {
        let w = World::synced(AB, &[]);
        let connection = open(&w, "A/db", "WAL");
        insert(&connection, 10);
        w.sync(&format!("{flag} A B"));
        assert_eq!(rows_in(&w, "B/db"), 10);

        insert(&connection, 10);
        w.sync("--exclude=db A B");
        assert_eq!(names(&w, "B"), ["db"]);
        assert_eq!(rows_in(&w, "B/db"), 10);
        w.sync(AB);
        assert_eq!(rows_in(&w, "B/db"), 20);
    }
}
