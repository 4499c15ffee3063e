//! A sync that is killed, and run again.

use std::process::{Child, Command};
use std::time::Instant;

use rustix::process::{Pid, Signal, WaitOptions, kill_process, waitpid};

use crate::harness::{World, wait_for};

const ABC: &str = "A B C";

/// Creates, edits, moves, deletes and a conflict, about to be synced.
fn busy_round() -> World {
    let w = World::new();
    for (dir, n) in ["edited", "moved", "scattered", "deleted", "quiet"]
        .iter()
        .flat_map(|dir| (0..12).map(move |n| (dir, n)))
    {
        w.put(&format!("A/{dir}/{n}"), &format!("{dir} {n}"));
    }
    w.start(ABC, &[("both", "0"), ("becomes-dir", "0")]);
    for n in 0..12 {
        w.put(&format!("A/edited/{n}"), &format!("edit {n}"));
        w.put(&format!("B/new/{n}"), &format!("new {n}"));
        w.rename(&format!("C/scattered/{n}"), &format!("C/was-{n}"));
    }
    w.rename("B/moved", "B/new/moved");
    w.remove("C/deleted");
    w.remove("A/becomes-dir");
    w.put("A/becomes-dir/f", "1");
    w.put_at("A/both", "a", 1000);
    w.put_at("C/both", "c", 2000);
    w
}

/// Kills at moments spread over the time that the round takes, and once more early in the next run.
fn kill_throughout(prepare: fn() -> World) {
    let unbroken = prepare();
    let start = Instant::now();
    unbroken.sync(ABC);
    let (duration, expected, mut killed) = (start.elapsed(), unbroken.converged(ABC), 0);
    for moment in 0..20 {
        let w = prepare();
        let before = ABC
            .split(' ')
            .map(|replica| w.tree(replica))
            .collect::<Vec<_>>();
        for delay in [duration * moment / 20, duration * moment / 50] {
            let mut child = w.command("sync A B C").spawn().unwrap();
            std::thread::sleep(delay);
            child.kill().unwrap();
            killed += usize::from(child.wait().unwrap().code().is_none());
            for (replica, before) in ABC.split(' ').zip(&before) {
                let whole = |(path, value): (&String, &String)| {
                    [before, &expected]
                        .iter()
                        .any(|tree| tree.get(path) == Some(value))
                };
                assert!(
                    w.tree(replica).iter().all(whole),
                    "{replica} has something that is neither old nor new"
                );
            }
        }
        w.sync(ABC);
        assert_eq!(w.converged(ABC), expected, "killed at {moment}/20");
    }
    assert!(killed > 0);
}

#[test]
fn a_round_killed_at_any_moment_ends_like_an_unbroken_one() {
    kill_throughout(busy_round);
}

#[test]
fn a_first_sync_killed_at_any_moment_ends_like_an_unbroken_one() {
    kill_throughout(|| {
        let w = World::new();
        (0..40).for_each(|n| {
            w.put(
                &format!("{}/d{}/{n}", ["A", "B"][n % 2], n % 5),
                &n.to_string(),
            )
        });
        w.put("C", "/");
        w
    });
}

#[test]
fn what_a_person_does_after_a_kill_follows_what_was_sent() {
    for last in ["third", "first"] {
        let killed = (0..10).any(|_| {
            let w = World::new();
            // These come after `f`, and keep the sync busy until the kill.
            (0..200).for_each(|n| w.put(&format!("A/z/{n}"), "0"));
            w.start(ABC, &[("f", "first")]);
            (0..200).for_each(|n| w.put(&format!("A/z/{n}"), "1"));
            w.put("A/f", "second");
            w.put("A/n", "new");
            let mut child = w.command("sync A B C").spawn().unwrap();
            wait_for("B to have both", || {
                w.exists("B/n") && w.read("B/f") == "second"
            });
            child.kill().unwrap();
            let killed = child.wait().unwrap().code().is_none();
            w.put("A/f", last);
            w.remove("A/n");
            let expected = w.tree("A");
            w.sync(ABC).conflicts(0);
            assert_eq!(w.converged(ABC), expected);
            killed
        });
        assert!(killed, "the sync always finished before the kill");
    }
}

