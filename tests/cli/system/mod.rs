//! The system suite: real filesystems, real servers and other users. It needs root, and `.ci/run` sets it up.

mod browser;
mod btrfs;
mod evicting;
mod exfat;
mod full_disks;
mod housekeeping;
mod metadata;
mod mounts;
mod other_disks;
mod overlay;
mod page;
mod proxy;
mod rclone;
mod read_only;
mod s3;
mod s3_keys;
mod s3_servers;
pub mod servers;
mod service;
mod sshd;
mod sshfs;
mod users;
mod watching;
mod xattrs;

use std::path::PathBuf;
use std::process::Command;

use crate::harness::World;

#[track_caller]
pub fn shell(w: &World, script: &str) -> String {
    let output = Command::new("sh")
        .args(["-ec", script])
        .current_dir(w.path(""))
        .output()
        .unwrap();
    assert!(output.status.success(), "{script}: {output:?}");
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

/// Unmounted when dropped, so it must be declared after its [`World`].
pub struct Mount {
    dir: PathBuf,
    loop_device: Option<String>,
}

impl Mount {
    /// Makes `dir`, and runs `command`, which mounts something on it.
    pub fn by(w: &World, command: &str, dir: &str) -> Self {
        shell(w, &format!("mkdir -p {dir}; {command} {dir}"));
        Self {
            dir: w.path(dir),
            loop_device: None,
        }
    }

    pub fn tmpfs(w: &World, dir: &str, size: &str) -> Self {
        Self::by(
            w,
            &format!("mount -t tmpfs -o size={size},mode=755 none"),
            dir,
        )
    }

    /// Makes `image` with `mkfs.KIND` unless it exists, and mounts it.
    pub fn image(w: &World, image: &str, kind: &str, dir: &str) -> Self {
        let size = if kind == "xfs" { "320M" } else { "160M" };
        shell(
            w,
            &format!(
                "mkdir -p {dir}; test -e {image} || {{ truncate -s {size} {image}; mkfs.{kind} {image}; }}"
            ),
        );
        let device = shell(w, &format!("losetup --find --show {image}"));
        let mount = Self {
            dir: w.path(dir),
            loop_device: Some(device.clone()),
        };
        shell(
            w,
            &format!(
                "{} {device} {dir}",
                if kind == "exfat" {
                    "mount.exfat-fuse"
                } else {
                    "mount"
                }
            ),
        );
        shell(w, &format!("rm -rf {dir}/lost+found"));
        mount
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        // A watcher's round may have it open for a moment.
        crate::harness::wait_for("the unmount", || {
            Command::new("umount")
                .arg(&self.dir)
                .output()
                .unwrap()
                .status
                .success()
        });
        self.loop_device
            .iter()
            .for_each(|device| drop(Command::new("losetup").args(["--detach", device]).status()));
    }
}
