//! The service and hooks with real systemd tools, a real session bus, other users and other filesystems.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use super::shell;
use crate::harness::{BINARY, World, wait_for};
use crate::hooks::set_hooks;
use crate::service::{Service, kill_again_and_again, run, with_stand_ins};

/// A process that is killed when this is dropped.
struct Daemon(Child);

impl Drop for Daemon {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).unwrap();
    }
}

#[test]
#[ignore = "needs systemd-analyze"]
fn the_unit_passes_systemd_analyze_wherever_the_program_is() {
    let w = World::synced("A B", &[("f", "1")]);
    run(&w, "service status").exits(0);
    let script = format!(
        r#"mkdir 'my 100% $tools' runtime; cp {BINARY} 'my 100% $tools'
        export HOME="$PWD" XDG_CONFIG_HOME="$PWD/my config" XDG_STATE_HOME="$PWD/state" XDG_RUNTIME_DIR="$PWD/runtime"
        PATH="$PWD/bin:$PATH" 'my 100% $tools/refluent' -q service enable A
        systemd-analyze --user verify 'my config/systemd/user/refluent.service' 2>&1"#
    );
    assert_eq!(shell(&w, &script), "");
    assert!(
        w.read("my config/systemd/user/refluent.service")
            .contains("XDG_STATE_HOME=")
    );
}

#[test]
#[ignore = "needs dbus-daemon, notify-send, python3-dbusmock and faketime"]
fn the_desktop_is_told_once_of_a_conflict_and_of_a_replica_that_is_away_for_a_week() {
    let w = World::new();
    w.put("A/-<i>\\.txt", "1");
    w.put("usb", "/");
    shell(
        &w,
        &format!("HOME=$PWD XDG_STATE_HOME= faketime -f -8d {BINARY} sync A usb/stick"),
    );
    w.put("late", "/");
    w.sync("A B late/disk");
    w.rename("usb", "unplugged");
    w.rename("late", "just-unplugged");
    w.put("A/-<i>\\.txt", "a");
    w.put("B/-<i>\\.txt", "b");

    // Unlike the usual session bus, this one starts no program by itself.
    let policy = r#"<policy context="default"><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>"#;
    let socket = w.path("bus");
    w.put(
        "bus.conf",
        &format!(
            "<busconfig><listen>unix:path={}</listen>{policy}</busconfig>",
            socket.display()
        ),
    );
    let mut command = Command::new("dbus-daemon");
    command
        .args(["--nofork", "--print-address", "--config-file"])
        .arg(w.path("bus.conf"));
    let mut bus = Daemon(command.stdout(Stdio::piped()).spawn().unwrap());
    let address = BufReader::new(bus.0.stdout.as_mut().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();
    let mut command = Command::new("/usr/bin/python3");
    command
        .args(["-m", "dbusmock", "--template", "notification_daemon", "-l"])
        .arg(w.path("desktop.log"));
    let _desktop = Daemon(
        command
            .env("DBUS_SESSION_BUS_ADDRESS", &address)
            .spawn()
            .unwrap(),
    );
    wait_for("the desktop", || {
        let mut probe = Command::new("notify-send");
        probe
            .arg("ready?")
            .env("DBUS_SESSION_BUS_ADDRESS", &address)
            .output()
            .unwrap()
            .status
            .success()
    });

    w.put("bin/notify-send", "-> /usr/bin/notify-send");
    run(&w, "service enable A").exits(0);
    for text in ["2", "3"] {
        let mut command = with_stand_ins(&w, "service run");
        command.env("DBUS_SESSION_BUS_ADDRESS", &address);
        let service = Service::spawn(&w, command);
        wait_for("the conflict", || {
            w.read("desktop.log").contains("1 new conflict in A")
        });
        service.carries("A/f", "B/f", text);
        service.carries("A/g", "B/g", text);
        service.end();
    }
    let told = w.read("desktop.log");
    assert_eq!(
        told.matches(r"-&lt;i&gt;\\.txt was changed").count(),
        1,
        "{told}"
    );
    assert_eq!(
        told.matches("usb/stick has not been reached since").count(),
        1,
        "{told}"
    );
    assert!(!told.contains("late/disk"), "{told}");
}

#[test]
#[ignore = "needs root"]
fn hooks_in_a_file_of_another_user_do_not_run() {
    let w = World::synced("A B", &[("f", "1")]);
    set_hooks(&w, "A", &[("before", "touch ../ran")]);
    shell(&w, "chown 54321 A/.refluent/config.toml");
    w.sync("A B").says("its hooks do not run");
    assert!(!w.exists("ran"));
}

#[test]
#[ignore = "takes half a minute"]
fn killed_at_many_moments_the_service_loses_nothing() {
    kill_again_and_again(150);
}

#[test]
#[ignore = "needs root"]
fn hooks_on_a_disk_that_a_desktop_has_mounted_do_not_run() {
    let w = World::synced("A B", &[("f", "1")]);
    set_hooks(&w, "B", &[("before", "touch ran")]);
    // Only this shell sees these mounts.
    let script = format!(
        "mount -t tmpfs none /run; mkdir -p /run/media/stick; mount --bind B /run/media/stick; {BINARY} sync A /run/media/stick"
    );
    let output = shell(
        &w,
        &format!("HOME=$PWD XDG_STATE_HOME= unshare --mount sh -ec '{script}'"),
    );
    assert!(output.contains("its hooks do not run"), "{output}");
    assert!(!w.exists("B/ran"));
}
