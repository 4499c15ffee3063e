//! The released binary, given folders and stores that today's binary has written to.

use std::process::{Command, Stdio};

use crate::fixture::Fixture;

/// Checks that the released binary refuses a command as too new, and changes no byte.
#[track_caller]
fn assert_refused_as_too_new(fixture: &Fixture, arguments: &str) {
    let binary = std::env::var_os("REFLUENT_RELEASED_BINARY")
        .expect("REFLUENT_RELEASED_BINARY must name the binary that wrote version-1/");
    let mut command = Command::new(std::path::absolute(binary).unwrap());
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
