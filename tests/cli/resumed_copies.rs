//! A large local copy that is interrupted, and run again.

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::process::Command;

use crate::harness::{BINARY, Run, World};

const MIB: u64 = 1 << 20;

/// Writes a file of `size` bytes that do not repeat, and that follow from its `path`.
fn put_large(w: &World, path: &str, size: u64) {
    let mut bytes = vec![0; size as usize];
    let mut hasher = blake3::Hasher::new();
    hasher
        .update(path.as_bytes())
        .finalize_xof()
        .fill(&mut bytes);
    w.put(path, "");
    fs::write(w.path(path), bytes).unwrap();
}

/// Runs `script` in a shell, in which `$0` is the binary.
fn shell(w: &World, script: &str) -> Run {
    let mut command = Command::new("sh");
    command.args(["-c", script, BINARY]).current_dir(w.path(""));
    w.finish(
        command
            .env("HOME", w.path(""))
            .env_remove("XDG_CONFIG_HOME"),
    )
}

/// Syncs until the kernel kills the process, for writing more than `size` bytes to one file.
fn sync_until_killed_at(w: &World, replicas: &str, size: u64) {
    let blocks = size / 512;
    let script = format!(r#"ulimit -c 0; ulimit -f {blocks}; exec "$0" sync {replicas}"#);
    shell(w, &script).exits(-1);
}

/// Syncs, and returns how many whole MiB the process has written.
fn mebibytes_written_by_sync(w: &World, replicas: &str) -> u64 {
    let script = format!(r#""$0" sync {replicas} >&2 && grep wchar /proc/$$/io"#);
    let counter = shell(w, &script).exits(0).stdout;
    let bytes = counter.trim().trim_start_matches("wchar: ");
    bytes.parse::<u64>().unwrap() / MIB
}

/// Returns the one part of a file that has arrived on B.
fn salvaged_part(w: &World) -> PathBuf {
    let mut entries = fs::read_dir(w.path("B/.refluent/salvage")).unwrap();
    entries.next().unwrap().unwrap().path()
}

#[test]
fn what_had_arrived_is_not_written_again() {
    let w = World::synced("A B", &[]);
    put_large(&w, "A/d/large", 12 * MIB);
    sync_until_killed_at(&w, "A B", 6 * MIB);
    sync_until_killed_at(&w, "A B", 9 * MIB + 512);
    assert!(!w.exists("B/d"));
    assert_eq!(mebibytes_written_by_sync(&w, "A B"), 3);
    w.converged("A B");
    assert!(!w.exists("B/.refluent/salvage"));
}

#[test]
fn a_file_that_had_arrived_whole_is_not_written_again() {
    let w = World::synced("A B", &[]);
    put_large(&w, "A/large", 9 * MIB);
    w.chmod("A/large", 0o444);
    sync_until_killed_at(&w, "A B", 6 * MIB);
    // Files arrive side by side, so no kill is sure to come after one of them. This is what a run
    // leaves of a file that it has staged whole.
    fs::remove_file(salvaged_part(&w)).unwrap();
    w.put("B/.refluent/salvage/staged", "/");
    w.copy("A/large", "B/.refluent/salvage/staged/large");
    assert_eq!(mebibytes_written_by_sync(&w, "A B"), 0);
    w.converged("A B");
    assert_eq!(w.mode("B/large"), 0o444);
}

#[test]
fn damage_to_what_had_arrived_is_mended() {
    let w = World::synced("A B", &[]);
    put_large(&w, "A/large", 2 * MIB);
    // The rest is a hole, whose zeros must replace the damage too.
    let source = fs::File::options()
        .write(true)
        .open(w.path("A/large"))
        .unwrap();
    source
        .write_all_at(&vec![1; 2 * MIB as usize], 8 * MIB)
        .unwrap();
    drop(source);
    sync_until_killed_at(&w, "A B", 9 * MIB);
    let part = fs::File::options()
        .write(true)
        .open(salvaged_part(&w))
        .unwrap();
    for offset in [MIB, 5 * MIB] {
        part.write_all_at(b"damage", offset).unwrap();
    }
    drop(part);
    assert_eq!(mebibytes_written_by_sync(&w, "A B"), 1);
    w.converged("A B");
}

#[test]
fn a_part_of_an_outdated_version_is_dropped() {
    let w = World::synced("A B", &[]);
    put_large(&w, "A/large", 10 * MIB);
    sync_until_killed_at(&w, "A B", 6 * MIB);
    put_large(&w, "A/other", 10 * MIB);
    w.rename("A/other", "A/large");
    w.sync("A B");
    w.converged("A B");
    assert!(!w.exists("B/.refluent/salvage"));
}

#[test]
fn a_local_copy_is_resumed_when_a_store_takes_part() {
    let w = World::synced("A B store:S", &[]);
    put_large(&w, "A/large", 12 * MIB);
    w.sync("A store:S");
    sync_until_killed_at(&w, "A B store:S", 9 * MIB);
    assert_eq!(mebibytes_written_by_sync(&w, "A B store:S"), 3);
    w.converged("A B");
}

#[test]
fn a_local_copy_can_be_finished_over_ssh_or_from_a_store() {
    let ssh = crate::harness::stand_in(r#"exec sh -c "$REMOTE""#);
    for source in ["host:A", "store:S"] {
        let w = World::synced("A B store:S", &[]);
        put_large(&w, "A/large", 12 * MIB);
        w.sync("A store:S");
        sync_until_killed_at(&w, "A B", 9 * MIB);
        let mut command = w.command(&format!("sync {source} B"));
        w.finish(command.args(["--ssh", &ssh, "--remote-binary", BINARY]))
            .exits(0);
        w.converged("A B");
    }
}
