//! `refluent watch`. Every wait is for a condition.

use std::collections::BTreeSet;
use std::fs;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::harness::{BINARY, World, conformance, stand_in, wait_for};

const ABC: &str = "A B C";

pub struct Watch<'a> {
    w: &'a World,
    child: Child,
    log: String,
}

impl<'a> Watch<'a> {
    pub fn start(w: &'a World, replicas: &str) -> Self {
        Self::run(w, w.command(&format!("watch {replicas}")))
    }

    /// Returns after the first round.
    pub fn run(w: &'a World, mut command: Command) -> Self {
        let log = (0..)
            .map(|n| format!("log-{n}"))
            .find(|log| !w.exists(log))
            .unwrap();
        let file = fs::File::create(w.path(&log)).unwrap();
        let watch = Self {
            w,
            child: command
                .stdout(file.try_clone().unwrap())
                .stderr(file)
                .spawn()
                .unwrap(),
            log,
        };
        wait_for("the first round", || {
            ["watching", "in_sync"]
                .iter()
                .any(|word| watch.said().contains(word))
        });
        watch
    }

    pub fn said(&self) -> String {
        self.w.read(&self.log)
    }

    pub fn says(&self, text: &str) {
        wait_for(text, || self.said().contains(text));
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// It may be in a round that our own writes caused, with temporaries lying about. A sync clears them.
    pub fn end(mut self, replicas: &str) {
        self.signal(Signal::TERM);
        assert!(self.child.wait().unwrap().success());
        wait_for("a sync", || {
            self.w.run(&format!("sync {replicas}")).code == 0
        });
    }

    /// Writes on one replica, and waits until the others have it.
    #[track_caller]
    pub fn carry(&self, path: &str, text: &str, others: &str) {
        self.w.put(path, text);
        others.split(' ').for_each(|other| {
            self.arrives(
                &format!("{other}/{}", path.split_once('/').unwrap().1),
                text,
            )
        });
    }

    #[track_caller]
    pub fn arrives(&self, path: &str, text: &str) {
        wait_for(path, || {
            fs::read_to_string(self.w.path(path)).is_ok_and(|found| found == text)
        });
    }

    fn watches(&self) -> usize {
        let descriptors = fs::read_dir(format!("/proc/{}/fdinfo", self.child.id()))
            .unwrap()
            .flatten();
        descriptors
            .map(|entry| {
                fs::read_to_string(entry.path())
                    .unwrap_or_default()
                    .matches("inotify wd:")
                    .count()
            })
            .sum()
    }
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
        assert!(std::thread::panicking() || !self.said().contains("panicked"));
        std::thread::panicking().then(|| println!("{}", self.said()));
    }
}

fn writes_arrive_in_directories_that_are_new_recreated_or_renamed() {
    let w = World::synced(ABC, &[("d/old", "0"), ("stays", "0"), ("also", "0")]);
    let watch = Watch::start(&w, ABC);
    w.remove("A/d");
    watch.carry("A/d/f", "recreated", "B C");
    watch.carry("A/d/f", "later", "B C");
    w.rename("B/d", "B/e");
    watch.arrives("A/e/f", "later");
    watch.carry("B/e/f", "renamed here", "A C");
    watch.carry("C/e/f", "renamed by the watcher", "A B");
    watch.carry("C/1/2/3/4/5/f", "deep", "A B");
    watch.carry("A/1/2/3/4/5/f", "deep, in what the watcher made", "B C");
    w.chmod("B/e", 0o700);
    wait_for("the mode", || {
        w.mode("A/e") == 0o700 && w.mode("C/e") == 0o700
    });
    watch.end(ABC);
    assert_eq!(w.converged(ABC).len(), 10);
}

fn a_file_that_is_saved_all_the_time_gives_no_conflict_and_holds_nothing_up() {
    let w = World::synced(ABC, &[("f", "0")]);
    let (watch, mut saves) = (Watch::start(&w, ABC), 0);
    w.put("B/other", "meanwhile");
    while saves < 100 || !w.exists("C/other") {
        saves += 1;
        w.put(
            if saves / 20 % 2 == 0 { "A/f" } else { "A/f~" },
            &saves.to_string(),
        );
        fs::rename(w.path("A/f~"), w.path("A/f")).ok();
        std::thread::sleep(Duration::from_millis(10));
    }
    ["B/f", "C/f"]
        .iter()
        .for_each(|path| watch.arrives(path, &saves.to_string()));
    wait_for("the temporary to go", || {
        !w.exists("B/f~") && !w.exists("C/f~")
    });
    watch.end(ABC);
    w.expect(ABC, &[("f", &saves.to_string()), ("other", "meanwhile")]);
}

