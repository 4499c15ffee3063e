//! Replicas behind a stand-in for ssh.

use std::fs;
use std::time::Instant;

use crate::harness::{BINARY, Run, World, stand_in};

pub const PLAIN: &str = r#"exec sh -c "$REMOTE""#;
const COUNTING: &str = r#"tee -a up | sh -c "$REMOTE" | tee -a down"#;

pub fn sync(w: &World, script: &str, arguments: &[&str]) -> Run {
    w.finish(
        w.command("sync")
            .args(["--ssh", &stand_in(script), "--remote-binary", BINARY])
            .args(arguments),
    )
}

/// With no program named, and none on the PATH but what is in the world's `bin`.
pub fn sync_unprepared(w: &World, script: &str) -> Run {
    w.finish(
        w.command("sync A host:B")
            .args(["--ssh", &stand_in(script)])
            .env("PATH", format!("{}:/usr/bin:/bin", w.path("bin").display())),
    )
}

pub fn program(w: &World, name: &str, script: &str) {
    w.put("script", &format!("#!/bin/sh\n{script}\n"));
    // Written by another process, since a file that this one has open for writing cannot be run.
    w.put("bin", "/");
    w.copy("script", &format!("bin/{name}"));
    w.chmod(&format!("bin/{name}"), 0o755);
}

/// The bytes that crossed, both ways together.
fn bytes(w: &World, arguments: &[&str]) -> u64 {
    ["up", "down"].iter().for_each(|log| w.put(log, ""));
    sync(w, COUNTING, arguments).exits(0);
    w.stat("up").len() + w.stat("down").len()
}

pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    blake3::Hasher::new()
        .update(&seed.to_le_bytes())
        .finalize_xof()
        .fill(&mut bytes);
    bytes
}

#[test]
fn a_greeting_from_the_remote_shell_is_skipped() {
    for greeting in [
        "echo Welcome",
        "printf Welcome",
        r#"printf "\377\000"; echo news >&2"#,
    ] {
        let w = World::new();
        w.put("A/f", "1");
        assert_eq!(
            sync(&w, &format!("{greeting}; {PLAIN}"), &["A", "host:B"])
                .exits(0)
                .stderr,
            ""
        );
        w.expect("A B", &[("f", "1")]);
    }
}

#[test]
fn a_missing_or_outdated_program_is_installed_once() {
    for outdated in [false, true] {
        let w = World::new();
        w.put("A/f", "1");
        if outdated {
            program(&w, "refluent", "echo 0");
        }
        sync_unprepared(&w, PLAIN)
            .exits(0)
            .says("Installed refluent on host, as ~/.cache/refluent/");
        assert_eq!(
            sync_unprepared(&w, PLAIN).transcript(),
            "Nothing to do: 2 replicas are in sync.\n[exit 0]"
        );
        assert_eq!(
            (
                w.read("B/f"),
                fs::read_dir(w.path(".cache/refluent")).unwrap().count()
            ),
            ("1".into(), 1)
        );
    }
}

#[test]
fn where_ours_cannot_be_installed_both_versions_and_the_remedy_are_named() {
    let w = World::new();
    w.put("A/f", "1");
    w.put(".cache", "a file in the way");
    sync_unprepared(&w, PLAIN)
        .exits(3)
        .says("could not be stored or run")
        .says("cargo install");
    program(&w, "refluent", "echo 7");
    program(&w, "uname", "echo Darwin arm64");
    sync_unprepared(&w, PLAIN)
        .exits(3)
        .says("speaks protocol 7, and this one speaks protocol 2")
        .says("cannot run on Darwin arm64");
    for (named, cause) in [
        ("~/bin/refluent", "speaks protocol 7"),
        ("/no/such", "is missing"),
    ] {
        w.finish(w.command("sync A host:B").args([
            "--ssh",
            &stand_in(PLAIN),
            "--remote-binary",
            named,
        ]))
        .exits(3)
        .says(cause);
    }
    assert!(!w.exists("B") && !w.exists("A/.refluent"));
}

