//! The programs that a replica runs before and after a sync.

use std::fs::File;
use std::process::Command;

use serde_json::Value;

use crate::harness::{BINARY, World, conformance, wait_for};
use crate::watching::Watch;

conformance!(
    after_runs_in_the_root_of_a_replica_that_changed_and_is_told_what_did,
    a_hook_finds_its_replica_unlocked_and_a_sync_in_it_runs_no_hook,
    what_before_writes_is_part_of_the_sync,
    a_failing_before_leaves_its_replica_out,
    a_hook_that_hangs_is_killed_with_what_it_started,
    no_hook_runs_in_a_dry_run,
    a_hook_gets_no_passphrase,
    conflict_runs_where_one_is_met_or_its_copy_arrives,
    problem_runs_when_a_guard_refuses_the_sync,
    after_waits_until_the_replica_is_whole,
    hooks_in_the_shared_settings_never_run,
    an_after_that_was_put_off_runs_although_nothing_more_arrives,
    a_paused_replica_runs_no_hook_under_a_watcher,
    an_undo_runs_hooks_as_a_sync_does,
    a_before_that_writes_into_the_folder_lets_a_watcher_come_to_rest,
    a_watcher_sends_nothing_while_before_fails_and_runs_problem_once,
);

/// Gives `replica` these hooks, each a line for the shell.
pub fn set_hooks(w: &World, replica: &str, hooks: &[(&str, &str)]) {
    let mut settings = "[hooks]\n".to_owned();
    for (kind, script) in hooks {
        settings += &format!("{kind} = ['sh', '-c', {script:?}]\n");
    }
    w.put(&format!("{replica}/.refluent/config.toml"), &settings);
}

