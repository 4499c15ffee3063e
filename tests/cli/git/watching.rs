//! A repository that is in use while a watcher runs.

use std::process::{Child, Stdio};
use std::time::Duration;

use crate::harness::{World, wait_for};
use crate::real_git::shell_with_git;
use crate::watching::Watch;

/// A `git status` that runs again and again, as under an editor, until this is dropped.
struct Polling<'a> {
    w: &'a World,
    shell: Child,
}

impl<'a> Polling<'a> {
    fn start(w: &'a World, dir: &str) -> Self {
        let script = "while [ ! -e ../../stop ]; do git status --short || true; sleep 0.02; done";
        let shell = shell_with_git(&w.path(dir), script)
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        Self { w, shell }
    }
}

impl Drop for Polling<'_> {
    fn drop(&mut self) {
        self.w.put("stop", "");
        self.shell.wait().unwrap();
    }
}

fn commits_all_arrive_under_polling(count: usize) {
    let w = World::with_repository("A B");
    let mut command = w.command("watch A B");
    command.env("REFLUENT_LOG", "debug");
    let watch = Watch::run(&w, command);
    wait_for("the watcher", || watch.said().contains("  watching"));
    let polling = [Polling::start(&w, "A/p"), Polling::start(&w, "B/p")];
    // A commit can meet the lock of `git status`, with or without us. It is then tried again.
    let script = format!(
        "for i in $(seq {count}); do echo $i > f; until git commit -qam $i 2>/dev/null; do sleep 0.01; done; sleep 0.0$((i % 6)); done"
    );
    w.git("A/p", &script);
    let subjects: Vec<String> = (1..=count).rev().map(|number| number.to_string()).collect();
    let expected = format!("{} first", subjects.join(" "));
    wait_for("the last commit", || {
        w.git("B/p", "git log --format=%s main | xargs") == expected
    });

    // Git rewrites an index for as long as a file in it is from the same second.
    wait_for("the watcher to rest", || {
        let before = watch.said().len();
        std::thread::sleep(Duration::from_millis(500));
        watch.said().len() == before
    });
    drop(polling);
    assert!(!watch.said().contains("Conflict"), "{}", watch.said());
    watch.end("A B");
    assert_eq!(w.sound_repository("A B", "p"), "## main");
    assert_eq!(
        w.git("A/p", "git branch; git log --format=%s | xargs"),
        format!("* main\n{expected}")
    );
}

#[test]
fn commits_arrive_while_git_status_polls_and_the_watcher_comes_to_rest() {
    commits_all_arrive_under_polling(10);
}

#[test]
#[ignore = "takes long"]
fn two_hundred_commits_arrive_while_git_status_polls() {
    commits_all_arrive_under_polling(200);
}
