//! A temporary directory with folders in it, and the binary run from there.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant, SystemTime};

use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_refluent");

/// Paths and what is there: a file's text, `/` for a directory, `-> TARGET` for a symlink.
pub type Tree = BTreeMap<String, String>;

/// How a conformance scenario's replicas are reached.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    Local,
    /// All but A are behind a stand-in for ssh.
    Remote,
    /// They never meet. Each set of them that is synced has a store to itself, and takes turns with that.
    Store,
}

thread_local! {
    pub static REACH: Cell<Reach> = const { Cell::new(Reach::Local) };
    /// What starts the server for the stores of [`Reach::Store`], unless they are directories.
    pub static START_SERVER: Cell<Option<StartServer>> = const { Cell::new(None) };
}

/// A running server that holds stores.
pub trait StoreServer: Send + Sync + RefUnwindSafe + UnwindSafe {
    /// Returns the location of the store called `name`.
    fn location(&self, name: &str) -> String;

    /// Gives `command` what it needs to reach the server.
    fn configure(&self, command: &mut Command);
}

type StartServer = fn() -> Box<dyn StoreServer>;

/// Makes a test of each scenario for each kind of replica.
macro_rules! conformance {
    (with stores: $($scenario:ident,)* $(; without: $($other:ident),*)?) => {
        conformance!($($scenario,)* $($($other),*)?);
        conformance!(store: Store, $($scenario)*);
        conformance!(minio through Minio::start, $($scenario)*);
        conformance!(sftp through FileServer::sftp, $($scenario)*);
        conformance!(webdav through FileServer::webdav, $($scenario)*);
    };
    ($module:ident through $server:ident::$start:ident, $($scenario:ident)*) => {
        mod $module {
            $(#[test]
            #[ignore = "needs root, minio, rclone and sshd"]
            fn $scenario() {
                $crate::harness::REACH.set($crate::harness::Reach::Store);
                $crate::harness::START_SERVER
                    .set(Some(|| Box::new($crate::system::servers::$server::$start())));
                super::$scenario();
            })*
        }
    };
    ($($scenario:ident),* $(,)?) => {
        conformance!(local: Local, $($scenario)*);
        conformance!(remote: Remote, $($scenario)*);
    };
    (store: Store, $($scenario:ident)*) => {
        mod store {
            $(#[test]
            #[ignore = "runs with the system suite, to keep the plain tests short"]
            fn $scenario() {
                $crate::harness::REACH.set($crate::harness::Reach::Store);
                super::$scenario();
            })*
        }
    };
    ($module:ident: $reach:ident, $($scenario:ident)*) => {
        mod $module {
            $(#[test]
            fn $scenario() {
                $crate::harness::REACH.set($crate::harness::Reach::$reach);
                super::$scenario();
            })*
        }
    };
}
pub(crate) use conformance;

