//! What a folder remembers apart from its tree and its rounds, and the conversions to and from the
//! types that are stored.

use std::ffi::OsString;

use crate::config::settings::Retention;
use crate::format::delta::DeltaV1;
use crate::format::entry::PathV1;
use crate::format::state::records::{
    CollectionV1, JournalV1, KeptRunV1, MetadataV2, RunIdV1, UnlockedDirV1,
};
use crate::replica::folder::layout::{RunId, Tag};
use crate::replica::profile::Profile;
use crate::tree::{Delta, Path};

/// The small part of a folder's state, which is held in memory and written whole by every save.
#[derive(Clone, Debug, PartialEq)]
pub struct Metadata {
    pub profile: Profile,
    /// Where the state was when it was last saved.
    pub home: StateLocation,
    /// What marks the names of this folder's temporaries.
    pub tag: Tag,
    /// The run that is applying steps. If it is set when the state is opened, that run was stopped.
    pub journal: Option<Journal>,
    /// The directories that we made writable in order to write in them.
    pub unlocked: Vec<UnlockedDir>,
    /// The steps that an interrupted run may or may not have taken. They stay until a scan has seen
    /// their paths, so that it does not take their results for a person's changes.
    pub in_doubt: Delta,
    /// The tokens of the latest runs that were stopped while they may have been exchanging files,
    /// oldest first. If a temporary of one turns up after its journal has gone, it may hold an edit.
    pub stopped_runs: Vec<u32>,
    /// The patterns of the merge rules for which merge bases have been saved.
    pub stashed_for: Vec<String>,
    /// When old versions were last collected, in seconds since 1970, and under which settings.
    pub collected: Option<(i64, Retention)>,
}

/// Where a folder's state is, by which a copy of the folder can tell that it is one.
///
/// Moving a folder changes the path, and restoring it from a backup changes the inode. If both have
/// changed, it is a copy, and needs an id of its own.
#[derive(Clone, Debug, PartialEq)]
pub struct StateLocation {
    /// The full path of the folder.
    pub path: OsString,
    /// The inode of its state directory.
    pub inode: u64,
}

/// A note that a run is applying steps. With those steps, it tells recovery what each temporary
/// holds.
#[derive(Clone, Debug, PartialEq)]
pub struct Journal {
    pub run: RunId,
    /// The positions, ascending, of the steps that may exchange a staged file with a real one.
    pub exchanging: Vec<usize>,
    /// The steps, if they are not the owed ones. That is so for a local edit, such as `restore`.
    pub steps: Option<Delta>,
}

/// A read-only directory that we have made writable for a while.
#[derive(Clone, Debug, PartialEq)]
pub struct UnlockedDir {
    pub path: Path,
    /// The permissions that it is to get back.
    pub permissions: u16,
}

/// The versions that one run displaced and kept.
#[derive(Clone, Debug, PartialEq)]
pub struct KeptRun {
    pub run: RunId,
    /// The versions, as their removals: each change has one as its `before`.
    pub versions: Delta,
}

impl From<&Metadata> for MetadataV2 {
    fn from(metadata: &Metadata) -> Self {
        let collected = metadata.collected.map(|(time, retention)| CollectionV1 {
            time,
            retention_seconds: retention.seconds,
            retention_bytes: retention.bytes,
        });
        Self {
            profile: (&metadata.profile).into(),
            folder_path: metadata.home.path.as_os_str().into(),
            state_dir_inode: metadata.home.inode,
            tag: metadata.tag.0,
            journal: metadata.journal.as_ref().map(JournalV1::from),
            unlocked: metadata.unlocked.iter().map(UnlockedDirV1::from).collect(),
            in_doubt: DeltaV1(metadata.in_doubt.clone()),
            stopped_runs: metadata.stopped_runs.clone(),
            stashed_for: metadata.stashed_for.clone(),
            collected,
        }
    }
}

impl From<MetadataV2> for Metadata {
    fn from(record: MetadataV2) -> Self {
        let collected = record.collected.map(|collection| {
            let retention = Retention {
                seconds: collection.retention_seconds,
                bytes: collection.retention_bytes,
            };
            (collection.time, retention)
        });
        Self {
            profile: record.profile.into(),
            home: StateLocation {
                path: record.folder_path.into(),
                inode: record.state_dir_inode,
            },
            tag: Tag(record.tag),
            journal: record.journal.map(Journal::from),
            unlocked: record.unlocked.into_iter().map(UnlockedDir::from).collect(),
            in_doubt: record.in_doubt.0,
            stopped_runs: record.stopped_runs,
            stashed_for: record.stashed_for,
            collected,
        }
    }
}

impl From<&Journal> for JournalV1 {
    fn from(journal: &Journal) -> Self {
        Self {
            run: journal.run.into(),
            exchanging: journal.exchanging.clone(),
            steps: journal.steps.clone().map(DeltaV1),
        }
    }
}

impl From<JournalV1> for Journal {
    fn from(record: JournalV1) -> Self {
        Self {
            run: record.run.into(),
            exchanging: record.exchanging,
            steps: record.steps.map(Delta::from),
        }
    }
}

impl From<&UnlockedDir> for UnlockedDirV1 {
    fn from(dir: &UnlockedDir) -> Self {
        Self {
            path: PathV1(dir.path.clone()),
            permissions: dir.permissions,
        }
    }
}

impl From<UnlockedDirV1> for UnlockedDir {
    fn from(record: UnlockedDirV1) -> Self {
        Self {
            path: record.path.0,
            permissions: record.permissions,
        }
    }
}

impl From<RunId> for RunIdV1 {
    fn from(run: RunId) -> Self {
        Self {
            time: run.time,
            token: run.token,
        }
    }
}

impl From<RunIdV1> for RunId {
    fn from(record: RunIdV1) -> Self {
        Self {
            time: record.time,
            token: record.token,
        }
    }
}

impl From<KeptRunV1> for KeptRun {
    fn from(record: KeptRunV1) -> Self {
        Self {
            run: record.run.into(),
            versions: record.versions.0,
        }
    }
}
