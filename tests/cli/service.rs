//! `refluent service`, with stand-ins for `systemctl` and `notify-send`.

use std::fs;
use std::process::{Child, Command};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use crate::folder_list::listed;
use crate::harness::{BINARY, Run, World, stand_in, wait_for};

/// Returns the binary with these arguments, and with the stand-ins first on its path. Each writes its
/// arguments to a log of its name. A test may have put others there.
pub fn with_stand_ins(w: &World, arguments: &str) -> Command {
    for program in ["systemctl", "notify-send", "xdg-open"] {
        if !w.exists(&format!("bin/{program}")) {
            let log = w.path(format!("{program}.log"));
            w.put_script(
                &format!("bin/{program}"),
                &format!("printf '%s\\n' \"$*\" >> {log:?}"),
            );
        }
    }
    let mut command = w.command(arguments);
    command.env(
        "PATH",
        format!(
            "{}:{}",
            w.path("bin").display(),
            std::env::var("PATH").unwrap()
        ),
    );
    command
}

pub fn run(w: &World, arguments: &str) -> Run {
    w.finish(&mut with_stand_ins(w, arguments))
}

/// A running service. It is killed when dropped.
pub struct Service<'a> {
    w: &'a World,
    child: Child,
}

impl<'a> Service<'a> {
    /// Enables `folders`, and starts the service.
    pub fn start(w: &'a World, folders: &[&str]) -> Self {
        for folder in folders {
            run(w, &format!("service enable {folder}")).exits(0);
        }
        Self::spawn(w, with_stand_ins(w, "service run"))
    }

    pub fn spawn(w: &'a World, mut command: Command) -> Self {
        let log = fs::File::create(w.path("service.log")).unwrap();
        let child = command.stderr(log).spawn().unwrap();
        Self { w, child }
    }

    #[track_caller]
    pub fn says(&self, text: &str) {
        wait_for(text, || self.w.read("service.log").contains(text));
    }

    /// Writes `text` at `from`, and waits until it is at `to`.
    #[track_caller]
    pub fn carries(&self, from: &str, to: &str, text: &str) {
        self.w.put(from, text);
        wait_for(to, || self.w.read_if_any(to) == text);
    }

    pub fn end(mut self) {
        kill_process(Pid::from_child(&self.child), Signal::TERM).unwrap();
        assert!(self.child.wait().unwrap().success());
    }
}

impl Drop for Service<'_> {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
        let log = self.w.read("service.log");
        if std::thread::panicking() {
            println!("{log}");
        } else {
            assert!(!log.contains("panicked"), "{log}");
        }
    }
}

fn notifications(w: &World, about: &str) -> usize {
    w.read_if_any("notify-send.log").matches(about).count()
}

#[test]
fn enabling_installs_and_starts_the_unit_and_disabling_the_last_folder_stops_it() {
    let w = World::synced("A B", &[("f", "1")]);
    run(&w, "service status").exits(0).says("not running");
    run(&w, "service enable A")
        .exits(0)
        .says("now and after every login");
    run(&w, "service enable B").exits(0);
    assert!(
        w.read(".config/systemd/user/refluent.service")
            .contains(&format!("ExecStart=\"{BINARY}\" service run"))
    );
    assert!(
        w.read("systemctl.log")
            .contains("--user enable refluent.service\n--user start refluent.service")
    );
    run(&w, "service status")
        .says("these are not kept in step")
        .says("/world/B");

    run(&w, "service disable A").exits(0);
    assert!(!w.read("systemctl.log").contains("disable"));
    run(&w, "service disable B").exits(0);
    assert!(
        w.read("systemctl.log")
            .ends_with("--user disable --now refluent.service\n")
    );
}

#[test]
fn a_unit_that_a_person_wrote_stays_as_it_is() {
    let w = World::synced("A B", &[("f", "1")]);
    w.put(".config/systemd/user/refluent.service", "mine");
    run(&w, "service enable A").exits(0);
    assert_eq!(w.read(".config/systemd/user/refluent.service"), "mine");
}

#[test]
fn without_systemd_it_says_what_to_run() {
    let w = World::synced("A B", &[("f", "1")]);
    w.finish(w.command("service enable A").env("PATH", w.path("nothing")))
        .exits(0)
        .says("refluent service run")
        .says("@reboot");
    assert_eq!(listed(&w, "A")["enabled"], true);
    assert!(!w.exists(".config"));
}

#[test]
fn only_a_local_folder_that_knows_a_replica_can_be_enabled() {
    let w = World::synced("A B", &[("f", "1")]);
    w.put("plain/f", "1");
    run(&w, "service enable plain")
        .exits(2)
        .says("is not in a replica");
    run(&w, "service enable host:A")
        .exits(2)
        .says("not a folder on this machine");
    run(&w, "forget B A").exits(0);
    run(&w, "service enable A")
        .exits(2)
        .says("has not been synced with another");
}

