//! Getting at earlier versions: `restore` again and again, `--at`, `--to`, `diff` and `ls`.

use std::time::{Duration, SystemTime};

use crate::harness::{BINARY, Run, World, stand_in, wait_for};

/// Returns replicas in which `d/f` has had each of `versions`, all written on A.
fn with_versions(replicas: &str, versions: &[&str]) -> World {
    let w = World::new();
    w.put("A/stays", "s");
    for (number, version) in (1..).zip(versions) {
        w.put_at("A/d/f", version, 1000 * number);
        w.sync(replicas);
    }
    w
}

/// Returns the present second in RFC 3339, once it has passed.
fn let_a_second_pass() -> String {
    let now = || {
        SystemTime::UNIX_EPOCH
            .elapsed()
            .unwrap_or(Duration::ZERO)
            .as_secs()
    };
    let second = now();
    wait_for("the next second", || now() > second);
    jiff::Timestamp::from_second(second as i64)
        .unwrap()
        .to_string()
}

fn run_at(w: &World, line: &str, time: &str) -> Run {
    w.finish(w.command(line).args(["--at", time]))
}

#[test]
fn each_further_restore_goes_further_back_with_or_without_a_sync_in_between() {
    for (path, syncs) in [
        ("A/d/f", false),
        ("A/d/f", true),
        ("A/d", false),
        ("B/d", true),
    ] {
        let w = with_versions("A B", &["v1", "garbage", "v2", "v3", "garbage"]);
        for expected in ["v3", "v2", "v1"] {
            w.run(&format!("restore {path}")).exits(0);
            assert_eq!(
                w.read(&format!("{}/d/f", &path[..1])),
                expected,
                "{path} {syncs}"
            );
            if syncs {
                w.sync("A B");
            }
        }
        w.run(&format!("restore {path}"))
            .exits(2)
            .says("no earlier version");
    }
}

#[test]
fn restore_names_the_round_that_log_shows_and_does_not_call_a_restored_version_unsynced() {
    let w = World::new();
    for version in ["v1", "v2", "v3"] {
        for path in ["A/f", "A/other"] {
            w.put(path, version);
            w.sync("A B");
        }
    }
    let log = w.run("log --json A/f").json();
    for position in [1, 2] {
        let id = log["rounds"][position]["id"].as_str().unwrap();
        let run = w.run("restore A/f").exits(0).says(&id[..8]);
        assert_eq!(run.stderr, "");
    }
    w.run("restore A/typo").exits(2).says("ls --deleted");
}

#[test]
fn an_unsynced_version_that_was_rejected_does_not_return_either() {
    let w = with_versions("A B", &["v1"]);
    w.put("A/d/f", "garbage");
    w.run("restore A/d/f").exits(0);
    w.run("restore A/d/f").exits(2);
    assert_eq!(w.read("A/d/f"), "v1");
}

#[test]
fn a_restore_takes_back_a_resolve_and_then_goes_further_back() {
    let w = World::synced("A B C", &[("f", "0")]);
    w.put_at("A/f", "a", 2000);
    w.put_at("B/f", "b", 1000);
    w.sync("A B C");
    w.run("resolve A/f --keep B").exits(0);
    w.sync("A B C");
    for expected in ["a", "0"] {
        w.run("restore A/f").exits(0);
        assert_eq!(w.read("A/f"), expected);
    }
}

#[test]
fn writing_an_old_content_anew_is_no_restore() {
    let w = with_versions("A B", &["v1", "v2", "v1"]);
    w.run("restore A/d/f").exits(0);
    assert_eq!(w.read("A/d/f"), "v2");
}

#[test]
fn restore_diff_and_ls_go_to_a_time() {
    let w = with_versions("A B", &["v1\n"]);
    let first = let_a_second_pass();
    w.put("A/d/f", "v2\n");
    w.put("A/d/new", "n\n");
    w.sync("A B");
    w.rename("A/d", "A/e");
    w.sync("A B");

    assert!(
        !run_at(&w, "ls A/e", &first)
            .exits(0)
            .says(" f\n")
            .stdout
            .contains("new")
    );
    run_at(&w, "ls A", &first).says(" d/\n");
    run_at(&w, "ls A", "today").says(" e/\n");
    run_at(&w, "diff A/e/f", &first).exits(0).says("-v1\n+v2\n");
    run_at(&w, "restore A/e/f", "3 days ago")
        .exits(2)
        .says("nothing had been synced by that time");
    run_at(&w, "restore A/e/f", "03/01/2026")
        .exits(2)
        .says("ambiguous")
        .says("day first");
    run_at(&w, "restore A/e/f --round abcd", &first).exits(2);
    run_at(&w, "restore A/e/f", &first).exits(0);
    assert_eq!(w.read("A/e/f"), "v1\n");

    w.sync("A B");
    w.run("gc --retention-days 0 A").exits(0);
    run_at(&w, "ls A", &first)
        .exits(2)
        .says("no longer goes back to that time");
}

