//! A record of who knew of which change, by which to tell whether a deletion was rightly undone.
//!
//! A version that a person has deleted or replaced may be there at the end only if a change to it
//! was *concurrent*: made without knowing of the deletion, and not known to whoever deleted.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::sandbox::ReplicaName;
use crate::trees::{Tree, Version};

/// The positions of some changes in [`Deletions::changes`].
type Knowledge = BTreeSet<usize>;

/// All that people have changed, and the deletions that have to hold.
#[derive(Default)]
pub struct Deletions {
    changes: Vec<Change>,
    /// The changes that each replica surely knows of. It may know of more.
    known: BTreeMap<ReplicaName, Knowledge>,
    /// The folders that may owe steps, or have hidden entries. A deletion there need not count.
    unsettled: BTreeSet<ReplicaName>,
    /// The versions whose only name a person has removed, each with the change that did so.
    deleted: BTreeMap<Version, usize>,
    /// The versions that have moved in a folder with ignore rules. If they were ignored there, they
    /// are new files at their new paths.
    moved_unseen: BTreeSet<Version>,
    /// What each folder held when it was last looked at.
    last_trees: BTreeMap<ReplicaName, Tree>,
    /// Whether directories named `a` are atomic, so that any change in one bears on all of it.
    pub has_atomic_dirs: bool,
}

struct Change {
    /// The paths at which it has put something, or from which it has moved something.
    paths: Vec<PathBuf>,
    /// The changes that were known where it was made.
    known: Knowledge,
}

impl Deletions {
    /// Records a change at `paths` in `folder`, which took the last name of the `deleted` versions.
    pub fn record_change(&mut self, folder: ReplicaName, paths: Vec<PathBuf>, deleted: &[Version]) {
        let position = self.changes.len();
        let known = self.known.entry(folder).or_default();
        self.changes.push(Change {
            paths,
            known: known.clone(),
        });
        known.insert(position);
        if !self.unsettled.contains(folder) {
            for version in deleted {
                self.deleted.entry(version.clone()).or_insert(position);
            }
        }
    }

    /// Records that older versions are brought back on purpose in `folder`, as by an undo.
    pub fn record_going_back(&mut self, folder: ReplicaName) {
        self.forget_knowledge(folder);
        let everywhere = vec![PathBuf::new()];
        self.record_change(folder, everywhere, &[]);
    }

    /// Records what a folder holds now, and whether it `has_ignore_rules`.
    pub fn record_tree(&mut self, folder: ReplicaName, tree: Tree, has_ignore_rules: bool) {
        let last_tree = self.last_trees.entry(folder).or_default();
        for (path, node) in &last_tree.nodes {
            if let Some(version) = &node.version
                && has_ignore_rules
                && !tree.nodes.contains_key(path)
                && tree.count_names(version) > 0
            {
                self.moved_unseen.insert(version.clone());
            }
        }
        *last_tree = tree;
    }

    /// Records that a replica may no longer know what it did.
    pub fn forget_knowledge(&mut self, replica: ReplicaName) {
        self.known.remove(replica);
    }

    /// Records that `folders` may not be where their history says, until they are next in step.
    pub fn record_unsettled(&mut self, folders: &[ReplicaName]) {
        self.unsettled.extend(folders);
    }

    /// Records that `folder` gets other ignore rules. What it has deleted since it was last in step
    /// may now be ignored, and so not count as deleted.
    pub fn record_new_rules(&mut self, folder: ReplicaName) {
        self.unsettled.insert(folder);
        let known = &self.known;
        self.deleted.retain(|_, deletion| {
            let mut knowing = known.iter().filter(|(_, known)| known.contains(deletion));
            knowing.any(|(replica, _)| *replica != folder)
        });
    }

    /// Records that `replicas` hold the same, and have each told the others of every change.
    pub fn record_in_step(&mut self, replicas: &[ReplicaName]) {
        let mut shared = Knowledge::new();
        for replica in replicas {
            shared.extend(self.known.get(replica).into_iter().flatten());
        }
        for replica in replicas {
            self.known.insert(replica, shared.clone());
            self.unsettled.remove(replica);
        }
    }

    /// Whether `version`, which has been seen at `paths`, has been deleted for good.
    pub fn must_be_gone(&self, version: &str, paths: &BTreeSet<PathBuf>) -> bool {
        let Some(&deletion) = self.deleted.get(version) else {
            return false;
        };
        if self.moved_unseen.contains(version) {
            return false;
        }
        let mut others = self.changes.iter().enumerate();
        !others.any(|(position, change)| {
            let is_concurrent = position != deletion
                && !change.known.contains(&deletion)
                && !self.changes[deletion].known.contains(&position);
            is_concurrent && change.paths.iter().any(|path| self.bears_on(path, paths))
        })
    }

    /// Whether a change at `changed` is at, above or below one of `paths`.
    fn bears_on(&self, changed: &Path, paths: &BTreeSet<PathBuf>) -> bool {
        let changed = self.unit_of(changed);
        let mut units = paths.iter().map(|path| self.unit_of(path));
        units.any(|unit| unit.starts_with(&changed) || changed.starts_with(&unit))
    }

    /// Returns the path of what is merged as one with `path`, without the tags of conflict copies.
    fn unit_of(&self, path: &Path) -> PathBuf {
        let mut unit = PathBuf::new();
        for name in path.iter() {
            let stem = name.to_str().unwrap().split('.').next().unwrap();
            unit.push(stem);
            if self.has_atomic_dirs && stem == "a" {
                break;
            }
        }
        unit
    }
}
