//! Logging in to another machine and installing the agent there, behind a stand-in for ssh.

use std::process::Command;

use crate::harness::{BINARY, World, stand_in, wait_for};
use crate::remote::{PLAIN, program, sync, sync_unprepared};
use crate::terminal::Terminal;
use crate::watching::Watch;

/// The binary, with `script` for ssh, and with no refluent on the PATH.
fn unprepared(w: &World, script: &str, arguments: &str) -> Command {
    let mut command = w.command(arguments);
    command.args(["--ssh", &stand_in(script)]);
    command.env("PATH", format!("{}:/usr/bin:/bin", w.path("bin").display()));
    command
}

#[test]
fn a_dry_run_says_that_it_installs_the_agent_which_crosses_compressed() {
    let w = World::new();
    w.put("A/f", "1");
    w.finish(&mut unprepared(
        &w,
        r#"tee up | sh -c "$REMOTE""#,
        "sync -n A host:B",
    ))
    .exits(0)
    .says("Even a dry run")
    .says("Installed refluent on host");
    assert!(w.stat("up").len() < std::fs::metadata(BINARY).unwrap().len() / 2);
    assert!(!w.exists("B"));
}

#[test]
fn a_machine_without_gzip_gets_the_agent_as_it_is() {
    let w = World::new();
    w.put("A/f", "1");
    for tool in "sh uname find rm dd wc cat mkdir chmod mv".split(' ') {
        let script = format!(r#"PATH=/usr/bin:/bin exec {tool} "$@""#);
        program(&w, tool, &script);
    }
    sync_unprepared(&w, r#"PATH=$PWD/bin exec /bin/sh -c "$REMOTE""#).exits(0);
    assert_eq!(w.read("B/f"), "1");
}

#[test]
#[ignore = "runs with the system suite, to keep the plain tests short"]
fn an_upload_that_stalls_times_out_and_leaves_no_partial_file() {
    let w = World::new();
    w.put("A/f", "1");
    // The link carries a megabyte, and then nothing until our end has gone.
    let stall = r#"{ stdbuf -o0 head -c 1000000; while kill -0 $$; do sleep 0.1; done; } 2>/dev/null | sh -c "$REMOTE""#;
    w.finish(&mut unprepared(&w, stall, "sync --timeout 2 A host:B C"))
        .exits(1)
        .says("it was silent for 2 seconds");
    assert_eq!(w.read("C/f"), "1");
    let is_empty = || {
        std::fs::read_dir(w.path(".cache/refluent"))
            .unwrap()
            .count()
            == 0
    };
    wait_for("the partial file to go", is_empty);
}

#[test]
#[ignore = "runs with the system suite, to keep the plain tests short"]
fn an_upload_that_takes_longer_than_the_timeout_is_not_silence() {
    let w = World::new();
    w.put("A/f", "1");
    // After the two lines of text, five parts of the program cross a second apart.
    let slow = r#"{ for line in 1 2; do read -r text; echo "$text"; done; for part in 1 2 3 4 5; do head -c 1000; sleep 1; done; cat; } | sh -c "$REMOTE""#;
    w.finish(&mut unprepared(&w, slow, "sync --timeout 4 A host:B"))
        .exits(0);
}

#[test]
#[ignore = "runs with the system suite, to keep the plain tests short"]
fn a_watcher_sends_an_agent_that_cannot_run_once_and_keeps_the_others_in_step() {
    let w = World::new();
    w.put("A/f", "1");
    program(&w, "chmod", "echo this disk is mounted noexec >&2; exit 1");
    let script = format!("test -e up || exit 255; echo >> logins; {PLAIN}");
    let watch = Watch::run(&w, unprepared(&w, &script, "watch A C host:B"));
    w.put("logins", "");
    w.put("up", "");
    wait_for("three logins", || w.read("logins").len() >= 3);
    watch.carry("A/f", "2", "C");
    watch.says("noexec");
    let said = watch.said();
    assert_eq!(
        ["Sending refluent", "noexec"].map(|text| said.matches(text).count()),
        [1, 1],
        "{said}"
    );

    program(&w, "refluent", &format!(r#"exec {BINARY} "$@""#));
    watch.arrives("B/f", "2");
}

#[test]
fn what_ssh_says_is_shown_while_it_waits() {
    let w = World::new();
    w.put("A/f", "1");
    let script = format!(
        r#"printf "open this \033URL" >&2; until grep -q URL log-0; do sleep 0.1; done; {PLAIN}"#
    );
    let mut command = unprepared(&w, &script, "watch A host:B");
    command.args(["--remote-binary", BINARY]);
    let said = Watch::run(&w, command).said();
    assert!(
        said.contains("host: ssh says: open this") && !said.contains('\u{1b}'),
        "{said}"
    );
}

/// OpenSSH asks for a touch of a security key only then.
#[test]
fn on_a_terminal_ssh_has_one_for_its_messages() {
    let w = World::new();
    w.put("A/f", "1");
    let script = "test -t 2 && echo touch your key >&2; exit 255";
    let screen = Terminal::run(unprepared(&w, script, "sync A host:B")).finish();
    assert!(
        format!("{screen:?}").contains("ssh said: touch your key"),
        "{screen:?}"
    );
}

#[test]
fn a_refusal_on_standard_output_is_shown() {
    let w = World::new();
    w.put("A/f", "1");
    sync(
        &w,
        "echo This account is currently not available.; exit 1",
        &["A", "host:B"],
    )
    .exits(1)
    .says("it said: This account is currently not available.");
}

#[test]
fn status_says_the_same_of_a_folder_over_ssh_as_it_does_there() {
    let w = World::synced(
        "A B",
        &[(".refluentignore", "build/\n"), ("f", "1"), ("g", "1")],
    );
    w.put_at("A/f", "a", 2000);
    w.put_at("B/f", "b", 1000);
    w.sync("A B");
    w.put("B/g", "2");
    w.put("B/build/out", "");
    let status = |location: &str| {
        let mut command = unprepared(&w, PLAIN, &format!("status --json {location}/build"));
        let mut status = w
            .finish(command.args(["--remote-binary", BINARY]))
            .exits(0)
            .json();
        status["location"].take();
        status
    };
    let remote = status("host:B");
    assert_eq!(remote, status("B"));
    assert_eq!(remote["asked"]["rule"]["pattern"], "build/");
    assert_eq!(remote["changes"][0]["path"], "g");
    assert_eq!(
        remote["kept"]["versions"].as_u64(),
        Some(w.kept("B").len() as u64)
    );
}

#[test]
fn status_describes_a_store_and_still_takes_a_local_name_with_a_colon() {
    let w = World::synced(
        "./a:b store:S",
        &[("f", "first"), ("g.conflict-0a1b2c3d", "copy")],
    );
    w.put("a:b/f", "second");
    w.sync("./a:b store:S");
    w.run("status store:S")
        .exits(0)
        .says("Store store:S, at round")
        .says("It is not encrypted")
        .says("g.conflict-0a1b2c3d")
        .says("Kept: 1 version, taking 5 B");
    w.run("status store:missing").exits(2);
    w.run("status a:b")
        .exits(0)
        .says("Replica a:b (/world/a:b)");
}