#[test]
fn one_process_watches_local_remote_and_store_replicas_and_a_bad_folder_stops_none() {
    let w = World::synced("A B", &[("f", "1")]);
    w.start("C store:S", &[("f", "1")]);
    w.start("damaged other", &[("f", "1")]);
    w.start("unplugged another", &[("f", "1")]);
    w.put("E/f", "1");
    let ssh = stand_in(r#"exec sh -c "$REMOTE""#);
    w.finish(
        w.command("sync E host:F")
            .args(["--ssh", &ssh, "--remote-binary", BINARY]),
    )
    .exits(0);
    for folder in ["damaged", "unplugged"] {
        run(&w, &format!("service enable {folder}")).exits(0);
    }
    w.put("damaged/.refluent/state.db", "noise");
    w.rename("unplugged", "away");

    let service = Service::start(&w, &["A", "C", "E"]);
    service.carries("B/f", "A/f", "2");
    service.carries("F/f", "E/f", "3");
    w.put("G/g", "4");
    w.sync("G store:S");
    wait_for("the store's file", || w.exists("C/g"));
    service.says("its state is damaged");
    service.says("it is not there");
    assert!(!w.exists("unplugged"));
    run(&w, "service status")
        .exits(0)
        .says("The service is running.")
        .says("watching");
    run(&w, "service run").exits(3).says("running already");
    service.end();
}

#[test]
fn it_follows_enable_disable_pause_and_resume_while_it_runs() {
    let w = World::synced("A B", &[("f", "1")]);
    w.start("C D", &[("f", "1")]);
    let service = Service::start(&w, &["C"]);
    run(&w, "service enable A").exits(0);
    service.carries("A/f", "B/f", "2");

    run(&w, "pause A").exits(0);
    service.says("/A: paused");
    w.put("A/f", "3");
    service.carries("C/f", "D/f", "while paused");
    assert_eq!(w.read("B/f"), "2");
    run(&w, "resume A").exits(0);
    wait_for("the edit", || w.read("B/f") == "3");

    run(&w, "service disable A").exits(0);
    service.says("/A: no longer");
    wait_for("the list", || listed(&w, "A")["state"] == "synced");
    w.put("A/f", "4");
    service.carries("C/f", "D/f", "once disabled");
    assert_eq!(w.read("B/f"), "3");
}

#[test]
fn it_takes_up_a_new_replica_and_never_meets_or_makes_one_that_is_gone() {
    let w = World::synced("A B", &[("f", "1")]);
    let service = Service::start(&w, &["A"]);
    service.carries("A/f", "B/f", "2");
    w.sync("A C");
    service.carries("C/f", "B/f", "3");

    w.run("forget C A").exits(0);
    service.carries("A/f", "B/f", "4");
    assert_eq!(w.read("C/f"), "3");

    w.rename("B", "unmounted");
    w.put("B", "/");
    w.put("A/f", "5");
    service.says("now has no state");
    assert!(w.tree("B").is_empty() && !w.exists("B/.refluent"));
}

#[test]
fn it_does_not_meet_a_replica_that_is_forgotten_as_a_sync_begins() {
    let w = World::synced("A B C", &[("f", "1")]);
    let forget = format!("{} forget ../C . || true", crate::harness::BINARY);
    crate::hooks::set_hooks(&w, "A", &[("before", &forget)]);
    w.put("A/f", "2");
    let _service = Service::start(&w, &["A"]);
    wait_for("the sync", || w.read("B/f") == "2");
    assert_eq!(w.read("C/f"), "1");
}

#[test]
fn a_conflict_is_told_once_whichever_replica_has_it_and_however_often_the_service_starts() {
    let w = World::synced("A B", &[("<b>&\\n", "1"), ("f", "1"), ("g", "1")]);
    w.put("A/<b>&\\n", "a");
    w.put("B/<b>&\\n", "b");
    let service = Service::start(&w, &["A", "B"]);
    wait_for("a notification", || {
        notifications(&w, "1 new conflict") == 1
    });
    assert_eq!(notifications(&w, "&lt;b&gt;&amp;"), 1);
    service.carries("A/f", "B/f", "2");
    service.end();

    w.put("A/g", "a");
    w.put("B/g", "b");
    w.sync("A B");
    let service = Service::start(&w, &[]);
    wait_for("the second", || notifications(&w, "g was changed") == 1);
    service.carries("A/f", "B/f", "3");
    assert_eq!(notifications(&w, "new conflict"), 2);
}

#[test]
fn a_tripped_guard_is_told_once_and_resume_does_not_approve_the_deletion() {
    let w = World::synced("A B", &[("f", "1"), ("g", "2")]);
    run(&w, "pause A").exits(0);
    w.remove("A/f");
    w.remove("A/g");
    let service = Service::start(&w, &["A"]);
    run(&w, "resume A").exits(0);
    wait_for("a notification", || {
        notifications(&w, "A guard has stopped") == 1
    });
    run(&w, "resume A")
        .exits(0)
        .says("a guard still holds")
        .says("--allow-mass-delete");
    service.end();

    let service = Service::start(&w, &[]);
    service.says("is paused: too many");
    service.end();
    assert_eq!(notifications(&w, "A guard has stopped"), 1);
    assert_eq!(listed(&w, "A")["state"], "guard");
    w.expect_files("B", &[("f", "1"), ("g", "2")]);
}

/// Kills the service `kills` times at random moments, while both replicas of two folders are edited.
pub fn kill_again_and_again(kills: u64) {
    let w = World::synced("A B", &[("first", "0")]);
    w.start("C D", &[("first", "0")]);
    drop(Service::start(&w, &["A", "C"]));
    let mut rng = fastrand::Rng::with_seed(kills);
    let mut written = Vec::new();
    for kill in 0..kills {
        let service = Service::start(&w, &[]);
        for replica in ["A", "B", "C", "D"] {
            // Both replicas of a folder write the same names, so there are conflicts too.
            for number in 0..5 {
                let text = format!("{replica} {kill} {number}");
                let path = w.path(format!("{replica}/{kill}-{number}"));
                if let Ok(mut file) = fs::File::create_new(path) {
                    std::io::Write::write_all(&mut file, text.as_bytes()).unwrap();
                    written.push(text);
                }
            }
        }
        std::thread::sleep(Duration::from_micros(rng.u64(..150_000)));
        drop(service);
    }
    w.sync("A B");
    w.sync("C D");
    let trees = [w.converged("A B"), w.converged("C D")];
    let present: Vec<&String> = trees.iter().flat_map(|tree| tree.values()).collect();
    written.retain(|text| !present.contains(&text));
    assert_eq!(written, Vec::<String>::new());
    assert_eq!(listed(&w, "C")["enabled"], true);
    w.run("verify A").exits(0);
}

#[test]
fn killed_at_any_moment_it_loses_nothing() {
    kill_again_and_again(6);
}

#[test]
fn the_guard_counts_the_deletions_that_spread_before_a_restart_or_through_another_folder() {
    let names: Vec<String> = (0..240)
        .map(|number| format!("{}/{number}", number / 50))
        .collect();
    let files = Vec::from_iter(names.iter().map(|name| (name.as_str(), name.as_str())));
    let w = World::synced("A B", &files);
    for (dir, enabled) in [("0", "A"), ("1", "B")] {
        w.remove(&format!("A/{dir}"));
        let _service = Service::start(&w, &[enabled]);
        wait_for("the deletion", || !w.exists(&format!("B/{dir}")));
    }
    w.remove("A/2");
    let service = Service::start(&w, &[]);
    service.says("is paused: too many");
    service.end();
    assert!(w.exists("B/2"));

    let round = w.read("service.log").split_once("since round ").unwrap().1[..12].to_owned();
    w.run(&format!("restore A --round {round}")).exits(0);
    w.expect_files("A", &files);
}

#[test]
fn a_deletion_that_a_person_has_allowed_does_not_count_after_a_restart() {
    let names: Vec<String> = (0..150).map(|number| format!("d/{number}")).collect();
    let mut files = Vec::from_iter(names.iter().map(|name| (name.as_str(), name.as_str())));
    files.extend([("f", "1"), ("g", "2"), ("h", "3")]);
    let w = World::synced("A B", &files);
    w.remove("A/d");
    w.sync("A B --allow-mass-delete");
    w.remove("A/f");
    let _service = Service::start(&w, &["A"]);
    wait_for("the deletion", || !w.exists("B/f"));
}

#[test]
fn a_pause_stops_the_sync_that_is_under_way() {
    let w = World::synced("A B", &[("f", "1")]);
    crate::hooks::set_hooks(&w, "A", &[("before", "touch ../begun; sleep 600")]);
    w.put(
        "A/.refluent/config.toml",
        &(w.read("A/.refluent/config.toml") + "timeout_seconds = 600"),
    );
    let service = Service::start(&w, &["A"]);
    wait_for("the sync", || w.exists("begun"));
    run(&w, "pause A").exits(0);
    service.says("/A: paused");
}

#[test]
fn ordinary_edits_among_deletions_do_not_make_a_restart_forget_those() {
    let names: Vec<String> = (0..240)
        .map(|number| format!("{}/{number}", number / 80))
        .collect();
    let files = Vec::from_iter(names.iter().map(|name| (name.as_str(), name.as_str())));
    let w = World::synced("A B", &files);
    for name in &names[160..] {
        w.put(
            &format!("A/{name}"),
            &format!("{name}, with an ordinary edit"),
        );
    }
    w.remove("A/0");
    let service = Service::start(&w, &["A"]);
    wait_for("the deletion", || !w.exists("B/0"));
    service.end();

    w.remove("A/1");
    Service::start(&w, &[]).says("is paused: too many");
    assert!(w.exists("B/1"));
}
