//! People editing folders, and a record of what they wrote and saw that owes nothing to the engine.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use fastrand::Rng;

use crate::platform::faults::WORLD;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Node {
    /// `None` for a directory. Every version is unique, and so is every symlink's target.
    pub version: Option<String>,
    pub mode: u32,
}

pub type Tree = BTreeMap<PathBuf, Node>;

/// All that is below `root`, by relative path. `ours` says whether to go into state and temporaries.
pub fn tree(root: &Path, ours: bool) -> Tree {
    let (mut tree, mut stack) = (Tree::new(), vec![root.to_owned()]);
    while let Some(dir) = stack.pop() {
        for entry in fs::read_dir(dir).into_iter().flatten().map(Result::unwrap) {
            let (path, stat, name) = (
                entry.path(),
                entry.metadata().unwrap(),
                entry.file_name().into_string().unwrap(),
            );
            if (!ours && name.starts_with(".refluent")) || name.contains(".db") {
                continue;
            }
            let version = match stat.file_type() {
                kind if kind.is_dir() => None,
                kind if kind.is_symlink() => {
                    Some(fs::read_link(&path).unwrap().to_string_lossy().into_owned())
                }
                _ => Some(fs::read_to_string(&path).unwrap_or_default()),
            };
            tree.insert(
                path.strip_prefix(root).unwrap().into(),
                Node {
                    version,
                    mode: stat.mode() & 0o777,
                },
            );
            stack.extend(stat.is_dir().then_some(path));
        }
    }
    tree
}

pub fn versions(tree: &Tree) -> BTreeSet<String> {
    tree.values()
        .filter_map(|node| node.version.clone())
        .collect()
}

pub fn chmod(path: &Path, mode: u32) {
    let special = path.metadata().unwrap().mode() & 0o7000;
    fs::set_permissions(path, fs::Permissions::from_mode(mode | special)).unwrap();
}

pub fn unlock_all(root: &Path) {
    tree(root, true)
        .iter()
        .filter(|(_, node)| node.version.is_none())
        .for_each(|(path, _)| chmod(&root.join(path), 0o700));
}

pub fn tick() {
    WORLD.with_borrow_mut(|world| world.as_mut().unwrap().now += 1);
}

/// Gives a file the simulated time as its ctime, as the kernel would.
fn touched(path: &Path) {
    let inode = path.symlink_metadata().unwrap().ino();
    WORLD.with_borrow_mut(|world| {
        world
            .as_mut()
            .map(|world| world.ctimes.insert(inode, world.now))
    });
}

pub fn write(path: &Path, text: &str, mtime: SystemTime) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
    fs::File::open(path).unwrap().set_modified(mtime).unwrap();
    touched(path);
}

pub struct People {
    pub rng: Rng,
    pub written: BTreeSet<String>,
    /// Written, and not replaced or deleted by anyone who saw it.
    pub alive: BTreeSet<String>,
    /// For each replica, the versions that people there replaced or deleted.
    pub removed: BTreeMap<PathBuf, BTreeSet<String>>,
    pub diary: Vec<String>,
}

impl People {
    /// All have one length, so that only the ctime gives a rewrite away.
    fn new_version(&mut self) -> String {
        let version = format!("v{:04}", self.written.len());
        self.written.insert(version.clone());
        self.alive.insert(version.clone());
        version
    }

    fn give_up(&mut self, root: &Path, versions: BTreeSet<String>) {
        self.alive.retain(|version| !versions.contains(version));
        self.removed
            .entry(root.into())
            .or_default()
            .extend(versions);
    }

    fn remove(&mut self, root: &Path, path: &Path, node: Option<&Node>) {
        match node.map(|node| node.version.clone()) {
            Some(None) => {
                self.give_up(root, versions(&tree(path, true)));
                fs::remove_dir_all(path).unwrap();
            }
            Some(Some(version)) => {
                self.give_up(root, [version].into());
                fs::remove_file(path).unwrap();
            }
            None => {}
        }
    }

