//! Watching under the kernel's limits, and on real mounts.

use std::process::Command;

use super::Mount;
use crate::harness::{BINARY, World};
use crate::watching::Watch;

#[test]
#[ignore = "needs user namespaces"]
fn when_the_watch_limit_is_reached_it_warns_once_and_scans() {
    let w = World::new();
    (0..20).for_each(|n| w.put(&format!("A/{n}/f"), "0"));
    w.sync("A B");
    // The limit is that of a namespace of our own.
    let (mut command, script) = (
        Command::new("unshare"),
        format!("echo 8 > /proc/sys/user/max_inotify_watches; exec {BINARY} watch A B"),
    );
    command
        .args(["--user", "--map-root-user", "sh", "-ec", &script])
        .current_dir(w.path(""));
    let watch = Watch::run(&w, command);
    (0..20).for_each(|n| w.put(&format!("A/{n}/f"), "1"));
    (0..20).for_each(|n| watch.arrives(&format!("B/{n}/f"), "1"));
    watch.carry("B/19/f", "2", "A");
    assert_eq!(
        watch
            .said()
            .matches("A: the kernel's limit on watches is reached")
            .count(),
        1
    );
}

#[test]
#[ignore = "needs root, ext4 and exFAT"]
fn a_watched_disk_can_be_unmounted_and_catches_up_when_it_is_back() {
    for kind in ["ext4", "exfat"] {
        let w = World::new();
        let disk = Mount::image(&w, "disk.img", kind, "C");
        w.start("A B C", &[("f", "0")]);
        let watch = Watch::start(&w, "A B C");
        watch.carry("C/f", "1", "A B");
        drop(disk);
        watch.carry("A/f", "2", "B");
        assert!(w.tree("C").is_empty());
        let _disk = Mount::image(&w, "disk.img", kind, "C");
        watch.arrives("C/f", "2");
        watch.carry("C/g", "3", "A B");
        drop(watch);
    }
}