#[test]
fn the_remote_path_is_text_and_a_host_is_never_an_option() {
    let (w, odd) = (
        World::new(),
        r#"a b 'c' "d" $(touch pwned); `touch pwned` \ *"#,
    );
    w.put("A/f", "1");
    sync(
        &w,
        PLAIN,
        &[
            "A",
            &format!("host:{odd}"),
            "me@host:~/home",
            &format!("ssh://host{}", w.path("absolute").display()),
        ],
    )
    .exits(0);
    assert!(
        [odd, "home", "absolute"]
            .iter()
            .all(|dir| w.read(&format!("{dir}/f")) == "1")
            && !w.exists("pwned")
    );
    sync(&w, "touch dialled", &["A", "--", "-oProxyCommand=x:d"])
        .exits(2)
        .says("cannot begin with `-`");
    sync(&w, "touch dialled", &["A", "./a:b"]).exits(0);
    assert!(!w.exists("dialled") && w.exists("a:b/f"));
}

#[test]
fn ssh_gets_its_words_then_the_port_and_the_host() {
    let w = World::new();
    let ssh = r#"sh -c 'printf "%s|" "$1" "$2" "$3" "$4" "$#" > arguments' ssh "two words""#;
    w.finish(
        w.command("sync A ssh://me@[::1]:2222/d")
            .args(["--ssh", ssh]),
    )
    .exits(1);
    assert_eq!(w.read("arguments"), "two words|-p|2222|me@::1|5|");
}

#[test]
fn guards_and_bad_input_work_across_a_link() {
    let w = World::new();
    w.put("A/sub/f", "1");
    sync(&w, PLAIN, &["host:A", "host:B"]).exits(0);
    sync(&w, PLAIN, &["A", "host:A"])
        .exits(2)
        .says("are the same folder");
    sync(&w, PLAIN, &["host:A", "host:A/sub"])
        .exits(2)
        .says("is inside");
    sync(&w, PLAIN, &["A", "host:missing/B"])
        .exits(2)
        .says("host:missing/B: its parent directory does not exist");
    w.remove("B");
    sync(&w, PLAIN, &["A", "host:B"])
        .exits(3)
        .says("now has no state");
}

#[test]
fn only_locations_met_from_here_are_dialled_unasked() {
    let w = World::new();
    w.put("A/f", "1");
    sync(&w, PLAIN, &["A", "host:B", "other:C"]).exits(0);
    w.put("C/f", "2");
    sync(&w, PLAIN, &["A"])
        .exits(0)
        .says("host:/world/B: changed f");
    w.run("status B")
        .says("other:/world/C, last met")
        .says("in a sync run elsewhere");
    sync(&w, "touch dialled", &["B"]).exits(2);
    assert!(!w.exists("dialled"));
}

#[test]
fn a_dead_silent_or_babbling_host_is_named_and_the_others_finish() {
    let hosts = [
        (
            "echo No route to host >&2; exit 255",
            "the connection closed; ssh said: No route to host",
        ),
        ("exec sleep 60", "it was silent for 1 seconds"),
        (
            "echo @refluent-agent@ ready 2; exec sleep 60",
            "it was silent for 1 seconds",
        ),
        ("echo @refluent-agent@ ready 2; exec yes", "over the limit"),
        ("exec yes", "printed more than 1 MiB"),
    ];
    for (script, cause) in hosts {
        let w = World::new();
        w.put("A/f", "1");
        sync(&w, script, &["--timeout", "1", "A", "host:B", "C"])
            .exits(1)
            .says("host:B could not be synced")
            .says(cause);
        assert_eq!(w.read("C/f"), "1");
    }
}