#[test]
fn a_dry_run_of_restore_writes_nothing() {
    let w = with_versions("A B", &["v1", "v2"]);
    let before = w.tree("");
    w.run("restore -n A/d/f")
        .exits(0)
        .says("edited   d/f")
        .says("dry run");
    w.run("restore -n A/d/f --to out")
        .exits(0)
        .says("Would copy d/f");
    assert_eq!(w.run("restore -n --json A/d").json()["dry_run"], true);
    assert_eq!(w.tree(""), before);
}

#[test]
fn to_makes_a_copy_from_any_kind_of_replica_and_never_overwrites() {
    let w = World::new();
    let large = "0123456789".repeat(60_000);
    for (path, text) in [
        ("f", "v1"),
        ("large", &large),
        ("empty", ""),
        ("e/link", "-> ../f"),
    ] {
        w.put(&format!("A/d/{path}"), text);
    }
    w.chmod("A/d/f", 0o640);
    w.chmod("A/d/e", 0o750);
    let (old, mtime) = (w.tree("A/d"), w.stat("A/d/f").modified().unwrap());
    w.put("A/stays", "s");
    w.sync("A B store:S");
    w.remove("A/d");
    w.sync("A B store:S");

    let ssh = stand_in(r#"exec sh -c "$REMOTE""#);
    for (number, source) in ["A/d", "B/d", "host:B/d", "store:S/d"]
        .into_iter()
        .enumerate()
    {
        let mut command = w.command(&format!("restore {source} --to out/{number}"));
        w.finish(command.args(["--ssh", &ssh, "--remote-binary", BINARY]))
            .exits(0);
        let copy = format!("out/{number}/d");
        assert_eq!(w.tree(&copy), old, "{source}");
        assert_eq!(
            (w.mode(&format!("{copy}/f")), w.mode(&format!("{copy}/e"))),
            (0o640, 0o750)
        );
        assert_eq!(w.stat(&format!("{copy}/f")).modified().unwrap(), mtime);
    }
    w.sync("A B").says("Nothing to do");

    w.put("out/f", "mine");
    w.run("restore A/d/f --to out")
        .exits(2)
        .says("out/f exists");
    assert_eq!(w.read("out/f"), "mine");
    w.run("restore A --at now --to whole").exits(0);
    w.expect_files("whole", &[("A/stays", "s")]);
}

#[test]
fn a_replica_that_is_away_is_named_by_all_that_need_its_content() {
    let w = with_versions("A B", &["v1", "v2"]);
    w.put("B/.refluent/config.toml", "name = 'stick'");
    w.sync("A B");
    w.rename("B", "unplugged");
    w.run("restore A/d/f")
        .exits(3)
        .says("It may be on stick (/world/B), which is away");
    w.put("A/d/f", "v3");
    w.run("diff A")
        .exits(1)
        .says("edited d/f")
        .says("it may be on stick");
    w.remove("A/stays");
    w.run("ls --deleted A")
        .exits(0)
        .says("stays (away)")
        .says("may be on stick");
}

#[test]
fn diff_shows_each_kind_of_change_since_the_last_sync() {
    let files = [
        ("text", "one\n\ttwo\r\nthree\n"),
        ("gone", "g\n"),
        ("recipes/bread", "flour\n"),
        ("recipes/soup", "water\n"),
        ("binary", "\0\u{1}\u{2}"),
        ("script", "#!/bin/sh\n"),
        ("link", "-> text"),
    ];
    let w = World::synced("A store:S", &files);
    w.run("diff A").exits(0).says("[exit 0]");
    w.put("A/text", "one\n\ttwo\r\n\u{1b}[2J");
    w.remove("A/gone");
    w.rename("A/recipes", "A/kitchen");
    w.put("A/kitchen/soup", "water\nsalt\n");
    w.put("A/binary", "\0\u{1}\u{2}\u{3}\u{4}");
    w.chmod("A/script", 0o755);
    w.remove("A/link");
    w.put("A/link", "-> elsewhere");
    w.put("A/new", "n\n");
    let before = w.tree("");
    insta::assert_snapshot!(w.run("diff A").transcript().replace('\r', "<CR>"));
    let changes = &w.run("diff --json A/new").json()["changes"];
    assert_eq!(
        (&changes[0]["action"], &changes[0]["diff"]),
        (&"new".into(), &"@@ -0,0 +1 @@\n+n\n".into())
    );
    w.run("diff A/never").exits(2).says("is not there");
    assert_eq!(w.tree(""), before);
}

#[test]
fn diff_compares_a_file_with_its_conflict_copies() {
    let w = World::synced("A B C", &[("f.txt", "0\n")]);
    for (replica, seconds) in [("A", 3000), ("B", 2000), ("C", 1000)] {
        w.put_at(
            &format!("{replica}/f.txt"),
            &format!("{replica}\n"),
            seconds,
        );
    }
    w.sync("A B C");
    w.run("diff A/f.txt")
        .exits(0)
        .says("--- a/f.txt\n+++ b/f.conflict-")
        .says("-A\n+B\n")
        .says("-A\n+C\n");
    let (copy, _) = w
        .tree("A")
        .into_iter()
        .find(|(_, text)| text == "B\n")
        .unwrap();
    assert!(
        !w.run(&format!("diff A/{copy}"))
            .says("+B")
            .stdout
            .contains("+C")
    );
    assert_eq!(w.run("diff A").stdout, "");
}

#[test]
fn ls_lists_a_directory_and_the_deleted_files_that_can_be_brought_back() {
    let files = [
        ("d/gone", "g"),
        ("d/moved", "m"),
        ("d/e/deep", "deep"),
        ("back", "b"),
        ("link", "-> d"),
    ];
    let w = World::synced("A B", &files);
    w.put("A/stays", "s");
    for path in ["d/gone", "d/e", "back"] {
        w.remove(&format!("A/{path}"));
    }
    w.rename("A/d/moved", "A/renamed");
    w.sync("A B");
    w.put("A/back", "again");
    w.remove("A/stays");
    let session = [
        "ls A",
        "ls A/renamed",
        "ls --deleted A",
        "ls --deleted A/d",
        "ls A/never",
    ]
    .map(|line| format!("$ refluent {line}\n{}", w.run(line).steady()));
    insta::assert_snapshot!(session.join("\n"));

    for entry in w.run("ls --deleted --json A").json()["entries"]
        .as_array()
        .unwrap()
    {
        w.run(&format!("restore -n A/{}", entry["path"].as_str().unwrap()))
            .exits(0);
    }
    w.run("gc --retention-days 0 B").exits(0);
    assert!(
        !w.run("ls --deleted A")
            .says("stays")
            .stdout
            .contains("gone")
    );
}

#[test]
#[ignore = "needs faketime"]
fn days_and_minutes_are_those_of_the_local_time_zone() {
    let w = World::new();
    let run_on = |date: &str, line: &str, flags: &[&str]| {
        let mut command = std::process::Command::new("faketime");
        command
            .args([date, BINARY])
            .args(line.split(' '))
            .args(flags);
        // Without the last variable, the times of files would be shifted too.
        command.envs([("TZ", "JST-9"), ("NO_FAKE_STAT", "1")]);
        w.finish(command.env("HOME", w.path("")).current_dir(w.path("")))
            .exits(0)
    };
    for date in [
        "03-01 13:00",
        "03-01 14:00",
        "03-01 23:30",
        "03-02 00:30",
        "03-04 08:00",
    ] {
        w.put("A/f", date);
        run_on(&format!("2026-{date}:20"), "sync A B", &[]);
    }
    for (time, expected) in [
        ("2026-03-01 13:59", "03-01 13:00"),
        ("2026-03-01 14:00", "03-01 14:00"),
        ("2026-03-01", "03-01 23:30"),
        ("yesterday", "03-02 00:30"),
        ("3 days ago", "03-01 14:00"),
    ] {
        run_on("2026-03-04 18:00:00", "restore A/f", &["--at", time]);
        assert_eq!(w.read("A/f"), expected, "{time}");
    }
}