#[test]
fn each_save_is_one_line_and_one_round_and_our_own_writes_are_none() {
    let w = World::synced(ABC, &[("f", "0")]);
    let (watch, rounds) = (Watch::start(&w, "--json A B C"), || {
        w.run("log --json A").json()["rounds"]
            .as_array()
            .unwrap()
            .len()
    });
    for (n, replica) in (1..).zip(["A", "B", "C"]) {
        w.put("saved", &n.to_string());
        w.rename("saved", &format!("{replica}/f"));
        wait_for("its line", || watch.said().lines().count() > n);
    }
    assert!(
        watch.said().lines().all(
            |line| serde_json::from_str::<serde_json::Value>(line).unwrap()["in_sync"] == true
        )
    );
    assert_eq!(
        (
            w.read("A/f"),
            w.read("B/f"),
            watch.said().lines().count(),
            rounds()
        ),
        ("3".into(), "3".into(), 4, 4)
    );
}

#[test]
fn when_the_event_queue_overflows_it_warns_once_and_scans() {
    let w = World::synced("A B", &[("x", "0"), ("y", "0")]);
    let watch = Watch::start(&w, "A B");
    let queue: usize = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events")
        .unwrap()
        .trim()
        .parse()
        .unwrap();
    for text in ["first", "second"] {
        watch.signal(Signal::STOP);
        (0..queue + 5000).for_each(|n| w.chmod(["A/x", "A/y"][n % 2], 0o644));
        w.put("A/unseen", text);
        watch.signal(Signal::CONT);
        watch.arrives("B/unseen", text);
    }
    watch.says("sysctl fs.inotify.max_queued_events");
    assert_eq!(watch.said().matches("overflowed").count(), 1);
}

#[test]
fn a_disk_that_goes_away_stops_nobody_and_catches_up_unasked() {
    let w = World::synced(ABC, &[("f", "0")]);
    let watch = Watch::start(&w, ABC);
    w.rename("C", "unplugged");
    watch.carry("A/f", "1", "B");
    watch.says("C was a replica, and now has no state");
    w.put("unplugged/offline", "2");
    w.rename("unplugged", "C");
    watch.arrives("C/f", "1");
    watch.arrives("A/offline", "2");
    watch.says("all are in sync again");
    watch.carry("C/f", "3", "A B");
}

#[test]
fn a_link_that_goes_away_stops_nobody_and_is_dialled_again() {
    let w = World::synced(ABC, &[("f", "0")]);
    let mut command = w.command("watch A B host:C");
    let script =
        r#"test -e down && echo No route >&2 && exit 255; echo $$ > pid; eval "exec $REMOTE""#;
    command.args(["--ssh", &stand_in(script), "--remote-binary", BINARY]);
    let watch = Watch::run(&w, command);
    w.put("down", "");
    kill_process(
        Pid::from_raw(w.read("pid").trim().parse().unwrap()).unwrap(),
        Signal::KILL,
    )
    .unwrap();
    watch.carry("A/f", "1", "B");
    watch.says("No route");
    w.put("C/offline", "2");
    w.remove("down");
    watch.arrives("C/f", "1");
    watch.arrives("B/offline", "2");
    watch.carry("C/f", "3", "A B");
}

#[test]
fn ignored_directories_are_not_watched_and_new_rules_need_no_restart() {
    let w = World::synced("A B", &[(".refluentignore", "cache/"), ("d/f", "0")]);
    (0..20).for_each(|n| w.put(&format!("A/cache/{n}/f"), "1"));
    let watch = Watch::start(&w, "A B");
    assert_eq!(watch.watches(), 6);
    w.put("B/.refluentignore", "");
    watch.arrives("B/cache/19/f", "1");
    watch.carry("A/cache/3/f", "2", "B");
    w.put("A/.refluent/ignore", "cache");
    wait_for("its watches to go", || watch.watches() == 6 + 21);
}

/// Deletes 150 of A's 240 files, in five rounds.
fn paused(w: &World) -> Watch<'_> {
    (0..240).for_each(|n| w.put(&format!("A/{}/{n}", n / 30), &n.to_string()));
    w.sync(ABC);
    let watch = Watch::start(w, ABC);
    for dir in 0..5 {
        w.remove(&format!("A/{dir}"));
        wait_for("the deletion or the pause", || {
            !w.exists(&format!("B/{dir}")) || watch.said().contains("A is paused")
        });
    }
    watch
}

#[test]
fn a_big_delete_over_many_rounds_pauses_that_replica_and_the_rest_go_on() {
    let w = World::new();
    let watch = paused(&w);
    w.remove("A/5");
    watch.carry("B/new", "1", "C");
    assert!(w.exists("C/4/120") && w.exists("C/5/150") && !w.exists("A/new"));
    assert_eq!(watch.said().matches("is paused").count(), 1);
    w.sync("--allow-mass-delete A B C");
    watch.carry("A/resumed", "2", "B C");
    assert!(!w.exists("C/5"));
}

#[test]
fn a_pause_outlasts_the_watcher_and_its_way_back_restores_what_had_spread() {
    let w = World::new();
    drop(paused(&w));
    w.run("sync A B C").exits(3).says("A is paused");
    w.run("status A").says("It is paused");
    let watch = Watch::start(&w, ABC);
    watch.says("A is paused");
    let round = watch.said().split("restore A --round ").nth(1).unwrap()[..8].to_owned();
    w.run(&format!("restore A --round {round}")).exits(0);
    watch.says("all are in sync again");
    assert!(!w.run("status A").stdout.contains("paused"));
    watch.end(ABC);
    assert_eq!(w.converged(ABC).len(), 248);
}

