//! A head: the object that describes one whole state of a store.

use crate::config::rules::RuleFile;
use crate::history::{Lineage, RoundId};
use crate::replica::profile::LastSync;
use crate::replica::store::name::ObjectName;
use crate::tree::Delta;

/// One state of the store. It needs no other head.
#[derive(Clone, Debug, PartialEq)]
pub struct Head {
    /// A number that is greater than that of every head that this one replaced.
    /// It is 0 while nothing has been published.
    pub serial: u64,
    /// The round that the store is at.
    pub at: RoundId,
    /// The rounds that were published beside `at`, and wait to be merged with it.
    pub unmerged: Vec<RoundId>,
    /// The rounds with no parent that the others descend from.
    pub origins: Vec<RoundId>,
    /// The rounds that the store has as checkpoints, with their parents.
    pub checkpoints: Lineage,
    /// The files of `at` whose content the store lacks, as creations.
    pub owed: Delta,
    /// How many files `at` has besides the owed ones.
    pub file_count: u64,
    /// The ignore rules and settings in the root of `at`, which a machine needs before it scans.
    pub rule_files: Vec<RuleFile>,
    /// What `undo` would take back.
    pub last_sync: Option<LastSync>,
    /// The segments that hold the history and the index of content, the newest last.
    pub segments: Vec<SegmentRef>,
    /// Segments that a head came to name while a `gc` was marking them for deletion.
    /// They are not deleted before a later `gc` has started their grace period afresh.
    pub protected: Vec<ObjectName>,
}

/// What a head says about one of its segments.
#[derive(Clone, Debug, PartialEq)]
pub struct SegmentRef {
    pub name: ObjectName,
    /// The length of the object.
    pub size: u64,
    /// The serial number of the head that first named it.
    pub serial: u64,
    pub has_deletion_marks: bool,
    /// The segments that were merged into it.
    pub replaces: Vec<ObjectName>,
}

impl Head {
    /// Returns the state of a store in which nothing has been published.
    pub fn at_origin(origin: RoundId) -> Self {
        Self {
            serial: 0,
            at: origin,
            unmerged: Vec::new(),
            origins: vec![origin],
            checkpoints: Lineage::new(),
            owed: Delta::default(),
            file_count: 0,
            rule_files: Vec::new(),
            last_sync: None,
            segments: Vec::new(),
            protected: Vec::new(),
        }
    }

    /// Returns `at`, and then the unmerged rounds.
    pub fn tips(&self) -> Vec<RoundId> {
        let mut tips = vec![self.at];
        tips.extend(&self.unmerged);
        tips
    }

    /// Returns the names of all its segments.
    pub fn segment_names(&self) -> impl Iterator<Item = ObjectName> {
        self.segments.iter().map(|segment| segment.name)
    }

    /// Returns the names of the segments that tell what is marked for deletion.
    pub fn mark_segments(&self) -> impl Iterator<Item = ObjectName> {
        self.segments
            .iter()
            .filter(|segment| segment.has_deletion_marks)
            .map(|segment| segment.name)
    }

    /// Whether it names every segment of deletion marks that `other` names.
    pub fn has_marks_of(&self, other: &Self) -> bool {
        let is_named = |wanted| self.mark_segments().any(|name| name == wanted);
        other.mark_segments().all(is_named)
    }
}
