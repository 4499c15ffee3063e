//! The log of an agent, which the sync on this machine writes into its own.

use std::fs;

use crate::harness::{BINARY, Run, World, stand_in};
use crate::remote::noise;

/// A stand-in for ssh that keeps a copy of all that the agent writes, and of its standard error.
/// Like ssh, it does not pass our variable on.
const RECORDING: &str = r#"unset REFLUENT_LOG; sh -c "$REMOTE" 2>>agent-errors | tee -a down"#;

fn sync_logged(w: &World, level: &str, arguments: &str) -> Run {
    let mut command = w.command(arguments);
    command.args(["--ssh", &stand_in(RECORDING), "--remote-binary", BINARY]);
    w.finish(command.env("REFLUENT_LOG", level))
}

#[test]
fn what_the_agent_logs_appears_in_the_span_of_its_replica() {
    let w = World::new();
    w.put("A/f", "1");
    let run = sync_logged(&w, "debug", "sync A host:B").exits(0);
    let line = run
        .stderr
        .lines()
        .find(|line| line.contains("opening a folder") && line.contains("agent: "));
    let line = line.unwrap_or_else(|| panic!("{}", run.stderr));
    for part in ["DEBUG", "replica{", "host:B", r#"host="host""#] {
        assert!(line.contains(part), "{part} is not in {line}");
    }
    assert!(!run.stdout.contains("agent: "));
    assert_eq!(w.read("agent-errors"), "");
    assert_eq!(w.read("B/f"), "1");
}

#[test]
fn the_agent_sends_only_the_levels_that_are_asked_for() {
    let w = World::synced("A B", &[("f", "1")]);
    let bytes_from_agent = |level: &str| {
        w.put("down", "");
        let run = sync_logged(&w, level, "sync A host:B").exits(0);
        assert_eq!(run.stderr.contains("agent: "), level == "debug");
        w.stat("down").len()
    };
    // The first of these syncs adds a peer to the profile.
    bytes_from_agent("off");
    let unlogged = bytes_from_agent("off");
    assert_eq!(bytes_from_agent("warn"), unlogged);
    assert!(bytes_from_agent("debug") > unlogged);
}

#[test]
fn a_name_from_the_other_machine_cannot_steer_the_terminal() {
    let w = World::new();
    w.put("A/f", "1");
    let run = sync_logged(&w, "debug", "sync A host:B\x1b[2J").exits(0);
    assert!(run.stderr.contains("agent: ") && !run.stderr.contains('\x1b'));
}

#[test]
fn two_agents_that_log_can_send_to_each_other_at_once() {
    let w = World::synced("A B", &[]);
    for (seed, file) in [(0, "A/from-a"), (1, "B/from-b")] {
        fs::write(w.path(file), noise(seed, 24 << 20)).unwrap();
    }
    sync_logged(&w, "trace", "sync host:A host:B").exits(0);
    assert_eq!(w.converged("A B").len(), 2);
}