#[test]
fn a_rule_file_that_is_empty_while_it_is_saved_lets_nothing_out() {
    let w = World::synced("A B", &[(".refluentignore", "secret")]);
    w.put("A/secret", "1");
    let watch = Watch::start(&w, "A B");
    w.put("A/.refluentignore", "");
    std::thread::sleep(Duration::from_millis(100));
    watch.carry("A/.refluentignore", "secret\nother", "B");
    assert!(!w.exists("B/secret"));
}

#[test]
fn bad_settings_on_one_replica_stop_nobody_else() {
    let w = World::synced(ABC, &[("f", "0")]);
    let watch = Watch::start(&w, ABC);
    w.put("A/.refluent/config.toml", "bogus = 1");
    watch.says("bogus");
    watch.carry("B/f", "1", "C");
    w.remove("A/.refluent/config.toml");
    watch.arrives("A/f", "1");
}

#[test]
fn other_commands_and_another_watcher_work_meanwhile() {
    let w = World::synced("A B C", &[("f", "0")]);
    w.put_at("A/f", "a", 2000);
    w.put_at("B/f", "b", 1000);
    let (one, other) = (Watch::start(&w, "A B"), Watch::start(&w, "C B"));
    one.says("Conflict: f");
    w.run("status B").says("It is being watched.");
    w.run("conflicts A").says("f.conflict-");
    w.run("resolve A/f --keep B").exits(0);
    other.arrives("C/f", "b");
    for n in 0..15 {
        w.put(&format!("A/a{n}"), "1");
        w.put(&format!("C/c{n}"), "1");
        assert!([0, 1].contains(&w.run("sync B A").code));
    }
    w.run("restore C/f").exits(0);
    w.run("log A/f").exits(0);
    [("A/f", "a"), ("A/c14", "1"), ("C/a14", "1")]
        .iter()
        .for_each(|(path, text)| one.arrives(path, text));
    drop((one, other));
    assert!(!w.run("status B").stdout.contains("watched"));
}

#[test]
fn a_signal_ends_it_cleanly_and_bad_input_is_refused_at_once() {
    let w = World::synced("A B", &[]);
    for signal in [Signal::INT, Signal::TERM] {
        let mut watch = Watch::start(&w, "A B");
        watch.signal(signal);
        assert_eq!(watch.child.wait().unwrap().code(), Some(0));
    }
    w.run("watch A missing/B").exits(2);
}

/// Writers only append, so every line must be in some version at the end.
fn random_writers_and_kills_lose_nothing() {
    let (w, mut rng) = (
        World::synced(ABC, &[("stays", "0"), ("also", "0")]),
        fastrand::Rng::with_seed(1),
    );
    let (mut watch, mut written) = (Watch::start(&w, ABC), BTreeSet::new());
    for n in 0..300 {
        let replica = rng.choice(["A", "B", "C"]).unwrap();
        let path = format!("{replica}/d{}/f{}", rng.u8(..3), rng.u8(..4));
        fs::create_dir_all(w.path(&path).parent().unwrap()).unwrap();
        let mut file = fs::File::options()
            .create(true)
            .append(true)
            .open(w.path(&path))
            .unwrap();
        std::io::Write::write_all(&mut file, format!("line {n}\n").as_bytes()).unwrap();
        written.insert(format!("line {n}"));
        std::thread::sleep(Duration::from_millis(rng.u64(..20)));
        if n % 60 == 59 {
            drop(watch);
            watch = Watch::start(&w, ABC);
        }
    }
    watch.carry("A/stays", "end", "B C");
    let start = Instant::now();
    wait_for("the replicas to agree", || {
        std::thread::sleep(start.elapsed() / 4);
        ["A", "B", "C"]
            .map(|replica| w.run(&format!("status --json {replica}")).json())
            .iter()
            .all(|status| status["changes"][0].is_null() && status["owed"][0].is_null())
    });
    watch.end(ABC);
    w.converged(ABC);
    // A write through a descriptor that was open on a replaced file lands in its kept version.
    let everywhere = Command::new("grep")
        .args(["-rhI", "^line ", "A", "B", "C"])
        .current_dir(w.path(""))
        .output()
        .unwrap()
        .stdout;
    let in_tree = Command::new("grep")
        .args(["-rh", "--exclude-dir=.refluent", "^line ", "A"])
        .current_dir(w.path(""))
        .output()
        .unwrap()
        .stdout;
    let lines = |bytes: Vec<u8>| {
        String::from_utf8(bytes)
            .unwrap()
            .lines()
            .map(String::from)
            .collect::<BTreeSet<_>>()
    };
    assert_eq!(lines(everywhere), written);
    assert!(written.difference(&lines(in_tree)).count() <= 1);
}

conformance![
    writes_arrive_in_directories_that_are_new_recreated_or_renamed,
    a_file_that_is_saved_all_the_time_gives_no_conflict_and_holds_nothing_up,
    random_writers_and_kills_lose_nothing,
];
