//! People who edit folders at random.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use fastrand::Rng;
use parking_lot::Mutex;
use rustix::fs::{AtFlags, CWD, Timespec, Timestamps, XattrFlags};
use rustix::io::Errno;

use crate::diary::Diary;
use crate::ledger::Ledger;
use crate::sandbox::{ReplicaName, Sandbox};
use crate::trees::{Tree, Version};

/// The directory beside the replicas that every symlink leads to. It must stay empty.
pub const OUTSIDE: &str = "outside";

/// The names for new files and directories. There are few, so that edits often collide.
const NAMES: [&str; 3] = ["a", "b", "c.x"];

/// The names that a directory may be given when it is renamed.
const NEW_DIR_NAMES: [&str; 5] = ["a", "b", "d", "e", "f"];

/// The names of the extended attributes that people set.
pub const XATTR_NAMES: [&str; 2] = ["user.a", "user.b"];

/// The number of different mtimes, in seconds since 1970. There are few, so that they often tie.
const MTIME_COUNT: u64 = 50;

/// A person who makes random edits, and enters each in the ledger and the diary.
pub struct Editor {
    pub sandbox: Sandbox,
    pub ledger: Arc<Mutex<Ledger>>,
    pub diary: Diary,
    pub rng: Rng,
}

/// What a person can do at a path. All but the first four remove what is there beforehand.
enum Edit {
    /// Writes a new version into the existing file.
    Rewrite {
        keeps_mtime: bool,
    },
    Chmod,
    Touch,
    /// Sets or removes an extended attribute.
    Tag,
    Remove,
    CreateDir,
    CreateSymlink,
    CreateFile,
    /// Moves a file or a directory here, from this path in the sandbox.
    MoveFrom(PathBuf),
    /// Makes a hard link to the file at this path in the sandbox.
    LinkTo(PathBuf),
}

impl Editor {
    /// Returns another editor, with the same ledger and diary and random numbers of its own.
    pub fn fork(&mut self) -> Self {
        Self {
            sandbox: self.sandbox.clone(),
            ledger: self.ledger.clone(),
            diary: self.diary.clone(),
            rng: self.rng.fork(),
        }
    }

    /// Makes one random edit in a folder.
    pub fn edit(&mut self, folder: ReplicaName) {
        self.edit_within(folder, Path::new(""));
    }

    /// Makes one random edit below `dir`, if the folder has such a directory.
    pub fn edit_within(&mut self, folder: ReplicaName, dir: &Path) {
        let tree = self.sandbox.tree(folder);
        if !dir.as_os_str().is_empty() && !tree.dirs().contains(&&dir.to_owned()) {
            return;
        }
        let path_in_folder = dir.join(self.choose_path(&tree.below(dir)));
        let path = Path::new(folder).join(&path_in_folder);
        let source = self.choose_source(&tree, &path_in_folder);
        let source = source.map(|source| Path::new(folder).join(source));
        let edit = self.choose_edit(&path, source);
        self.make(edit, folder, &path_in_folder, &tree);
    }

    /// Makes two directories with two files each.
    pub fn fill(&mut self, folder: ReplicaName) {
        for path in ["a", "a/b", "a/c.x", "b", "b/a", "b/b"].map(Path::new) {
            let is_dir = path.iter().count() == 1;
            let edit = if is_dir {
                Edit::CreateDir
            } else {
                Edit::CreateFile
            };
            self.make(edit, folder, path, &self.sandbox.tree(folder));
        }
    }

    /// Returns one of a folder's directories, if it has any.
    pub fn choose_dir(&mut self, folder: ReplicaName) -> Option<PathBuf> {
        self.rng.choice(self.sandbox.tree(folder).dirs()).cloned()
    }

    /// Gives `old` a new name, or moves it into another directory, if what it tries is possible.
    pub fn rename(&mut self, folder: ReplicaName, old: &Path) {
        let tree = self.sandbox.tree(folder);
        let mut new = old.with_file_name(self.rng.choice(NEW_DIR_NAMES).unwrap());
        if let Some(dir) = self.rng.choice(tree.dirs())
            && self.rng.u8(..4) == 0
        {
            new = dir.join(new.file_name().unwrap());
        }
        if tree.nodes.contains_key(old) && !tree.nodes.contains_key(&new) && !new.starts_with(old) {
            let edit = Edit::MoveFrom(Path::new(folder).join(old));
            self.make(edit, folder, &new, &tree);
        }
    }

