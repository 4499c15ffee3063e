//! Unpacking a fixture, and the checks that apply to all of them.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::harness::{Run, World};

/// The passphrase of the store in the fixture `encrypted-store`.
pub const PASSPHRASE: &str = "fixture passphrase";

/// A fixture, unpacked into a temporary directory.
///
/// Its folders have new paths and inodes, so they count as clones of those that were packed.
pub struct Fixture {
    pub world: World,
    /// The passphrase that every command is given, if the fixture's store is encrypted.
    pub passphrase: Option<&'static str>,
}

/// What a [`Snapshot`] holds about one path.
#[derive(Debug, PartialEq)]
pub struct PathState {
    /// The kind of file and its permissions.
    mode: u32,
    /// The hash of a file's bytes, or of a symlink's target.
    hash: blake3::Hash,
}

/// Everything in a fixture's directory, state and stores included.
pub type Snapshot = BTreeMap<PathBuf, PathState>;

impl Fixture {
    /// Unpacks the archive of the given name.
    pub fn unpack(name: &str) -> Self {
        let world = World::new();
        let archive = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("tests/formats/version-1")
            .join(format!("{name}.tar.gz"));
        let mut tar = Command::new("tar");
        tar.args(["--no-same-owner", "-xpzf"]).arg(archive);
        tar.current_dir(world.path("")).env("LC_ALL", "C");
        world.finish(&mut tar).exits(0);

        let mut passphrase = None;
        if name == "encrypted-store" {
            passphrase = Some(PASSPHRASE);
        }
        Self { world, passphrase }
    }

    /// Runs today's binary with these space-separated arguments.
    pub fn run(&self, arguments: &str) -> Run {
        let mut command = self.world.command(arguments);
        if let Some(passphrase) = self.passphrase {
            command.env("REFLUENT_PASSPHRASE", passphrase);
        }
        self.world.finish(&mut command)
    }

    /// Reads every byte in the fixture's directory.
    pub fn snapshot(&self) -> Snapshot {
        let mut snapshot = Snapshot::new();
        let mut unread = vec![self.world.path("")];
        while let Some(path) = unread.pop() {
            let metadata = path.symlink_metadata().unwrap();
            let mut bytes = Vec::new();
            if metadata.is_dir() {
                for entry in fs::read_dir(&path).unwrap() {
                    unread.push(entry.unwrap().path());
                }
            } else if metadata.is_symlink() {
                bytes = fs::read_link(&path).unwrap().into_os_string().into_vec();
            } else {
                bytes = fs::read(&path).unwrap();
            }
            let state = PathState {
                mode: metadata.mode(),
                hash: blake3::hash(&bytes),
            };
            snapshot.insert(path, state);
        }
        snapshot
    }

    /// Checks that nothing has been added, removed or changed since `before`.
    #[track_caller]
    pub fn assert_unchanged(&self, before: &Snapshot, command: &str) {
        let after = self.snapshot();
        for path in before.keys().chain(after.keys()) {
            assert!(
                before.get(path) == after.get(path),
                "`{command}` changed {path:?}"
            );
        }
    }

    /// Runs a command that must exit with `code` and change no byte.
    #[track_caller]
    pub fn run_read_only(&self, arguments: &str, code: i32) -> Run {
        let before = self.snapshot();
        let run = self.run(arguments).exits(code);
        self.assert_unchanged(&before, arguments);
        run
    }

    /// Returns the rounds that the released version listed for a replica.
    fn released_rounds(&self, replica: &str) -> Vec<Value> {
        let name = replica.trim_start_matches("store:");
        let text = self.world.read(&format!("logs/{name}.json"));
        let log: Value = serde_json::from_str(&text).unwrap();
        log["rounds"].as_array().unwrap().clone()
    }

    /// Returns the id of the checkpoint that the released version listed for a replica.
    pub fn released_checkpoint(&self, replica: &str) -> String {
        let rounds = self.released_rounds(replica);
        let checkpoint = rounds.iter().find(|round| round["kind"] == "checkpoint");
        checkpoint.unwrap()["id"].as_str().unwrap().to_owned()
    }

    /// Returns the rounds that today's binary lists for a replica.
    fn rounds(&self, replica: &str) -> Vec<Value> {
        let log = self.run(&format!("log --json -v {replica}")).exits(0);
        log.json()["rounds"].as_array().unwrap().clone()
    }

    /// Checks that the log is the one that the released version printed, apart from added keys.
    #[track_caller]
    pub fn assert_log_is_as_released(&self, replica: &str) {
        let released = Value::from(self.released_rounds(replica));
        let today = Value::from(self.rounds(replica));
        assert!(
            includes(&today, &released),
            "the log of {replica} was\n{released}\nand is\n{today}"
        );
    }

    /// Checks that every round that the released version listed is still there under its id.
    #[track_caller]
    pub fn assert_log_has_released_rounds(&self, replica: &str) {
        let today = self.rounds(replica);
        for released in self.released_rounds(replica) {
            let is_listed = today.iter().any(|round| includes(round, &released));
            assert!(is_listed, "{replica} no longer lists {released}");
        }
    }

    /// Checks the unusual files that every fixture starts with.
    #[track_caller]
    pub fn assert_has_unusual_files(&self, folder: &str) {
        let world = &self.world;
        let path = |name: &str| format!("{folder}/{name}");
        assert_eq!(world.mode(&path("private")), 0o700);
        assert_eq!(world.mode(&path("private/script")), 0o750);
        assert_eq!(world.read(&path("empty-file")), "");
        assert!(world.stat(&path("empty-directory")).is_dir());
        assert_eq!(world.stat(&path("from-1969")).mtime(), -14_182_940);
        assert_eq!(world.tree(folder)["symlink"], "-> report.txt");
        assert_eq!(
            world.stat(&path("linked-1")).ino(),
            world.stat(&path("linked-2")).ino()
        );
        let latin_1 = world.path(folder).join(OsStr::from_bytes(b"caf\xe9"));
        assert_eq!(fs::read(latin_1).unwrap(), b"its name is not UTF-8");
    }

    /// Checks that `verify` finds nothing wrong with these space-separated replicas.
    #[track_caller]
    pub fn assert_verified(&self, replicas: &str) {
        for replica in replicas.split(' ') {
            self.run(&format!("verify {replica}")).exits(0);
        }
    }
}

/// Whether `actual` equals `expected`, but for keys that its objects have in addition.
fn includes(actual: &Value, expected: &Value) -> bool {
    match (actual, expected) {
        (Value::Object(actual), Value::Object(expected)) => expected
            .iter()
            .all(|(key, value)| actual.get(key).is_some_and(|found| includes(found, value))),
        (Value::Array(actual), Value::Array(expected)) => {
            let mut pairs = actual.iter().zip(expected);
            actual.len() == expected.len() && pairs.all(|(found, value)| includes(found, value))
        }
        _ => actual == expected,
    }
}
