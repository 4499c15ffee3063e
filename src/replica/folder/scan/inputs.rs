//! What a scan is given.

use std::sync::Arc;

use crate::platform::{Dir, OwnerNames, Root, Stat};
use crate::replica::ScanOptions;
use crate::replica::folder::layout::Tag;
use crate::replica::folder::scan::config::ScanConfig;
use crate::replica::folder::scan::scope::PartialScope;
use crate::replica::folder::scan::work_trees::WorkTrees;
use crate::replica::folder::snapshots::Snapshots;
use crate::replica::folder::state::AgreedTree;
use crate::tree::{Delta, Path};

/// Everything that stays the same throughout one scan.
pub struct ScanInputs<'a> {
    pub root: &'a Root,
    /// The tree that the disk is compared with.
    pub agreed: AgreedTree<'a>,
    /// The steps from that tree to the replica's round.
    pub owed: &'a Delta,
    pub options: &'a ScanOptions,
    pub config: &'a ScanConfig,
    /// The tag in the names of this replica's own temporaries.
    pub tag: Tag,
    /// If the folder is a copy of a replica and this is its first scan, the date of the last sync
    /// before the copying, in seconds since 1970.
    pub copied_after: Option<i64>,
    /// Whether this is the first scan of a copy, or of a backup that has been put back. Neither need
    /// have kept dates, extended attributes and owners.
    pub may_have_lost_metadata: bool,
    /// Whether the scan may make temporary files, to find out what a mounted filesystem can hold.
    pub may_write: bool,
    /// What to tell of each directory before it is read. It is `None` unless a watcher is scanning.
    pub dir_watcher: Option<&'a dyn DirWatcher>,
    /// The files to which a watcher that is scanning writes its output.
    pub watcher_output: &'a [Stat],
    pub work_trees: WorkTrees,
    pub owner_names: OwnerNames,
    /// Where the scan sets aside contents that the files will soon have lost.
    pub snapshots: Arc<Snapshots>,
    /// The paths to scan, or `None` to scan the whole folder.
    pub scope: Option<&'a PartialScope>,
}

/// Something that wants to hear of later changes in the directories that a scan reads.
pub trait DirWatcher: Sync {
    /// Starts to watch `dir`, which is at `path`. The scan calls this before it reads the
    /// directory, so every change is either seen by the scan or gives an event.
    fn watch(&self, dir: &Dir, path: &Path);
}