    /// Makes `edit` at a path in a folder that holds `tree`.
    fn make(&mut self, edit: Edit, folder: ReplicaName, path_in_folder: &Path, tree: &Tree) {
        let mut paths = vec![path_in_folder.to_owned()];
        match &edit {
            Edit::MoveFrom(source) | Edit::LinkTo(source) => {
                paths.push(source.strip_prefix(folder).unwrap().to_owned());
            }
            Edit::Remove if !self.ledger.lock().deletions.has_atomic_dirs => paths.clear(),
            _ => {}
        }
        let path = Path::new(folder).join(path_in_folder);
        let root = self.sandbox.path(folder);
        self.ledger.lock().ruled_dirs.record_tree(&root, tree);
        let may_make_dir = matches!(edit, Edit::CreateDir | Edit::MoveFrom(_));
        if !matches!(
            edit,
            Edit::Rewrite { .. } | Edit::Chmod | Edit::Touch | Edit::Tag
        ) {
            self.remove(folder, &path);
        }
        let description = self.apply(edit, folder, &path);
        if may_make_dir {
            self.ledger
                .lock()
                .ruled_dirs
                .record_arrival(&root.join(path_in_folder));
        }
        self.diary.note(format!("{path:?}: {description}"));

        let tree_after = self.sandbox.tree(folder);
        let deleted = Vec::from_iter(&tree.versions() - &tree_after.versions());
        let mut ledger = self.ledger.lock();
        ledger.record_paths(&tree_after);
        ledger.deletions.record_change(folder, paths, &deleted);
    }

    /// Returns a path that is in `tree`, or one of [`NAMES`] in its root or in one of its
    /// directories.
    fn choose_path(&mut self, tree: &Tree) -> PathBuf {
        if let Some(existing) = self.rng.choice(tree.nodes.keys())
            && self.rng.bool()
        {
            return existing.clone();
        }
        let name = self.rng.choice(NAMES).unwrap();
        if let Some(dir) = self.rng.choice(tree.dirs())
            && self.rng.u8(..3) > 0
        {
            return dir.join(name);
        }
        name.into()
    }

