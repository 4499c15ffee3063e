//! Files that programs have open, or keep writing to.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::harness::{World, conformance, wait_for};
use crate::watching::Watch;

const AB: &str = "A B";

fn open_for_appending(w: &World, path: &str) -> File {
    File::options()
        .create(true)
        .append(true)
        .open(w.path(path))
        .unwrap()
}

/// Runs `test` while another thread calls `write` again and again.
fn while_writing(mut write: impl FnMut() + Send, test: impl FnOnce()) {
    let is_done = AtomicBool::new(false);
    let start = Instant::now();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            // If the test fails, this thread ends by itself.
            while !is_done.load(Ordering::Relaxed) && start.elapsed() < Duration::from_secs(90) {
                write();
            }
        });
        test();
        is_done.store(true, Ordering::Relaxed);
    });
}

fn a_file_that_is_open_for_writing_is_neither_replaced_nor_deleted() {
    let w = World::synced(
        AB,
        &[
            ("edited", "0"),
            ("d/deleted", "0"),
            ("moved", "m"),
            ("read", "0"),
        ],
    );
    let mut open =
        ["edited", "d/deleted", "moved"].map(|name| open_for_appending(&w, &format!("B/{name}")));
    let _reader = File::open(w.path("B/read")).unwrap();
    w.put_at("A/edited", "from A", 1000);
    w.put("A/read", "from A");
    w.remove("A/d");
    w.rename("A/moved", "A/renamed");
    w.run("sync -n A B")
        .says("a program has it open for writing");
    w.run("sync A B")
        .exits(1)
        .says("a program has it open for writing")
        .says("edited")
        .says("d/deleted");
    assert_eq!(w.read("B/read"), "from A");

    open.iter_mut()
        .for_each(|file| file.write_all(b" later").unwrap());
    drop(open);
    w.sync(AB);
    let expected = [
        ("d", "/"),
        ("d/deleted", "0 later"),
        ("edited", "0 later"),
        ("edited.conflict-TAG", "from A"),
        ("read", "from A"),
        ("renamed", "m later"),
    ];
    w.expect(AB, &expected);
}

fn a_watcher_finishes_the_step_when_the_file_is_closed() {
    let w = World::synced(AB, &[("f", "0")]);
    let watch = Watch::start(&w, AB);
    let open = open_for_appending(&w, "B/f");
    w.put("A/f", "1");
    watch.says("f: a program has it open for writing");
    assert_eq!(w.read("B/f"), "0");
    drop(open);
    watch.arrives("B/f", "1");
}

fn a_file_that_only_grows_arrives_as_it_was_at_some_moment() {
    let w = World::synced(AB, &[]);
    let mut log = open_for_appending(&w, "A/log");
    log.write_all(&vec![b'-'; 3 << 20]).unwrap();
    let append = || {
        log.write_all(b"line\n").unwrap();
        std::thread::sleep(Duration::from_micros(100));
    };
    while_writing(append, || {
        for _ in 0..2 {
            let size_before = w.stat("A/log").len();
            w.sync(AB);
            assert!(w.stat("B/log").len() >= size_before);
            assert!(w.read("A/log").starts_with(&w.read("B/log")));
        }
    });
}

conformance!(with stores: a_file_that_only_grows_arrives_as_it_was_at_some_moment,;
    without: a_file_that_is_open_for_writing_is_neither_replaced_nor_deleted, a_watcher_finishes_the_step_when_the_file_is_closed);

