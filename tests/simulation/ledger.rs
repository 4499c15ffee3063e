//! A record of what people wrote and saw. It is kept apart from the engine, and judges it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use refluent::internals::{Content, Path as SyncedPath, copy_path, parse_synced};

use crate::deletions::Deletions;
use crate::ruled_dirs::RuledDirs;
use crate::sandbox::ReplicaName;
use crate::trees::{Tree, Version};

/// What has become of each version in a random scenario.
#[derive(Default)]
pub struct Ledger {
    /// Whether anybody has made a hard link.
    pub has_hard_links: bool,
    /// Every version that anyone has written.
    written: BTreeSet<Version>,
    /// Those of them that [`Ledger::take_newly_written`] has yet to return, by folder.
    newly_written: BTreeMap<PathBuf, BTreeSet<Version>>,
    /// The versions that must still be in the tree at the end: nobody who saw them has replaced,
    /// deleted or chosen against them.
    alive: BTreeSet<Version>,
    /// The versions that were somewhere in a folder while it took part in a sync.
    sent: BTreeSet<Version>,
    /// The paths at which each version has been seen, in any folder.
    paths: BTreeMap<Version, BTreeSet<PathBuf>>,
    /// The versions that each folder must still have, in its tree or among its kept versions,
    /// unless they are in `removed`. They are those seen in its tree since it last collected.
    held: BTreeMap<ReplicaName, BTreeSet<Version>>,
    /// The versions that people replaced or deleted in each folder.
    removed: BTreeMap<ReplicaName, BTreeSet<Version>>,
    pub deletions: Deletions,
    pub ruled_dirs: RuledDirs,
}

impl Ledger {
    /// Returns how many versions have been written.
    pub fn written_count(&self) -> usize {
        self.written.len()
    }

    /// Returns the versions that have been written in `folder` since this was last asked.
    pub fn take_newly_written(&mut self, folder: ReplicaName) -> BTreeSet<Version> {
        self.newly_written
            .remove(Path::new(folder))
            .unwrap_or_default()
    }

    /// Records that a person has chosen to have `versions` put back. They must still be kept.
    pub fn record_put_back(&mut self, versions: &BTreeSet<Version>) {
        self.alive.retain(|version| !versions.contains(version));
    }

    /// Records that `folder` has evicted `versions`. It need not keep them, and they must not be lost.
    pub fn record_evicted(&mut self, folder: ReplicaName, versions: BTreeSet<Version>) {
        self.removed.entry(folder).or_default().extend(versions);
    }

    /// Records that a person wrote a new version, at this `path` in the sandbox.
    pub fn record_written(&mut self, version: &str, path: &Path) {
        let folder = path.iter().next().unwrap().into();
        self.newly_written
            .entry(folder)
            .or_default()
            .insert(version.to_owned());
        self.written.insert(version.to_owned());
        self.alive.insert(version.to_owned());
    }

    /// Records that a person in `folder` replaced or deleted a version. Removing one of its names
    /// is enough: it may then vanish everywhere.
    pub fn record_removed(&mut self, folder: ReplicaName, version: Version) {
        self.alive.remove(&version);
        self.removed.entry(folder).or_default().insert(version);
    }

    /// Records what is in a folder's tree, and checks that each file holds a whole version.
    pub fn record_seen(&mut self, folder: ReplicaName, tree: &Tree) {
        for (path, node) in &tree.nodes {
            let Some(version) = &node.version else {
                continue;
            };
            assert!(
                self.written.contains(version),
                "{folder} holds a torn file at {path:?}: {version:?}"
            );
            self.held.entry(folder).or_default().insert(version.clone());
        }
        self.record_paths(tree);
    }

    /// Records the paths at which `tree` has its versions.
    pub fn record_paths(&mut self, tree: &Tree) {
        for (path, node) in &tree.nodes {
            if let Some(version) = &node.version {
                let paths = self.paths.entry(version.clone()).or_default();
                paths.insert(path.clone());
            }
        }
    }

