//! Permissions and owners, which root alone does not feel.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use super::shell;
use crate::harness::{BINARY, Run, World};
use crate::interruptions::{LARGE, attempt, resume, suspend_while_staging};

const USER: u32 = 54321;
const SHARED_GROUP: u32 = 54322;

/// A world that the user owns, with a copy of the binary that the user can reach.
fn users_world(script: &str) -> World {
    let w = World::new();
    shell(
        &w,
        &format!("cp {BINARY} refluent; chmod 755 . refluent; chown {USER}:{USER} ."),
    );
    as_user(&w, script).exits(0);
    w
}

pub fn as_user(w: &World, script: &str) -> Run {
    let mut command = Command::new("setpriv");
    command.args([
        format!("--reuid={USER}"),
        format!("--regid={USER}"),
        format!("--groups={SHARED_GROUP}"),
    ]);
    w.finish(
        command
            .args(["sh", "-ec", &format!("umask 022; {script}")])
            .current_dir(w.path(""))
            .env("HOME", w.path(""))
            .env_remove("XDG_CONFIG_HOME")
            .env_remove("XDG_STATE_HOME"),
    )
}

#[test]
#[ignore = "needs root"]
fn what_cannot_be_read_is_not_deleted_and_stops_nothing_else() {
    let w = users_world(
        "mkdir -p A/d/e; echo 1 > A/d/e/f; echo 2 > A/g; echo 3 > A/h; ./refluent sync A B",
    );
    for mode in ["000", "444"] {
        as_user(
            &w,
            &format!(
                "chmod {mode} A/d; chmod 0 A/g; echo {mode} | tee A/h B/d/new; ./refluent sync A B"
            ),
        )
        .exits(1)
        .says("A: 2 paths: cannot be read: Permission denied");
        assert!(
            w.exists("B/d/e/f")
                && w.read("B/h").trim() == mode
                && [w.mode("B/d"), w.mode("B/g")] == [0o755, 0o644]
        );
    }
    as_user(&w, "chmod 755 A/d; chmod 644 A/g; ./refluent sync A B").exits(0);
    assert_eq!(w.converged("A B").len(), 6);
}

#[test]
#[ignore = "needs root"]
fn a_read_only_directory_arrives_and_can_still_be_changed() {
    let w = users_world(
        "mkdir -p A/d/e; echo 1 > A/d/f; echo 2 > A/d/e/g; echo 0 > A/stays; chmod 555 A/d A/d/e; ./refluent sync A B",
    );
    assert_eq!([w.mode("B/d"), w.mode("B/d/e")], [0o555; 2]);
    let change = "chmod u+w A/d A/d/e; echo 3 > A/d/f; mv A/d/e A/d/moved; echo 4 > A/d/new; chmod u-w A/d A/d/moved";
    as_user(&w, &format!("{change}; ./refluent sync A B")).exits(0);
    assert_eq!(
        (w.converged("A B").len(), w.mode("B/d"), w.mode("B/d/moved")),
        (6, 0o555, 0o555)
    );
    as_user(&w, "chmod -R u+w A/d; rm -r A/d; ./refluent sync A B").exits(0);
    w.expect("A B", &[("stays", "0\n")]);
}

#[test]
#[ignore = "needs root"]
fn a_shared_group_is_inherited_and_does_not_flow_back() {
    let w = users_world(&format!(
        "mkdir A B; chgrp {SHARED_GROUP} B; chmod 2775 B; ./refluent sync A B"
    ));
    as_user(
        &w,
        "mkdir -p A/d/e; chmod 775 A/d; echo 1 > A/d/e/f; ./refluent sync A B; echo 2 > A/d/g; ./refluent sync A B",
    )
    .exits(0);
    assert_eq!(
        ["B/d", "B/d/e", "B/d/e/f", "B/d/g"].map(|path| w.stat(path).gid()),
        [SHARED_GROUP; 4]
    );
    w.converged("A B");
    assert_eq!(
        ["B/d", "B/d/e", "A/d", "A/d/e"].map(|path| w.mode(path)),
        [0o2775, 0o2755, 0o775, 0o755]
    );
    assert_eq!(w.stat("A/d").gid(), USER);
}

#[test]
#[ignore = "needs root"]
fn what_root_writes_belongs_to_the_folder_s_owner_and_is_never_setuid() {
    let w = users_world(
        "mkdir -p A/d B; echo 1 > A/d/tool; chmod 4755 A/d/tool; ln -s d A/link; echo 2 > A/f",
    );
    w.sync("A B C");
    as_user(&w, "echo 3 > A/f").exits(0);
    w.sync("A B C");
    assert_eq!(
        shell(&w, &format!("find A B C ! -user {USER} -o ! -group {USER}")),
        ""
    );
    assert_eq!(w.mode("B/d/tool"), 0o755);
    as_user(&w, "echo 4 > B/d/tool; ./refluent sync A B C").exits(0);
    assert_eq!(w.read("C/d/tool"), "4\n");
}

#[test]
#[ignore = "needs root"]
fn nothing_of_a_private_file_is_ever_open_to_another_user() {
    attempt(|| {
        let w = World::synced("A B", &[("replaced", "secret 0"), ("fought", "secret 1")]);
        shell(&w, "chmod 755 . A B; chmod 600 A/replaced A/fought");
        w.sync("A B");
        w.put("A/large", &"secret".repeat(LARGE / 6));
        w.chmod("A/large", 0o600);
        ["A/replaced", "A/fought", "B/fought"]
            .iter()
            .for_each(|path| w.put(path, &format!("secret {path}")));
        let readable = || {
            Command::new("grep")
                .args(["-rls", "secret", "B"])
                .current_dir(w.path(""))
                .uid(USER)
                .gid(USER)
                .stdin(Stdio::null())
                .output()
                .unwrap()
                .stdout
        };
        let child = suspend_while_staging(&w, w.command("sync A B"), "B")?;
        assert_eq!(readable(), b"");
        assert_eq!(shell(&w, "find B -type f -perm /077"), "");
        assert_eq!((resume(child), readable()), (0, Vec::new()));
        w.put("B/public", "secret");
        assert_eq!(readable(), b"B/public\n");
        Some(())
    });
}

#[test]
#[ignore = "needs root"]
fn another_users_directory_in_an_atomic_directory_does_not_block_the_replica() {
    // Under a setgid root, a swap renames nothing into another directory until the old tree goes.
    for (root_mode, foreign) in [("755", "B/d/sub"), ("2755", "B/d")] {
        let w = users_world(&format!(
            "mkdir -p A/d/sub; mkdir -m {root_mode} B; echo 'atomic = [\"d\"]' > A/.refluent.toml
             echo 1 > A/d/sub/f; echo 2 > A/d/sub/g; ./refluent sync A B; echo 3 > A/d/sub/f"
        ));
        shell(&w, &format!("chown 0:0 {foreign}"));
        as_user(&w, "./refluent sync A B")
            .exits(0)
            .says(".refluent/unclaimed");
        as_user(&w, "echo 4 > A/other; ./refluent sync A B");
        assert_eq!(w.read("B/other"), "4\n");
    }
}