    /// Returns a path in `tree` that could be moved to `target`, if the one that it tries could be.
    fn choose_source<'a>(&mut self, tree: &'a Tree, target: &Path) -> Option<&'a PathBuf> {
        let source = self.rng.choice(tree.nodes.keys())?;
        if source.starts_with(target) || target.starts_with(source) {
            return None;
        }
        Some(source)
    }

    /// Returns an edit that is possible at `path`.
    fn choose_edit(&mut self, path: &Path, source: Option<PathBuf>) -> Edit {
        let is_file = self.is_file(path);
        match (self.rng.u8(..16), source) {
            (0 | 1, _) if is_file => Edit::Rewrite { keeps_mtime: true },
            (2 | 3, _) if is_file => Edit::Rewrite { keeps_mtime: false },
            (4, _) if is_file || self.is_dir(path) => Edit::Chmod,
            (5, _) => Edit::Remove,
            (6 | 7, _) => Edit::CreateDir,
            (8, _) => Edit::CreateSymlink,
            (9 | 10, Some(source)) => Edit::MoveFrom(source),
            (11, Some(source)) if self.is_file(&source) => Edit::LinkTo(source),
            (12, _) if is_file => Edit::Touch,
            (13, _) if is_file || self.is_dir(path) => Edit::Tag,
            _ => Edit::CreateFile,
        }
    }

    /// Makes the edit, and returns its description for the diary.
    fn apply(&mut self, edit: Edit, folder: ReplicaName, path: &Path) -> String {
        match edit {
            Edit::Rewrite { keeps_mtime } => self.rewrite(folder, path, keeps_mtime),
            Edit::Chmod => self.chmod(path),
            Edit::Touch => self.touch(path),
            Edit::Tag => self.tag(path),
            Edit::Remove => "remove".to_owned(),
            Edit::CreateDir => {
                fs::create_dir(self.sandbox.path(path)).unwrap();
                "mkdir".to_owned()
            }
            Edit::CreateSymlink => self.create_symlink(path),
            Edit::CreateFile => {
                let mtime = self.rng.u64(..MTIME_COUNT);
                format!("write {}", self.write_new_version(path, mtime))
            }
            Edit::MoveFrom(source) => {
                self.sandbox.rename(&source, path);
                format!("move from {source:?}")
            }
            Edit::LinkTo(source) => {
                self.ledger.lock().has_hard_links = true;
                self.sandbox.hard_link(&source, path);
                format!("link to {source:?}")
            }
        }
    }

    /// Removes whatever is at `path`, and gives up the versions in it.
    fn remove(&self, folder: ReplicaName, path: &Path) {
        let absolute = self.sandbox.path(path);
        let Ok(metadata) = absolute.symlink_metadata() else {
            return;
        };
        let mut ledger = self.ledger.lock();
        if metadata.is_dir() {
            // The engine's temporaries go with the directory, and may hold displaced versions.
            for version in Tree::complete(&absolute).versions() {
                ledger.record_removed(folder, version);
            }
        } else if metadata.is_symlink() {
            let target = fs::read_link(&absolute).unwrap();
            ledger.record_removed(folder, target.to_string_lossy().into_owned());
        } else {
            ledger.record_removed(folder, self.sandbox.read(path).unwrap());
        }
        self.sandbox.remove(path);
    }

    fn rewrite(&mut self, folder: ReplicaName, path: &Path, keeps_mtime: bool) -> String {
        let old_version = self.sandbox.read(path).unwrap();
        self.ledger.lock().record_removed(folder, old_version);
        let mtime = if keeps_mtime {
            let metadata = self.sandbox.path(path).metadata().unwrap();
            metadata.mtime().try_into().unwrap()
        } else {
            self.rng.u64(..MTIME_COUNT)
        };
        format!("rewrite as {}", self.write_new_version(path, mtime))
    }

    /// Writes a version that nobody has written before, and returns it.
    fn write_new_version(&self, path: &Path, mtime: u64) -> Version {
        let mut ledger = self.ledger.lock();
        // All have one length, so that only the ctime gives a rewrite away.
        let version = format!("v{:04}", ledger.written_count());
        ledger.record_written(&version, path);
        self.sandbox.write(path, &version, mtime);
        version
    }

    fn chmod(&mut self, path: &Path) -> String {
        let modes = if self.is_file(path) {
            [0o600, 0o644, 0o755]
        } else {
            [0o700, 0o750, 0o755]
        };
        let mode = self.rng.choice(modes).unwrap();
        self.sandbox.chmod(path, mode);
        format!("chmod {mode:o}")
    }

    fn touch(&mut self, path: &Path) -> String {
        // An even time might be a rounding of the old one, which is no change.
        let mtime = self.rng.u64(..MTIME_COUNT) | 1;
        let absolute = self.sandbox.path(path);
        let file = fs::File::open(&absolute).unwrap();
        file.set_modified(UNIX_EPOCH + Duration::from_secs(mtime))
            .unwrap();
        self.sandbox.clock.mark_changed(&absolute);
        format!("touch {mtime}")
    }

    fn tag(&mut self, path: &Path) -> String {
        let name = self.rng.choice(XATTR_NAMES).unwrap();
        let value = self.rng.choice([None, Some("1"), Some("2")]).unwrap();
        let absolute = self.sandbox.path(path);
        let result = match value {
            Some(value) => {
                rustix::fs::setxattr(&absolute, name, value.as_bytes(), XattrFlags::empty())
            }
            None => rustix::fs::removexattr(&absolute, name),
        };
        // Before Linux 6.6, tmpfs holds no such attributes.
        assert!(
            matches!(result, Ok(()) | Err(Errno::NODATA | Errno::OPNOTSUPP)),
            "{result:?}"
        );
        self.sandbox.clock.mark_changed(&absolute);
        format!("set {name} to {value:?}")
    }

    /// Makes a symlink to [`OUTSIDE`]. The number of slashes at its end makes it a new version.
    fn create_symlink(&mut self, path: &Path) -> String {
        let mut ledger = self.ledger.lock();
        let up_to_sandbox = "../".repeat(path.iter().count() - 1);
        let slashes = "/".repeat(ledger.written_count());
        let target = format!("{up_to_sandbox}{OUTSIDE}{slashes}");
        ledger.record_written(&target, path);

        let absolute = self.sandbox.path(path);
        std::os::unix::fs::symlink(&target, &absolute).unwrap();
        let mtime = Timespec {
            tv_sec: self.rng.u64(..MTIME_COUNT).try_into().unwrap(),
            tv_nsec: 0,
        };
        let times = Timestamps {
            last_access: mtime,
            last_modification: mtime,
        };
        rustix::fs::utimensat(CWD, &absolute, &times, AtFlags::SYMLINK_NOFOLLOW).unwrap();
        self.sandbox.clock.mark_changed(&absolute);
        "symlink".to_owned()
    }

    /// Whether `path` is a regular file. A symlink is not followed.
    fn is_file(&self, path: &Path) -> bool {
        let metadata = self.sandbox.path(path).symlink_metadata();
        metadata.is_ok_and(|metadata| metadata.is_file())
    }

    /// Whether `path` is a directory. A symlink is not followed.
    fn is_dir(&self, path: &Path) -> bool {
        let metadata = self.sandbox.path(path).symlink_metadata();
        metadata.is_ok_and(|metadata| metadata.is_dir())
    }
}