/// Runs the remote command here, with the world as the home directory. `$REMOTE` is that command.
pub fn stand_in(script: &str) -> String {
    format!(r#"sh -c 'shift $(($# - 1)); export HOME="$PWD" REMOTE="$1"; {script}' ssh"#)
}

pub struct World {
    dir: TempDir,
    /// The server from [`START_SERVER`], once a sync has needed it.
    server: OnceLock<Box<dyn StoreServer>>,
}

#[derive(Debug)]
pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl World {
    pub fn new() -> Self {
        // In memory, flushes are free. The system suite has real filesystems.
        let is_roomy = |dir: &&str| {
            rustix::fs::statvfs(*dir).is_ok_and(|found| {
                found.f_bavail * found.f_frsize > 2 << 30
                    && !found.f_flag.contains(rustix::fs::StatVfsMountFlags::NOEXEC)
            })
        };
        Self {
            dir: Some("/dev/shm")
                .filter(is_roomy)
                .map_or_else(TempDir::new, TempDir::new_in)
                .unwrap(),
            server: OnceLock::new(),
        }
    }

    /// Replicas that are in sync and hold `files`, written as for [`World::put`].
    pub fn synced(replicas: &str, files: &[(&str, &str)]) -> Self {
        let world = Self::new();
        world.start(replicas, files);
        world
    }

    pub fn start(&self, replicas: &str, files: &[(&str, &str)]) {
        let first = replicas.split(' ').next().unwrap();
        self.put(first, "/");
        files
            .iter()
            .for_each(|(path, value)| self.put(&format!("{first}/{path}"), value));
        self.sync(replicas);
    }

    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.dir.path().canonicalize().unwrap().join(path)
    }

    /// Makes a file, or what [`Tree`] spells otherwise, and the directories above it.
    pub fn put(&self, path: &str, value: &str) {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        match (value, value.strip_prefix("-> ")) {
            ("/", _) => fs::create_dir_all(path),
            (_, Some(target)) => std::os::unix::fs::symlink(target, path),
            _ => fs::write(path, value),
        }
        .unwrap();
    }

    /// Writes a file with an mtime, which decides who keeps the name in a conflict.
    pub fn put_at(&self, path: &str, text: &str, seconds: u64) {
        self.put(path, text);
        self.set_mtime(path, SystemTime::UNIX_EPOCH + Duration::from_secs(seconds));
    }

    pub fn set_mtime(&self, path: &str, time: SystemTime) {
        fs::File::open(self.path(path))
            .unwrap()
            .set_modified(time)
            .unwrap();
    }

    pub fn remove(&self, path: &str) {
        let path = self.path(path);
        if path.symlink_metadata().unwrap().is_dir() {
            fs::remove_dir_all(path)
        } else {
            fs::remove_file(path)
        }
        .unwrap();
    }

    pub fn rename(&self, from: &str, to: &str) {
        fs::rename(self.path(from), self.path(to)).unwrap();
    }

    pub fn copy(&self, from: &str, to: &str) {
        assert!(
            Command::new("cp")
                .arg("-a")
                .args([self.path(from), self.path(to)])
                .status()
                .unwrap()
                .success()
        );
    }

    /// Makes a shell script that can be run. Another process writes it: a file that we had open could
    /// not be run while a fork of ours held it.
    pub fn put_script(&self, path: &str, script: &str) {
        let draft = format!("{path}.txt");
        self.put(&draft, &format!("#!/bin/sh\n{script}\n"));
        self.copy(&draft, path);
        self.chmod(path, 0o755);
        self.remove(&draft);
    }

    /// Returns what a file holds, or nothing if there is none.
    pub fn read_if_any(&self, path: &str) -> String {
        fs::read_to_string(self.path(path)).unwrap_or_default()
    }

    pub fn chmod(&self, path: &str, mode: u32) {
        fs::set_permissions(self.path(path), fs::Permissions::from_mode(mode)).unwrap();
    }

    pub fn stat(&self, path: &str) -> fs::Metadata {
        self.path(path)
            .symlink_metadata()
            .unwrap_or_else(|error| panic!("{path}: {error}"))
    }

    pub fn mode(&self, path: &str) -> u32 {
        self.stat(path).mode() & 0o7777
    }

    pub fn exists(&self, path: &str) -> bool {
        self.path(path).symlink_metadata().is_ok()
    }

    pub fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
    }

    /// The binary with these space-separated arguments.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(BINARY);
        let remote = REACH.get() == Reach::Remote
            && ["sync", "undo", "watch"]
                .iter()
                .any(|verb| arguments.starts_with(verb));
        let place = |word: &str| {
            if remote && ["B", "C", "D"].contains(&word) {
                format!("host:{word}")
            } else {
                word.into()
            }
        };
        command
            .args(arguments.split_whitespace().map(place))
            .current_dir(self.path(""))
            .env("TZ", "UTC");
        command.env("HOME", self.path(""));
        command.env_remove("XDG_CONFIG_HOME");
        command.env_remove("XDG_STATE_HOME");
        command.env("NO_COLOR", "1");
        command.env_remove("REFLUENT_PASSPHRASE");
        command.env_remove("REFLUENT_HOOK");
        if let Some(server) = self.server.get() {
            server.configure(&mut command);
        }
        if remote {
            command.args([
                "--ssh",
                &stand_in(r#"exec sh -c "$REMOTE""#),
                "--remote-binary",
                BINARY,
            ]);
        }
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub fn finish(&self, command: &mut Command) -> Run {
        let output = command.output().unwrap();
        let text = |bytes| {
            String::from_utf8(bytes).unwrap().replace(
                self.path("").to_str().unwrap().trim_end_matches('/'),
                "/world",
            )
        };
        let run = Run {
            code: output.status.code().unwrap_or(-1),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        };
        assert!(!run.stderr.contains("panicked"), "{run:?}");
        run
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.finish(&mut self.command(arguments))
    }

    /// A sync that must succeed.
    #[track_caller]
    pub fn sync(&self, arguments: &str) -> Run {
        if REACH.get() != Reach::Store {
            return self.run(&format!("sync {arguments}")).exits(0);
        }
        let (mut folders, flags): (Vec<&str>, Vec<&str>) = arguments
            .split(' ')
            .partition(|word| !word.starts_with('-'));
        let turns = [&folders[..], &folders[..folders.len() - 1]].concat();
        folders.sort();
        let store = self.store_location(&format!("S-{}", folders.concat()));
        let flags = flags.join(" ");
        let turn = |folder: &&str| self.run(&format!("sync {folder} {store} {flags}")).exits(0);
        let runs: Vec<Run> = turns.iter().map(turn).collect();
        let (idle, busy): (Vec<Run>, Vec<Run>) = runs
            .into_iter()
            .partition(|run| run.stdout.starts_with("Nothing to do"));
        Run {
            code: 0,
            stdout: busy
                .iter()
                .chain(&idle)
                .map(|run| &run.stdout[..])
                .collect(),
            stderr: String::new(),
        }
    }

    fn store_location(&self, name: &str) -> String {
        let Some(start) = START_SERVER.get() else {
            return format!("store:{name}");
        };
        self.server.get_or_init(start).location(name)
    }

    /// What is in a folder, but for its state.
    pub fn tree(&self, root: &str) -> Tree {
        let (root, mut tree) = (self.path(root), Tree::new());
        let mut stack = vec![root.clone()];
        while let Some(dir) = stack.pop() {
            for entry in fs::read_dir(dir)
                .unwrap()
                .map(Result::unwrap)
                .filter(|entry| entry.path() != root.join(".refluent"))
            {
                let (path, kind) = (entry.path(), entry.file_type().unwrap());
                let value = match () {
                    _ if kind.is_dir() => "/".to_owned(),
                    _ if kind.is_symlink() => {
                        format!("-> {}", fs::read_link(&path).unwrap().display())
                    }
                    _ if kind.is_file() => match fs::read(&path).unwrap() {
                        bytes if bytes.len() > 1000 => format!("#{}", blake3::hash(&bytes)),
                        bytes => String::from_utf8_lossy(&bytes).into_owned(),
                    },
                    _ => "special".to_owned(),
                };
                tree.insert(
                    path.strip_prefix(&root)
                        .unwrap()
                        .to_string_lossy()
                        .into_owned(),
                    value,
                );
                stack.extend(kind.is_dir().then_some(path));
            }
        }
        tree
    }

    /// The tree that all the replicas hold, checked to be one that a further sync leaves alone.
    #[track_caller]
    pub fn converged(&self, replicas: &str) -> Tree {
        let tree = self.tree(replicas.split(' ').next().unwrap());
        replicas
            .split(' ')
            .for_each(|replica| assert_eq!(self.tree(replica), tree, "on {replica}"));
        // The store of this set may be behind, if the replicas have met through others.
        (REACH.get() == Reach::Store).then(|| self.sync(replicas));
        assert!(self.sync(replicas).stdout.starts_with("Nothing to do"));
        for replica in replicas.split(' ') {
            assert_eq!(
                self.tree(replica),
                tree,
                "on {replica}, after a further sync"
            );
            assert_eq!(
                self.tree(&format!("{replica}/.refluent/stage")),
                Tree::new(),
                "left in the stage of {replica}"
            );
        }
        tree
    }

    /// Conflict copies are written with `TAG` for their tag.
    #[track_caller]
    pub fn expect(&self, replicas: &str, expected: &[(&str, &str)]) {
        let mut found: Vec<(String, String)> = self
            .converged(replicas)
            .into_iter()
            .map(|(path, value)| (untagged(&path), value))
            .collect();
        let mut expected: Vec<(String, String)> = expected
            .iter()
            .map(|&(path, value)| (path.into(), value.into()))
            .collect();
        found.sort();
        expected.sort();
        assert_eq!(found, expected);
    }

    /// Asserts that each replica has just these files, and no directory but those that hold them.
    /// It runs no sync, so the replicas may differ from others.
    #[track_caller]
    pub fn expect_files(&self, replicas: &str, expected: &[(&str, &str)]) {
        let mut tree = Tree::new();
        for &(path, text) in expected {
            tree.insert(path.into(), text.into());
            for (end, _) in path.match_indices('/') {
                tree.insert(path[..end].into(), "/".into());
            }
        }
        for replica in replicas.split(' ') {
            assert_eq!(self.tree(replica), tree, "{replica}");
        }
    }

    /// The contents of a replica's kept versions, sorted.
    pub fn kept(&self, replica: &str) -> Vec<String> {
        let dir = format!("{replica}/.refluent/kept");
        let tree = if self.exists(&dir) {
            self.tree(&dir)
        } else {
            Tree::new()
        };
        let mut versions: Vec<String> = tree.into_values().filter(|value| value != "/").collect();
        versions.sort();
        versions
    }
}