    pub fn edit(&mut self, root: &Path) {
        let (seen, rng) = (tree(root, false), &mut self.rng);
        let dirs: Vec<&PathBuf> = seen
            .iter()
            .filter(|(_, node)| node.version.is_none())
            .map(|(path, _)| path)
            .collect();
        let fresh = rng
            .choice(dirs)
            .filter(|_| rng.u8(..3) > 0)
            .cloned()
            .unwrap_or_default()
            .join(rng.choice(["a", "b", "c.x"]).unwrap());
        let relative = rng
            .choice(seen.keys())
            .filter(|_| rng.bool())
            .unwrap_or(&fresh);
        let other = rng
            .choice(seen.keys())
            .filter(|other| !other.starts_with(relative) && !relative.starts_with(other));
        let (path, node, choice) = (root.join(relative), seen.get(relative), rng.u8(..14));
        let is_file = |path: &Path| path.symlink_metadata().is_ok_and(|stat| stat.is_file());
        let mtime = SystemTime::UNIX_EPOCH + Duration::from_secs(rng.u64(..50));
        let deed = match (choice, other.map(|other| root.join(other))) {
            (0..=3, _) if is_file(&path) => {
                self.give_up(
                    root,
                    node.and_then(|node| node.version.clone())
                        .into_iter()
                        .collect(),
                );
                let (version, old_mtime) = (
                    self.new_version(),
                    path.metadata().unwrap().modified().unwrap(),
                );
                write(&path, &version, if choice < 2 { old_mtime } else { mtime });
                format!("rewrite as {version}")
            }
            (4, _) if node.is_some() && !path.is_symlink() => {
                chmod(
                    &path,
                    if is_file(&path) {
                        [0o600, 0o644, 0o755]
                    } else {
                        [0o700, 0o750, 0o755]
                    }[self.rng.usize(..3)],
                );
                touched(&path);
                "chmod".into()
            }
            (choice, other) => {
                self.remove(root, &path, node);
                match (choice, other) {
                    (5, _) => "remove".into(),
                    (6 | 7, _) => fs::create_dir(&path).map(|()| "mkdir".into()).unwrap(),
                    (8, _) => {
                        // It leads to a directory beside the replicas, which must stay as it is.
                        let target = format!(
                            "{}outside{}",
                            "../".repeat(relative.iter().count()),
                            "/".repeat(self.written.len())
                        );
                        self.written.insert(target.clone());
                        self.alive.insert(target.clone());
                        std::os::unix::fs::symlink(&target, &path).unwrap();
                        let time = rustix::fs::Timespec {
                            tv_sec: self.rng.i64(0..50),
                            tv_nsec: 0,
                        };
                        let times = rustix::fs::Timestamps {
                            last_access: time,
                            last_modification: time,
                        };
                        rustix::fs::utimensat(
                            rustix::fs::CWD,
                            &path,
                            &times,
                            rustix::fs::AtFlags::SYMLINK_NOFOLLOW,
                        )
                        .unwrap();
                        "symlink".into()
                    }
                    (9 | 10, Some(from)) => fs::rename(&from, &path)
                        .map(|()| format!("move from {:?}", from.strip_prefix(root).unwrap()))
                        .unwrap(),
                    (11, Some(from)) if is_file(&from) => fs::hard_link(&from, &path)
                        .map(|()| format!("link to {:?}", from.strip_prefix(root).unwrap()))
                        .unwrap(),
                    _ => {
                        let version = self.new_version();
                        write(&path, &version, mtime);
                        format!("write {version}")
                    }
                }
            }
        };
        if path.symlink_metadata().is_ok() {
            touched(&path);
        }
        self.note(format!(
            "{:?} {relative:?}: {deed}",
            root.file_name().unwrap()
        ));
    }

    pub fn note(&mut self, line: String) {
        if std::env::var("REFLUENT_SEEDS").is_ok_and(|seeds| !seeds.contains("..")) {
            println!("{line}");
        }
        self.diary.push(line);
    }
}
