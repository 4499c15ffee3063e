//! The released binary, given what today's binary has written, and the other way round.

use std::process::{Command, Stdio};

use crate::fixture::Fixture;
use crate::harness::World;

fn released_binary() -> Command {
    let binary = std::env::var_os("REFLUENT_RELEASED_BINARY")
        .expect("REFLUENT_RELEASED_BINARY must name the binary that wrote version-1/");
    Command::new(std::path::absolute(binary).unwrap())
}

/// Checks that the released binary refuses a command as too new, and changes no byte.
#[track_caller]
fn assert_refused_as_too_new(fixture: &Fixture, arguments: &str) {
    let mut command = released_binary();
    command.arg("--json").args(arguments.split(' '));
    command.current_dir(fixture.world.path(""));
    command.stdin(Stdio::null());
    command.env_remove("REFLUENT_PASSPHRASE");
    if let Some(passphrase) = fixture.passphrase {
        command.env("REFLUENT_PASSPHRASE", passphrase);
    }

    let before = fixture.snapshot();
    let run = fixture.world.finish(&mut command);
    assert_eq!(run.code, 3, "`{arguments}`: {}", run.transcript());
    assert_eq!(run.json()["error"]["kind"], "too-new", "`{arguments}`");
    fixture.assert_unchanged(&before, arguments);
}

#[test]
#[ignore = "needs REFLUENT_RELEASED_BINARY"]
fn it_refuses_upgraded_and_new_folders() {
    let fixture = Fixture::unpack("folders");
    fixture.world.put("A/report.txt", "fourth draft");
    fixture.world.sync("A B new");
    // There is something to sync, both ways. C has not been upgraded.
    fixture.world.put("B/report.txt", "fifth draft");
    fixture.world.put("C/from-c.txt", "new on C");
    for arguments in [
        "sync A B",
        "sync B C",
        "sync C new",
        "sync --join B C",
        "undo A B",
        "restore B/report.txt",
        "status B",
        "log B",
        "verify B",
        "gc --retention-days 0 B",
    ] {
        assert_refused_as_too_new(&fixture, arguments);
    }
}

#[test]
#[ignore = "needs REFLUENT_RELEASED_BINARY"]
fn it_refuses_upgraded_and_new_stores() {
    for name in ["plain-store", "encrypted-store"] {
        let fixture = Fixture::unpack(name);
        fixture.run("sync C store:S store:new").exits(0);
        // A has not been upgraded.
        fixture.world.put("A/report.txt", "fourth draft");
        for store in ["store:S", "store:new"] {
            for command in [
                "sync A",
                "sync --join A",
                "log",
                "verify",
                "gc --retention-days 0 --grace-hours 0",
            ] {
                assert_refused_as_too_new(&fixture, &format!("{command} {store}"));
            }
        }
    }
}

/// Runs the released binary in `world`. It must succeed.
#[track_caller]
fn run_released(world: &World, arguments: &str) {
    let mut command = released_binary();
    command.args(arguments.split(' '));
    world.finish(command.current_dir(world.path(""))).exits(0);
}

#[test]
#[ignore = "needs REFLUENT_RELEASED_BINARY"]
fn sites_whose_history_it_has_folded_merge_exactly_if_another_replica_has_the_rounds() {
    let world = World::new();
    world.put("A1/gone", "1");
    world.put("A1/edited", "2");
    for arguments in ["sync A1 B1", "sync A1 A2", "sync B1 B2"] {
        run_released(&world, arguments);
    }
    world.remove("A1/gone");
    world.put("A1/edited", "new");
    for site in ["A", "B"] {
        for text in ["1", "2", "3"] {
            world.put(&format!("{site}1/own-{site}"), text);
            run_released(&world, &format!("sync {site}1 {site}2"));
        }
        run_released(&world, &format!("gc --retention-days 0 {site}2"));
    }
    world.sync("A2 B2 A1 B1").conflicts(0);
    let expected = [("edited", "new"), ("own-A", "3"), ("own-B", "3")];
    world.expect("A1 A2 B1 B2", &expected);
}

#[test]
#[ignore = "needs REFLUENT_RELEASED_BINARY"]
fn a_version_that_it_has_given_up_is_kept_by_a_replica_that_has_it() {
    let world = World::new();
    world.put("L/one", "1");
    run_released(&world, "sync L M");
    run_released(&world, "sync M N");
    world.put("M/.refluent/ignore", "*.iso");
    world.put("L/x.iso", "precious");
    run_released(&world, "sync L M");
    run_released(&world, "sync --give-up-missing M N");
    world.sync("L N");
    world.expect_files("L N", &[("one", "1"), ("x.iso", "precious")]);
}

#[test]
#[ignore = "needs REFLUENT_RELEASED_BINARY"]
fn what_it_has_synced_too_deep_can_be_moved_up_and_deleted() {
    let w = World::new();
    let deep_file = format!("A/{}deep", "d/".repeat(520));
    w.put("A/one", "1");
    w.put(&deep_file, "too deep");
    run_released(&w, "sync A B store:S");

    w.run("sync A B C store:S").exits(1);
    w.rename(&deep_file, "A/deep");
    w.remove("A/d");
    w.run("sync A C store:S").exits(0);
    assert_eq!(w.read("C/deep"), "too deep");
    assert!(!w.exists("C/d"));
}

#[test]
#[ignore = "needs REFLUENT_RELEASED_BINARY"]
fn what_it_has_synced_despite_a_nested_ignore_file_stays_on_every_replica() {
    let w = World::new();
    let files = [("d/.refluentignore", "secret"), ("d/secret", "old")];
    for (path, text) in files {
        w.put(&format!("A/{path}"), text);
    }
    run_released(&w, "sync A B C store:S");
    w.put("A/d/secret", "new");
    w.remove("B/d/secret");
    w.sync("A B C store:S");
    assert_eq!(w.read("A/d/secret"), "new");
    w.expect_files("C", &files);
}