impl Drop for World {
    fn drop(&mut self) {
        // Read-only directories would keep an ordinary user from removing the rest.
        Command::new("chmod")
            .args(["-R", "u+rwX"])
            .arg(self.dir.path())
            .stderr(Stdio::null())
            .status()
            .ok();
    }
}

/// Replaces round ids, this machine's name and the present time.
pub fn steady(text: &str) -> String {
    let host = format!(
        " on {}",
        rustix::system::uname().nodename().to_string_lossy()
    );
    let patterns = [
        (r"\b[0-9a-f]{12}\b", "ROUND"),
        (r"\b2\d{3}-\d\d-\d\d \d\d:\d\d", "TIME"),
    ];
    patterns
        .iter()
        .fold(text.replace(&host, " on HOST"), |text, (pattern, name)| {
            regex_lite::Regex::new(pattern)
                .unwrap()
                .replace_all(&text, *name)
                .into()
        })
}

pub fn untagged(path: &str) -> String {
    match path.split_once(".conflict-") {
        Some((stem, rest)) => format!("{stem}.conflict-TAG{}", &rest[8..]),
        None => path.to_owned(),
    }
}

#[track_caller]
pub fn wait_for(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(
            start.elapsed() < Duration::from_secs(60),
            "timed out waiting for {what}"
        );
        std::thread::sleep(Duration::from_micros(200));
    }
}

impl Run {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}", self.transcript());
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.transcript().contains(text),
            "{text:?} is not in:\n{}",
            self.transcript()
        );
        self
    }

    #[track_caller]
    pub fn conflicts(self, count: usize) -> Self {
        let mut paths: Vec<_> = self
            .stdout
            .lines()
            .filter_map(|line| line.strip_prefix("Conflict: ")?.split(' ').next())
            .collect();
        // Through a store, each machine that takes its turn meets the conflict anew.
        if REACH.get() == Reach::Store {
            paths.sort();
            paths.dedup();
        }
        assert_eq!(paths.len(), count, "{}", self.stdout);
        self
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap()
    }

    /// The same, with what differs from run to run replaced.
    pub fn steady(&self) -> String {
        steady(&self.transcript())
    }

    /// All that a person sees.
    pub fn transcript(&self) -> String {
        let stderr = if self.stderr.is_empty() {
            String::new()
        } else {
            format!("[stderr]\n{}", self.stderr)
        };
        format!("{}{stderr}[exit {}]", self.stdout, self.code)
    }
}