#[test]
fn deletions_that_a_killed_sync_made_do_not_trip_the_guard() {
    let w = World::new();
    (0..400).for_each(|n| w.put(&format!("A/d/{n}"), &n.to_string()));
    w.sync(ABC);
    w.remove("A/d");
    let mut child = w.command("sync --allow-mass-delete A B C").spawn().unwrap();
    wait_for("B to lose them", || !w.exists("B/d"));
    child.kill().unwrap();
    child.wait().unwrap();
    w.sync(ABC);
    w.expect(ABC, &[]);
    assert_eq!(w.kept("C").len(), 400);
}

/// Starts a sync, and suspends it while a large file is being staged. `None` if that moment was missed.
pub fn suspend_while_staging(w: &World, mut command: Command, replica: &str) -> Option<Child> {
    let mut child = command.spawn().unwrap();
    let staging = || {
        // A file that can be resumed is collected in the salvage directory.
        [".refluent/stage", ".refluent/salvage"]
            .into_iter()
            .flat_map(|dir| std::fs::read_dir(w.path(replica).join(dir)))
            .flatten()
            .flatten()
    };
    let is_large = |entry: std::fs::DirEntry| {
        entry
            .metadata()
            .is_ok_and(|stat| (1 << 20..LARGE as u64 / 2).contains(&stat.len()))
    };
    wait_for("staging to begin", || {
        staging().any(is_large) || child.try_wait().unwrap().is_some()
    });
    child.try_wait().unwrap().is_none().then_some(())?;
    kill_process(Pid::from_child(&child), Signal::STOP).unwrap();
    waitpid(Some(Pid::from_child(&child)), WaitOptions::UNTRACED).unwrap();
    if staging().any(is_large) {
        return Some(child);
    }
    child.kill().ok();
    child.wait().ok();
    None
}

pub fn resume(child: Child) -> i32 {
    kill_process(Pid::from_child(&child), Signal::CONT).unwrap();
    child.wait_with_output().unwrap().status.code().unwrap()
}

/// Repeats a scenario until it catches its moment.
pub fn attempt(mut scenario: impl FnMut() -> Option<()>) {
    assert!(
        (0..20).any(|_| scenario().is_some()),
        "the sync was never caught in the middle"
    );
}

pub const LARGE: usize = 48 << 20;

#[test]
fn edits_made_during_a_round_survive_it() {
    attempt(|| {
        let w = World::synced(
            "A B",
            &[("replaced", "0"), ("doomed/old", "1"), ("stays", "2")],
        );
        w.put("A/growing", &"x".repeat(LARGE));
        w.put_at("A/replaced", "from A", 1000);
        w.remove("A/doomed");
        let child = suspend_while_staging(&w, w.command("sync A B"), "B")?;
        std::io::Write::write_all(
            &mut std::fs::File::options()
                .append(true)
                .open(w.path("A/growing"))
                .unwrap(),
            b"more",
        )
        .unwrap();
        w.put("B/replaced", "from B");
        w.put("B/doomed/late", "3");
        assert_eq!(resume(child), 1);
        assert_eq!(w.read("B/replaced"), "from B");
        assert_eq!(w.read("B/doomed/late"), "3");
        assert_eq!(w.read("B/growing"), "x".repeat(LARGE));
        w.sync("A B");
        let grown = format!(
            "#{}",
            blake3::hash(format!("{}more", "x".repeat(LARGE)).as_bytes())
        );
        let rest = [
            ("replaced", "from B"),
            ("replaced.conflict-TAG", "from A"),
            ("doomed", "/"),
            ("doomed/late", "3"),
            ("stays", "2"),
        ];
        w.expect("A B", &[&rest[..], &[("growing", &grown)]].concat());
        Some(())
    });
}

#[test]
fn a_losing_version_that_nobody_has_any_longer_is_given_up_once_all_have_met() {
    attempt(|| {
        let w = World::synced(ABC, &[]);
        w.put("A/f", &"x".repeat(LARGE));
        w.set_mtime("A/f", std::time::SystemTime::UNIX_EPOCH);
        w.put("B/f", "winner");
        let child = suspend_while_staging(&w, w.command("sync A B"), "B")?;
        w.put_at("A/f", "replacement", 1);
        assert_eq!(resume(child), 1);
        w.run("sync A B")
            .exits(1)
            .says("no replica in this sync could supply the content");
        w.sync(ABC)
            .says("no replica has its newest version any longer");
        w.expect(ABC, &[("f", "winner"), ("f.conflict-TAG", "replacement")]);
        Some(())
    });
}