#[test]
fn a_file_that_is_rewritten_without_pause_is_named_as_such() {
    for size in [100, 4 << 20] {
        let w = World::synced(AB, &[]);
        let file = File::create(w.path("A/busy")).unwrap();
        file.set_len(size).unwrap();
        let mut count = 0_u64;
        let rewrite = || {
            count += 1;
            file.write_all_at(&count.to_le_bytes(), 0).unwrap();
        };
        while_writing(rewrite, || {
            // On a busy machine the writer may stand still for as long as a sync takes.
            wait_for("a sync that meets the writer", || {
                let run = w.run("sync A B");
                assert!(!run.stderr.contains("--give-up-missing"), "{run:?}");
                run.stderr
                    .contains("A: busy: is being rewritten without pause")
                    && !run.stderr.contains("next sync")
            });
        });
        w.sync(AB);
        w.converged(AB);
    }
}

#[test]
fn a_version_that_is_owed_is_not_called_lost_while_its_file_is_being_rewritten() {
    let w = World::synced(AB, &[("busy", "0")]);
    let file = File::create(w.path("A/busy")).unwrap();
    file.set_len(4 << 20).unwrap();
    let in_the_way = open_for_appending(&w, "B/busy");
    w.run("sync A B").exits(1);
    drop(in_the_way);
    let mut count = 0_u64;
    let rewrite = || {
        count += 1;
        file.write_all_at(&count.to_le_bytes(), 0).unwrap();
    };
    while_writing(rewrite, || {
        wait_for("a sync that meets the writer", || {
            let run = w.run("sync A B");
            assert!(!run.stderr.contains("--give-up-missing"), "{run:?}");
            run.stderr.contains("is being rewritten without pause")
        });
    });
    w.sync(AB).conflicts(0);
    w.converged(AB);
}

#[test]
fn the_output_of_a_watcher_starts_no_round() {
    let w = World::synced(AB, &[("f", "0")]);
    let output = open_for_appending(&w, "A/nohup.out");
    let mut command = w.command("watch A B");
    command
        .env("REFLUENT_LOG", "debug")
        .stdout(output.try_clone().unwrap())
        .stderr(output);
    let mut watcher = command.spawn().unwrap();
    let rests = std::panic::catch_unwind(|| {
        wait_for("the watcher", || {
            w.read("A/nohup.out").contains("  watching")
        });
        w.put("A/f", "1");
        wait_for("the edit", || w.read("B/f") == "1");
        wait_for("the watcher to rest", || {
            let size = w.stat("A/nohup.out").len();
            std::thread::sleep(Duration::from_millis(300));
            w.stat("A/nohup.out").len() == size
        });
    });
    watcher.kill().and_then(|()| watcher.wait()).unwrap();
    rests.unwrap();
    assert!(
        w.read("A/nohup.out")
            .contains("nohup.out: this watcher writes its output there")
    );
    assert!(!w.exists("B/nohup.out"));
}

#[test]
fn a_path_that_keeps_conflicting_is_named_once_and_its_copies_do_not_pile_up() {
    let w = World::synced(AB, &[("state", "0")]);
    let watch = Watch::start(&w, AB);
    let mut count = 0;
    let mut write_both = || {
        count += 1;
        for replica in ["A", "B"] {
            fs::write(
                w.path(format!("new-{replica}")),
                format!("{replica}{count}"),
            )
            .unwrap();
        }
        for replica in ["A", "B"] {
            w.rename(&format!("new-{replica}"), &format!("{replica}/state"));
        }
        std::thread::sleep(Duration::from_millis(30));
        count
    };
    wait_for("the note", || {
        write_both() > 0 && watch.said().contains("state: conflicts again and again")
    });
    let last = (0..20).map(|_| write_both()).last().unwrap();
    watch.carry("A/other", "goes on", "B");
    let has_both = |replica: &str| {
        let versions: Vec<String> = w.tree(replica).into_values().collect();
        ["A", "B"]
            .iter()
            .all(|writer| versions.contains(&format!("{writer}{last}")))
    };
    wait_for("the last versions", || w.exists("A/state") && has_both("A"));
    assert_eq!(watch.said().matches("conflicts again and again").count(), 1);
    watch.end(AB);
    assert!(has_both("B") && w.tree("B").len() <= 8, "{:?}", w.tree("B"));
}
