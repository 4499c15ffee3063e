//! Reading what a directory holds, without any help from the engine.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// The text of a file, or the target of a symlink. In a random scenario, no version is written
/// twice.
pub type Version = String;

/// What is at one path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Node {
    /// What a file or a symlink holds. It is `None` for a directory.
    pub version: Option<Version>,
    /// The nine rwx bits.
    pub mode: u32,
}

/// Everything below a directory.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tree {
    /// The nodes, by their paths from that directory.
    pub nodes: BTreeMap<PathBuf, Node>,
}

impl Tree {
    /// Reads what a person sees below `root`: no state, settings or temporaries.
    pub fn visible(root: &Path) -> Self {
        Self::read(root, |name| name.starts_with(".refluent"))
    }

    /// Reads everything below `root`, with kept versions and temporaries, but not the databases.
    pub fn complete(root: &Path) -> Self {
        Self::read(root, |name| name.contains(".db"))
    }

    /// Reads what is below `root`, leaving out each name that `is_skipped`.
    /// A directory that is missing or cannot be listed counts as empty.
    fn read(root: &Path, is_skipped: fn(&str) -> bool) -> Self {
        let mut nodes = BTreeMap::new();
        let mut unread_dirs = vec![root.to_owned()];
        while let Some(dir) = unread_dirs.pop() {
            let Ok(entries) = fs::read_dir(dir) else {
                continue;
            };
            for entry in entries {
                let entry = entry.unwrap();
                if is_skipped(entry.file_name().to_str().unwrap()) {
                    continue;
                }
                let path = entry.path();
                let metadata = entry.metadata().unwrap();
                let node = Node {
                    version: read_version(&path, &metadata),
                    mode: metadata.mode() & 0o777,
                };
                nodes.insert(path.strip_prefix(root).unwrap().to_owned(), node);
                if metadata.is_dir() {
                    unread_dirs.push(path);
                }
            }
        }
        Self { nodes }
    }

    /// Returns what is below `dir`, by the paths from there.
    pub fn below(&self, dir: &Path) -> Self {
        let mut nodes = BTreeMap::new();
        for (path, node) in self.nodes.iter().filter(|(path, _)| *path != dir) {
            if let Ok(inner) = path.strip_prefix(dir) {
                nodes.insert(inner.to_owned(), node.clone());
            }
        }
        Self { nodes }
    }

    /// Returns the versions in all the files and symlinks.
    pub fn versions(&self) -> BTreeSet<Version> {
        let nodes = self.nodes.values();
        nodes.filter_map(|node| node.version.clone()).collect()
    }

    /// Returns the version at `path`, if there is a file or a symlink.
    pub fn version_at(&self, path: impl AsRef<Path>) -> Option<&str> {
        self.nodes.get(path.as_ref())?.version.as_deref()
    }

    /// Returns how many paths hold `version`.
    pub fn count_names(&self, version: &str) -> usize {
        let holds_it = |node: &&Node| node.version.as_deref() == Some(version);
        self.nodes.values().filter(holds_it).count()
    }

    /// Returns the paths of the directories.
    pub fn dirs(&self) -> Vec<&PathBuf> {
        let mut dirs = Vec::new();
        for (path, node) in &self.nodes {
            if node.version.is_none() {
                dirs.push(path);
            }
        }
        dirs
    }

    /// Whether anything has the name of one of the engine's temporaries.
    pub fn has_temporaries(&self) -> bool {
        let mut paths = self.nodes.keys();
        paths.any(|path| path.to_string_lossy().contains(".refluent-tmp"))
    }

    /// Returns the tree as one line of `PATH=VERSION` words.
    pub fn outline(&self) -> String {
        let mut words = Vec::new();
        for (path, node) in &self.nodes {
            let version = node.version.as_deref().unwrap_or("dir");
            words.push(format!("{}={version}", path.display()));
        }
        words.join(" ")
    }
}

/// Returns what the file or the symlink at `path` holds, or `None` for a directory.
/// A file that cannot be read as text gives an empty version, which nobody has written.
fn read_version(path: &Path, metadata: &fs::Metadata) -> Option<Version> {
    if metadata.is_dir() {
        None
    } else if metadata.is_symlink() {
        Some(fs::read_link(path).unwrap().to_string_lossy().into_owned())
    } else {
        Some(fs::read_to_string(path).unwrap_or_default())
    }
}