#[test]
fn a_transfer_that_breaks_lets_the_others_finish_and_then_resumes() {
    const SIZE: usize = 6 << 20;
    // Passes 4.5 MB on as it comes, and then closes the link.
    let cut = "stdbuf -o0 head -c 4500000";
    for (source, files) in [("A", 1), ("A", 100), ("B", 1), ("B", 100)] {
        let w = World::new();
        w.put(&format!("{source}/d"), "/");
        (0..files).for_each(|n| {
            fs::write(
                w.path(format!("{source}/d/{n}")),
                noise(n as u64, SIZE / files),
            )
            .unwrap()
        });
        let script = if source == "A" {
            format!(r#"{cut} | sh -c "$REMOTE""#)
        } else {
            format!(r#"exec 3<&0; sh -c "$REMOTE" <&3 | {cut} & exit"#)
        };
        sync(&w, &script, &["--timeout", "2", "A", "host:B", "C"])
            .exits(1)
            .says("host:B could not be synced");
        assert_eq!(w.tree("A"), w.tree("C"));
        let resent = bytes(&w, &["A", "host:B", "C"]);
        assert!(
            resent < SIZE as u64 / 2,
            "{resent} bytes from {source} in {files} files"
        );
        assert_eq!(w.converged("A B C").len(), files + 1);
        assert!(!w.exists("A/.refluent/salvage") && !w.exists("B/.refluent/salvage"));
    }
}

#[test]
fn an_idle_round_sends_no_listing() {
    let w = World::new();
    (0..5000).for_each(|n| w.put(&format!("A/{}/{n}", n % 50), &n.to_string()));
    w.sync("A B");
    let idle = bytes(&w, &["A", "host:B"]);
    println!("idle: {idle}");
    assert!(idle < 4096);
}

#[test]
fn what_the_far_side_has_does_not_cross_again() {
    let w = World::new();
    let mut data = noise(0, 32 << 20);
    w.put("A/d", "/");
    fs::write(w.path("A/d/large"), &data).unwrap();
    w.sync("A B");
    for (writer, from, to) in [("A", "d", "e"), ("B", "e", "d")] {
        w.rename(&format!("{writer}/{from}"), &format!("{writer}/{to}"));
        let renamed = bytes(&w, &["A", "host:B"]);
        w.copy(
            &format!("{writer}/{to}/large"),
            &format!("{writer}/copy-{writer}"),
        );
        let copied = bytes(&w, &["A", "host:B"]);
        data.splice(16 << 20..16 << 20, noise(data.len() as u64, 1024));
        fs::write(w.path(format!("{writer}/{to}/large")), &data).unwrap();
        let edited = bytes(&w, &["A", "host:B"]);
        println!("from {writer}: renamed {renamed}, copied {copied}, edited {edited}");
        assert!(renamed < 64 << 10 && copied < 64 << 10 && edited < 330 << 10);
    }
    assert_eq!(w.converged("A B").len(), 4);
}

#[test]
fn what_the_far_side_has_kept_does_not_cross_again() {
    let w = World::new();
    w.put("A/note", "stays");
    let versions = [1, 2, 3].map(|seed| noise(seed, 256 << 10));
    for version in &versions {
        fs::write(w.path("A/file"), version).unwrap();
        w.sync("A B");
    }
    fs::write(w.path("A/revived"), &versions[0]).unwrap();
    assert!(bytes(&w, &["A", "host:B"]) < 16 << 10);
    assert_eq!(fs::read(w.path("B/revived")).unwrap(), versions[0]);
}

#[test]
fn deltas_and_compression_work_between_two_remote_replicas() {
    let w = World::new();
    let mut data = noise(0, 4 << 20);
    w.put("A/text", &"the same line again\n".repeat(200_000));
    assert!(bytes(&w, &["host:A", "host:B"]) < 100_000);
    fs::write(w.path("A/large"), &data).unwrap();
    fs::write(w.path("B/other"), noise(1, 4 << 20)).unwrap();
    sync(&w, PLAIN, &["host:A", "host:B"]).exits(0);
    data[1 << 20] ^= 1;
    fs::write(w.path("B/large"), &data).unwrap();
    assert!(bytes(&w, &["host:A", "host:B"]) < 200_000);
    assert_eq!(w.converged("A B").len(), 3);
}

#[test]
fn content_that_is_garbled_on_the_way_never_gets_a_real_name() {
    let w = World::new();
    w.put("A", "/");
    fs::write(w.path("A/f"), noise(0, 100_000)).unwrap();
    let flip = r#"{ dd bs=1 count=50000; dd bs=1 count=4 >/dev/null; printf oops; cat; } 2>/dev/null | sh -c "$REMOTE""#;
    sync(&w, flip, &["A", "host:B"])
        .exits(1)
        .says("did not match its hash");
    assert!(w.tree("B").is_empty());
    sync(&w, PLAIN, &["A", "host:B"]).exits(0);
}

#[test]
fn the_rate_limit_holds_both_ways_and_a_slow_link_is_not_a_dead_one() {
    for source in ["A", "B"] {
        let w = World::synced("A B", &[]);
        fs::write(w.path(source).join("f"), noise(0, 300 << 10)).unwrap();
        let start = Instant::now();
        sync(
            &w,
            PLAIN,
            &["--bwlimit", "200", "--timeout", "1", "A", "host:B"],
        )
        .exits(0);
        assert!(start.elapsed().as_secs_f64() > 1.3);
    }
}