    /// Records that a folder with this complete tree takes part in a sync.
    pub fn record_sent(&mut self, complete_tree: &Tree) {
        self.sent.extend(complete_tree.versions());
    }

    /// Records that a folder has dropped its kept versions.
    pub fn record_collected(&mut self, folder: ReplicaName) {
        self.held.remove(folder);
    }

    /// Records that `folder` has been put back to a backup, after which the folders have `trees`.
    /// What only that folder had is gone with it.
    pub fn record_restored(&mut self, folder: ReplicaName, trees: &[Tree]) {
        let left: BTreeSet<Version> = trees.iter().flat_map(Tree::versions).collect();
        self.alive.retain(|version| left.contains(version));
        self.held.remove(folder);
        // Its deletions may be lost, and the changes in the backup that it had not sent are new.
        self.deletions.record_going_back(folder);
        self.deletions.record_unsettled(&[folder]);
    }

    /// Records that a sync says that a person chose against what was at `discarded`.
    pub fn record_discarded(&mut self, discarded: &SyncedPath) {
        let discarded_text = discarded.to_string();
        for (version, paths) in &self.paths {
            // History may have a version under its conflict copy's name before any disk has.
            let is_discarded = |path: &PathBuf| {
                path.starts_with(&discarded_text) || conflict_copy_path(path, version) == *discarded
            };
            if paths.iter().any(is_discarded) {
                self.alive.remove(version);
            }
        }
    }

    /// Records an undo, which turned the trees `before` into the tree `after`.
    ///
    /// What it took back has lost a name, and as with a person's deletion, that gives the version
    /// up. A version that was never sent was written after the undone sync, and must survive.
    pub fn record_undone(&mut self, before: &[Tree], after: &Tree) {
        for version in &self.sent {
            let names_left = after.count_names(version);
            let had_more = |tree: &Tree| tree.count_names(version) > names_left;
            if names_left == 0 || before.iter().any(had_more) {
                self.alive.remove(version);
            }
        }
    }

    /// Checks that the final tree has every version that nobody gave up.
    pub fn assert_nothing_is_lost(&self, final_tree: &Tree) {
        let lost = &self.alive - &final_tree.versions();
        let outline = final_tree.outline();
        assert!(lost.is_empty(), "{lost:?} lost from {outline}");
    }

    /// Checks that the final tree has no version that was deleted with no concurrent change to it.
    pub fn assert_deletions_hold(&self, final_tree: &Tree) {
        let mut back = final_tree.versions();
        back.retain(|version| self.deletions.must_be_gone(version, &self.paths[version]));
        let outline = final_tree.outline();
        assert!(back.is_empty(), "{back:?} came back in {outline}");
    }

    /// Checks that whatever a sync took out of a folder's tree is among its kept versions.
    pub fn assert_displaced_versions_are_kept(&self, folder: ReplicaName, complete_tree: &Tree) {
        let none = BTreeSet::new();
        let held = self.held.get(folder).unwrap_or(&none);
        let removed_by_people = self.removed.get(folder).unwrap_or(&none);
        let expected = held - removed_by_people;
        let missing = &expected - &complete_tree.versions();
        assert!(missing.is_empty(), "{folder} did not keep {missing:?}");
    }
}

/// Returns the path of the conflict copy that `version` gets if it loses the name `path`.
pub fn conflict_copy_path(path: &Path, version: &str) -> SyncedPath {
    // Only the targets of symlinks start like this.
    let content = if version.starts_with("..") {
        Content::Symlink(version.as_bytes().into())
    } else {
        Content::Regular {
            hash: blake3::hash(version.as_bytes()).into(),
            size: version.len() as u64,
        }
    };
    let path = parse_synced(path.as_os_str().as_encoded_bytes()).unwrap();
    copy_path(&path, &content, 0)
}