/// Returns the documents that hooks have appended to the file `log`.
fn inputs(w: &World, log: &str) -> Vec<Value> {
    let text = w.read_if_any(log);
    text.lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

/// Edits `f` and `g` on A. While the file that it returns is open, `g` cannot be replaced on B.
fn edit_two_files_and_hold_one_open(w: &World) -> File {
    w.put("A/f", "2");
    w.put("A/g", "2");
    File::options().append(true).open(w.path("B/g")).unwrap()
}

fn after_runs_in_the_root_of_a_replica_that_changed_and_is_told_what_did() {
    let w = World::synced("A B", &[("f", "1")]);
    set_hooks(&w, "A", &[("after", "cat >> ../on-A")]);
    set_hooks(
        &w,
        "B",
        &[("after", "cat >> ../on-B; cat f > ../seen; echo noise")],
    );
    w.sync("A B");
    assert!(!w.exists("on-B"));

    w.put("A/f", "2");
    assert!(!w.sync("A B").transcript().contains("noise"));
    assert!(!w.exists("on-A"));
    assert_eq!(w.read("seen"), "2");
    let [input] = &inputs(&w, "on-B")[..] else {
        panic!("it ran more than once")
    };
    assert_eq!(input["hook"], "after");
    assert_eq!(input["replica"], 1);
    assert_eq!(input["in_sync"], true);
    assert_eq!(input["replicas"][1]["steps"][0]["path"], "f");
}

fn a_hook_finds_its_replica_unlocked_and_a_sync_in_it_runs_no_hook() {
    let w = World::synced("A B", &[("f", "1")]);
    let script = format!("echo ran >> ../runs; echo built > out; {BINARY} sync ../A .");
    set_hooks(
        &w,
        "B",
        &[("before", "echo ran >> ../runs"), ("after", &script)],
    );
    w.put("A/f", "2");
    w.sync("A B");
    assert_eq!(w.read("A/out"), "built\n");
    assert_eq!(w.read("runs"), "ran\nran\n");
}

fn what_before_writes_is_part_of_the_sync() {
    let w = World::synced("A B", &[("f", "1")]);
    set_hooks(&w, "B", &[("before", "echo rows > dump")]);
    w.sync("A B");
    assert_eq!(w.read("A/dump"), "rows\n");
}

fn a_failing_before_leaves_its_replica_out() {
    let w = World::synced("A B C", &[("f", "1")]);
    set_hooks(
        &w,
        "B",
        &[("before", "printf 'not \\033[31mnow' >&2; exit 7")],
    );
    w.put("A/f", "2");
    w.put("B/g", "mine");
    let run = w
        .run("sync A B C")
        .exits(1)
        .says("`before` hook failed: `sh` exited with code 7: not");
    assert!(!run.transcript().contains('\x1b'));
    w.expect_files("A C", &[("f", "2")]);
    w.expect_files("B", &[("f", "1"), ("g", "mine")]);
    assert_eq!(
        w.run("sync --json A B").exits(1).json()["replicas"][1]["error"]["kind"],
        "hook-failed"
    );

    set_hooks(&w, "B", &[]);
    w.sync("A B C");
    w.expect("A B C", &[("f", "2"), ("g", "mine")]);
}

fn a_hook_that_hangs_is_killed_with_what_it_started() {
    let w = World::synced("A B", &[("f", "1")]);
    set_hooks(
        &w,
        "B",
        &[("after", "sleep 600 & echo $! > ../child; wait")],
    );
    w.put(
        "B/.refluent/config.toml",
        &(w.read("B/.refluent/config.toml") + "timeout_seconds = 1"),
    );
    w.put("A/f", "2");
    w.sync("A B -q")
        .says("`after` hook failed: `sh` did not finish in 1 s");
    let command_line = format!("/proc/{}/cmdline", w.read("child").trim());
    wait_for("the child's end", || {
        w.read_if_any(&command_line).is_empty()
    });
}

fn no_hook_runs_in_a_dry_run() {
    let w = World::synced("A B", &[("f", "1"), ("g", "1")]);
    let hooks = ["before", "after", "conflict", "problem"].map(|kind| (kind, "touch ../ran"));
    set_hooks(&w, "A", &hooks);
    set_hooks(&w, "B", &hooks);
    w.put("A/f", "a");
    w.put("B/f", "b");
    w.sync("A B -n").conflicts(1);
    w.remove("A/f");
    w.remove("A/g");
    w.run("sync -n A B").exits(3);
    assert!(!w.exists("ran"));
}

fn a_hook_gets_no_passphrase() {
    let w = World::synced("A B", &[("f", "1")]);
    set_hooks(&w, "B", &[("before", "env > ../seen; cat >> ../seen")]);
    w.finish(
        w.command("sync A B store:S")
            .env("REFLUENT_PASSPHRASE", "open sesame"),
    )
    .exits(0);
    assert!(w.read("seen").contains("REFLUENT_HOOK=before"));
    assert!(!w.read("seen").contains("sesame"));
}

fn conflict_runs_where_one_is_met_or_its_copy_arrives() {
    let w = World::synced("A B C", &[("f", "1")]);
    for replica in ["B", "C"] {
        set_hooks(
            &w,
            replica,
            &[("conflict", &format!("cat >> ../on-{replica}"))],
        );
    }
    w.put("A/f", "a");
    w.put("B/f", "b");
    w.sync("A B");
    assert_eq!(inputs(&w, "on-B")[0]["conflicts"][0]["path"], "f");
    w.sync("A B C");
    w.sync("A B C");
    assert_eq!((inputs(&w, "on-B").len(), inputs(&w, "on-C").len()), (1, 1));
}

fn problem_runs_when_a_guard_refuses_the_sync() {
    let w = World::synced("A B", &[("f", "1"), ("g", "2")]);
    set_hooks(&w, "B", &[("problem", "cat >> ../problems; exit 1")]);
    w.sync("A B");
    assert!(!w.exists("problems"));
    w.remove("A/f");
    w.remove("A/g");
    w.run("sync A B").exits(3).says("its `problem` hook failed");
    assert_eq!(inputs(&w, "problems")[0]["error"]["kind"], "mass-delete");
}

fn after_waits_until_the_replica_is_whole() {
    let w = World::synced("A B", &[("f", "1"), ("g", "1")]);
    set_hooks(&w, "B", &[("after", "cat f g > ../seen")]);
    let writer = edit_two_files_and_hold_one_open(&w);
    w.run("sync A B").exits(1).says("`after` hook has not run");
    assert!(!w.exists("seen"));
    drop(writer);
    wait_for("a whole sync", || w.run("sync A B").code == 0);
    assert_eq!(w.read("seen"), "22");
}

fn hooks_in_the_shared_settings_never_run() {
    let w = World::synced("A B", &[("f", "1")]);
    w.put(
        "A/.refluent.toml",
        "[hooks]\nbefore = ['touch', '../ran']\nafter = ['touch', '../ran']",
    );
    w.sync("A B");
    w.put("A/f", "2");
    w.sync("A B");
    w.sync("A B -q").says("its hooks do not run");
    assert!(!w.exists("ran"));
}

fn an_undo_runs_hooks_as_a_sync_does() {
    let w = World::synced("A B", &[("f", "1")]);
    w.put("A/f", "2");
    w.sync("A B");
    set_hooks(&w, "B", &[("after", "cat f >> ../seen")]);
    w.run("undo A B").exits(0);
    assert_eq!(w.read("seen"), "1");
}

fn a_before_that_writes_into_the_folder_lets_a_watcher_come_to_rest() {
    let w = World::synced("A B", &[("f", "1")]);
    set_hooks(&w, "B", &[("before", "echo x >> dump")]);
    let watch = Watch::start(&w, "A B");
    watch.carry("A/f", "2", "B");
    watch.arrives("A/dump", "x\nx\n");
    std::thread::sleep(std::time::Duration::from_millis(600));
    // A scan may have met the edit half done, which makes one more sync.
    assert!(w.read("B/dump").lines().count() <= 3, "{}", watch.said());
}

fn a_watcher_sends_nothing_while_before_fails_and_runs_problem_once() {
    let w = World::synced("A B", &[("f", "1")]);
    set_hooks(
        &w,
        "B",
        &[
            ("before", "echo >> ../tries; ! test -e ../closed"),
            ("problem", "cat >> ../problems"),
        ],
    );
    let watch = Watch::start(&w, "A B");
    w.put("closed", "");
    w.put("B/f", "2");
    wait_for("two failures", || w.read("tries").len() >= 3);
    assert_eq!(w.read("A/f"), "1");
    w.remove("closed");
    watch.arrives("A/f", "2");
    assert_eq!(inputs(&w, "problems").len(), 1);
}

#[test]
fn before_can_bring_back_a_replica_that_is_missing() {
    let w = World::synced("A B", &[("f", "1")]);
    w.rename("B", "unmounted");
    set_hooks(&w, "A", &[("before", "mv ../unmounted ../B")]);
    w.put("A/f", "2");
    w.sync("A B");
    assert_eq!(w.read("B/f"), "2");
}

#[test]
fn settings_that_anyone_may_write_or_that_have_a_synced_name_run_no_hooks() {
    let w = World::synced("A B", &[("f", "1")]);
    set_hooks(&w, "A", &[("before", "touch ../ran")]);
    set_hooks(&w, "B", &[("before", "touch ../ran")]);
    w.chmod("A/.refluent/config.toml", 0o666);
    std::fs::hard_link(w.path("B/.refluent/config.toml"), w.path("B/settings")).unwrap();
    let run = w.sync("A B");
    assert_eq!(run.stdout.matches("its hooks do not run").count(), 2);
    assert!(!w.exists("ran"));
}

#[test]
fn a_mistake_in_the_hooks_is_named_with_its_line() {
    let w = World::synced("A B", &[("f", "1")]);
    for (line, cause) in [
        ("after = 'make install'", "each in quotes"),
        ("after = []", "each in quotes"),
        ("befor = ['x']", "the nearest is `before`"),
        ("timeout_seconds = 0", "nonzero"),
    ] {
        w.put("A/.refluent/config.toml", &format!("[hooks]\n{line}"));
        w.run("sync A B").exits(2).says("line 2").says(cause);
    }
    w.put(
        "A/.refluent/config.toml",
        "[hooks]\nbefore = ['no-such-program']",
    );
    w.run("sync A B")
        .exits(1)
        .says("`no-such-program` cannot be run");
}

fn an_after_that_was_put_off_runs_although_nothing_more_arrives() {
    let w = World::synced("A B", &[("f", "1"), ("g", "1")]);
    set_hooks(&w, "B", &[("after", "cat f g >> ../seen")]);
    let writer = edit_two_files_and_hold_one_open(&w);
    w.run("sync A B").exits(1);
    drop(writer);
    w.put("B/g", "2");
    w.sync("A B");
    w.sync("A B");
    assert_eq!(w.read("seen"), "22");
}

fn a_paused_replica_runs_no_hook_under_a_watcher() {
    let w = World::synced("A B C", &[("f", "1")]);
    set_hooks(&w, "B", &[("before", "touch ../ran")]);
    w.run("pause B").exits(0);
    Watch::start(&w, "A B C").carry("A/f", "2", "C");
    assert!(!w.exists("ran"));
}

#[test]
fn an_after_that_was_cut_short_runs_again() {
    let w = World::synced("A B", &[("f", "1")]);
    set_hooks(
        &w,
        "B",
        &[(
            "after",
            "test -e ../begun || { touch ../begun; exec sleep 60; }; touch ../done",
        )],
    );
    w.put("A/f", "2");
    let mut sync = w.command("sync A B").spawn().unwrap();
    wait_for("the hook", || w.exists("begun"));
    sync.kill().and_then(|()| sync.wait()).unwrap();
    w.sync("A B");
    assert!(w.exists("done"));
}

#[test]
fn two_syncs_never_run_the_hooks_of_one_replica_at_once() {
    let w = World::synced("A B", &[("f", "1")]);
    set_hooks(
        &w,
        "A",
        &[(
            "before",
            "echo begin >> ../log; sleep 0.3; echo end >> ../log",
        )],
    );
    let mut first = w.command("sync A B").spawn().unwrap();
    wait_for("the hook", || w.exists("log"));
    w.run("sync A B");
    first.wait().unwrap();
    assert_eq!(w.read("log").replace("begin\nend\n", ""), "");
}

#[test]
fn a_watcher_goes_on_reporting_a_before_that_fails_and_lets_it_mount_a_disk() {
    let w = World::synced("A B", &[("f", "1")]);
    set_hooks(
        &w,
        "A",
        &[(
            "before",
            "echo >> ../tries; date +%N > dump; test -e ../open && { test -e ../B || mv ../off ../B; }",
        )],
    );
    let watch = Watch::start(&w, "A B");
    wait_for("a second try", || w.read("tries").len() == 2);
    assert_eq!(crate::folder_list::listed(&w, "A")["state"], "problem");
    w.put("open", "");
    watch.carry("A/f", "2", "B");
    w.rename("B", "off");
    watch.carry("A/f", "3", "B");
}

#[test]
#[ignore = "needs strace"]
fn an_after_runs_although_the_sync_was_killed_while_it_changed_the_replica() {
    let w = World::synced("A B", &[("f", "1")]);
    set_hooks(&w, "B", &[("after", "cat f > ../seen")]);
    for count in 1.. {
        let text = format!("version {count}");
        w.put("A/f", &text);
        let mut strace = Command::new("strace");
        strace.args([
            "-f",
            "-o",
            "trace",
            "-P",
            "after-due",
            "-P",
            ".refluent/after-due",
            "-e",
        ]);
        strace.arg(format!("inject=openat,openat2:signal=KILL:when={count}"));
        let sync = w.command("sync A B");
        strace.envs(
            sync.get_envs()
                .filter_map(|(name, value)| Some((name, value?))),
        );
        strace
            .arg(BINARY)
            .args(sync.get_args())
            .current_dir(w.path(""));
        let was_killed = !strace.output().unwrap().status.success();
        w.sync("A B");
        assert_eq!(w.read_if_any("seen"), text);
        if !was_killed {
            assert!(count > 1, "strace never killed the sync");
            return;
        }
    }
}

#[test]
fn after_does_not_run_if_no_step_could_be_taken() {
    let w = World::synced("A B", &[("f", "1")]);
    set_hooks(&w, "B", &[("after", "touch ../ran")]);
    w.put("A/f", "2");
    let writer = File::options().append(true).open(w.path("B/f")).unwrap();
    w.run("sync A B").exits(1);
    drop(writer);
    w.put("A/f", "1");
    w.set_mtime("A/f", w.stat("B/f").modified().unwrap());
    w.sync("A B");
    assert!(!w.exists("ran"));
}
