//! Conversions of the arguments and results of calls, and of a root's path.

use crate::config::filter::PathFilter;
use crate::format::profile::{LastSyncV1, OsPathV2};
use crate::format::round::RoundV2;
use crate::format::wire::calls::{
    WireAccess, WireApplyOptions, WireApplyOrder, WireApplyResult, WireCommit, WireDirId,
    WireGcOptions, WireGcResult, WireInspection, WireRecording, WireRoleUpdate, WireRootPath,
    WireScanOptions, WireScanResult, WireVerifyResult, WireWithheldKind,
};
use crate::format::wire::config::WirePattern;
use crate::history::Round;
use crate::platform::os_str;
use crate::replica::calls::{
    Access, ApplyOptions, ApplyOrder, ApplyResult, Commit, GcOptions, GcResult, Inspection,
    Nesting, Recording, ScanOptions, ScanResult, VerifyResult,
};
use crate::replica::id::ReplicaId;
use crate::replica::profile::LastSync;
use crate::replica::remote::convert::config::InvalidPattern;
use crate::replica::remote::convert::lists::{convert_all, try_convert_all};
use crate::replica::root_path::{DirId, KernelId, RootPath};
use crate::replica::withheld::{ByKind, RoleUpdate, Shift, WithheldKind};

impl From<Access> for WireAccess {
    fn from(access: Access) -> Self {
        match access {
            Access::Read => Self::Read,
            Access::Preview => Self::Preview,
            Access::Edit => Self::Edit,
            Access::Write => Self::Write,
        }
    }
}

impl From<WireAccess> for Access {
    fn from(record: WireAccess) -> Self {
        match record {
            WireAccess::Read => Self::Read,
            WireAccess::Preview => Self::Preview,
            WireAccess::Edit => Self::Edit,
            WireAccess::Write => Self::Write,
        }
    }
}

impl From<RootPath> for WireRootPath {
    fn from(root_path: RootPath) -> Self {
        let mut dir_ids = Vec::new();
        for DirId { device, inode } in root_path.dir_ids {
            dir_ids.push(WireDirId { device, inode });
        }
        Self {
            path: OsPathV2(os_str::into_bytes(root_path.path)),
            permissions: root_path.permissions,
            dir_ids,
            machine: root_path.kernel.machine,
            boot: root_path.kernel.boot,
            enclosing_replica: root_path
                .enclosing_replica
                .map(|path| path.as_os_str().into()),
        }
    }
}

impl From<WireRootPath> for RootPath {
    fn from(record: WireRootPath) -> Self {
        let mut dir_ids = Vec::new();
        for WireDirId { device, inode } in record.dir_ids {
            dir_ids.push(DirId { device, inode });
        }
        Self {
            path: os_str::into_path_buf(record.path.0),
            permissions: record.permissions,
            enclosing_replica: record
                .enclosing_replica
                .map(|path| os_str::into_path_buf(path.0)),
            dir_ids,
            kernel: KernelId {
                machine: record.machine,
                boot: record.boot,
            },
        }
    }
}

impl From<&ScanOptions> for WireScanOptions {
    fn from(options: &ScanOptions) -> Self {
        Self {
            forget_mounts: options.forget_mounts,
            arriving: convert_all(&options.arriving),
            list_copies: options.list_copies,
            everything: options.everything,
            role: options.role.map(Into::into),
            check_content: options.check_content,
            postponed: convert_all(options.postponed.clone()),
            only: convert_all(options.filter.only().to_vec()),
            exclude: options
                .filter
                .exclude()
                .iter()
                .cloned()
                .map(WirePattern)
                .collect(),
        }
    }
}

impl TryFrom<WireScanOptions> for ScanOptions {
    type Error = InvalidPattern;

    fn try_from(record: WireScanOptions) -> Result<Self, InvalidPattern> {
        let exclude = record.exclude.into_iter().map(|pattern| pattern.0);
        let filter = PathFilter::new(convert_all(record.only), exclude.collect());
        Ok(Self {
            forget_mounts: record.forget_mounts,
            arriving: convert_all(record.arriving),
            list_copies: record.list_copies,
            everything: record.everything,
            role: record.role.map(Into::into),
            check_content: record.check_content,
            postponed: convert_all(record.postponed),
            // The reason has been logged.
            filter: filter.map_err(|_| InvalidPattern)?,
        })
    }
}

impl From<ScanResult> for WireScanResult {
    fn from(result: ScanResult) -> Self {
        Self {
            changes: result.changes.into(),
            owed: result.owed.into(),
            owed_atomic: convert_all(result.owed_atomic),
            agreed_files: result.agreed_files,
            leaves_no_visible_file: result.leaves_no_visible_file,
            rules: result.rules,
            local_rules: result.local_rules,
            settings: (&result.settings).into(),
            is_gc_due: result.is_gc_due,
            free_bytes: result.free_bytes,
            is_polled: result.is_polled,
            is_in_doubt: result.is_in_doubt,
            own_lock: result.nesting.own,
            locks_inside: result.nesting.inside,
            locks_above: result.nesting.above,
            copies: convert_all(result.copies),
            problems: convert_all(result.problems),
        }
    }
}

impl TryFrom<WireScanResult> for ScanResult {
    type Error = InvalidPattern;

    fn try_from(record: WireScanResult) -> Result<Self, InvalidPattern> {
        Ok(Self {
            changes: record.changes.into(),
            owed: record.owed.into(),
            owed_atomic: convert_all(record.owed_atomic),
            agreed_files: record.agreed_files,
            leaves_no_visible_file: record.leaves_no_visible_file,
            rules: record.rules,
            local_rules: record.local_rules,
            settings: record.settings.try_into()?,
            is_gc_due: record.is_gc_due,
            free_bytes: record.free_bytes,
            is_polled: record.is_polled,
            is_in_doubt: record.is_in_doubt,
            nesting: Nesting {
                own: record.own_lock,
                inside: record.locks_inside,
                above: record.locks_above,
            },
            copies: convert_all(record.copies),
            problems: convert_all(record.problems),
        })
    }
}

impl From<Recording> for WireRecording {
    fn from(recording: Recording) -> Self {
        Self {
            round: recording.round.map(|round| Box::new(RoundV2::from(round))),
            owed: recording.owed.into(),
            role_update: recording.role_update.map(Into::into),
        }
    }
}

impl From<WireRecording> for Recording {
    fn from(record: WireRecording) -> Self {
        Self {
            round: record.round.map(|round| Round::from(*round)),
            owed: record.owed.into(),
            role_update: record.role_update.map(Into::into),
        }
    }
}

impl From<RoleUpdate> for WireRoleUpdate {
    fn from(update: RoleUpdate) -> Self {
        let to_record = |shift: Shift| (shift.start.into(), shift.end.into());
        Self {
            role: update.role.into(),
            selection: (&update.selection).into(),
            shifts: update.shifts.0.map(to_record),
        }
    }
}

impl From<WireRoleUpdate> for RoleUpdate {
    fn from(record: WireRoleUpdate) -> Self {
        let shifts = record.shifts.map(|(start, end)| Shift {
            start: start.into(),
            end: end.into(),
        });
        Self {
            role: record.role.into(),
            selection: record.selection.into(),
            shifts: ByKind(shifts),
        }
    }
}

impl From<WithheldKind> for WireWithheldKind {
    fn from(kind: WithheldKind) -> Self {
        match kind {
            WithheldKind::OwnChanges => Self::OwnChanges,
            WithheldKind::ByRole => Self::ByRole,
            WithheldKind::Unselected => Self::Unselected,
        }
    }
}

impl From<WireWithheldKind> for WithheldKind {
    fn from(record: WireWithheldKind) -> Self {
        match record {
            WireWithheldKind::OwnChanges => Self::OwnChanges,
            WireWithheldKind::ByRole => Self::ByRole,
            WireWithheldKind::Unselected => Self::Unselected,
        }
    }
}

impl From<&ApplyOptions> for WireApplyOptions {
    fn from(options: &ApplyOptions) -> Self {
        let order = match options.order {
            ApplyOrder::CreateFirst => WireApplyOrder::CreateFirst,
            ApplyOrder::RemoveFirst => WireApplyOrder::RemoveFirst,
        };
        Self {
            order,
            reuse_local: options.reuse_local,
            spare_displaced: options.spare_displaced,
            discard_removed: options.discard_removed,
            store_chunking: options.store_chunking,
            atomic: convert_all(&options.atomic),
            unheld_files: convert_all(options.unheld_files.iter().cloned()),
            left_out: convert_all(options.left_out.iter().cloned()),
            rules_of_deleted_dirs: convert_all(options.rules_of_deleted_dirs.iter().cloned()),
        }
    }
}

impl TryFrom<WireApplyOptions> for ApplyOptions {
    type Error = InvalidPattern;

    fn try_from(record: WireApplyOptions) -> Result<Self, InvalidPattern> {
        let order = match record.order {
            WireApplyOrder::CreateFirst => ApplyOrder::CreateFirst,
            WireApplyOrder::RemoveFirst => ApplyOrder::RemoveFirst,
        };
        Ok(Self {
            order,
            reuse_local: record.reuse_local,
            spare_displaced: record.spare_displaced,
            discard_removed: record.discard_removed,
            store_chunking: record.store_chunking,
            unheld_files: convert_all(record.unheld_files),
            left_out: convert_all(record.left_out),
            rules_of_deleted_dirs: convert_all(record.rules_of_deleted_dirs),
            atomic: try_convert_all(record.atomic)?,
        })
    }
}

impl From<Commit> for WireCommit {
    fn from(commit: Commit) -> Self {
        Self {
            at: commit.at.into(),
            rounds: convert_all(commit.rounds),
            peers: convert_all(&commit.peers),
            forget: commit.forget.iter().map(|peer| peer.0).collect(),
            sync: commit.sync.map(LastSyncV1::from),
            join: commit.join.as_ref().map(Into::into),
            rewinds: commit.rewinds,
            role_update: commit.role_update.map(Into::into),
        }
    }
}

/// Returns the commit that an agent makes when it receives `record`. It is not a `From`, since the
/// result differs from what was sent: see [`mark_peers_learned_remotely`].
pub fn received_commit(record: WireCommit) -> Commit {
    let mut commit = Commit {
        at: record.at.into(),
        rounds: convert_all(record.rounds),
        peers: convert_all(record.peers),
        forget: record.forget.into_iter().map(ReplicaId).collect(),
        sync: record.sync.map(LastSync::from),
        join: record.join.map(Into::into),
        rewinds: record.rewinds,
        role_update: record.role_update.map(Into::into),
    };
    mark_peers_learned_remotely(&mut commit);
    commit
}

/// Marks the locations of the commit's peers as having come from another machine. Such a location
/// is shown, but never connected to unless the person names it. Otherwise a client could make a
/// later sync on the agent's machine connect to a host of the client's choice.
pub fn mark_peers_learned_remotely(commit: &mut Commit) {
    for peer in &mut commit.peers {
        peer.learned_remotely = true;
    }
}

impl From<ApplyResult> for WireApplyResult {
    fn from(result: ApplyResult) -> Self {
        Self {
            owed: result.owed.into(),
            problems: convert_all(result.problems),
            retry: result.retry,
            needs_rescan: result.needs_rescan,
        }
    }
}

impl From<WireApplyResult> for ApplyResult {
    fn from(record: WireApplyResult) -> Self {
        Self {
            owed: record.owed.into(),
            problems: convert_all(record.problems),
            retry: record.retry,
            needs_rescan: record.needs_rescan,
        }
    }
}

impl From<GcOptions> for WireGcOptions {
    fn from(options: GcOptions) -> Self {
        Self {
            retention_days: options.retention_days,
            grace_hours: options.grace_hours,
        }
    }
}

impl From<WireGcOptions> for GcOptions {
    fn from(record: WireGcOptions) -> Self {
        Self {
            retention_days: record.retention_days,
            grace_hours: record.grace_hours,
        }
    }
}

impl From<GcResult> for WireGcResult {
    fn from(result: GcResult) -> Self {
        Self {
            versions: result.versions,
            bytes: result.bytes,
            rounds: result.rounds,
            marked_bytes: result.marked_bytes,
            problems: convert_all(result.problems),
        }
    }
}

impl From<WireGcResult> for GcResult {
    fn from(record: WireGcResult) -> Self {
        Self {
            versions: record.versions,
            bytes: record.bytes,
            rounds: record.rounds,
            marked_bytes: record.marked_bytes,
            // Only a store has a grace period, and an agent serves none.
            grace_hours: 0,
            problems: convert_all(record.problems),
        }
    }
}

impl From<VerifyResult> for WireVerifyResult {
    fn from(result: VerifyResult) -> Self {
        Self {
            rounds: result.rounds,
            files: result.files,
            kept: result.kept,
            problems: convert_all(result.problems),
        }
    }
}

impl From<WireVerifyResult> for VerifyResult {
    fn from(record: WireVerifyResult) -> Self {
        Self {
            rounds: record.rounds,
            files: record.files,
            kept: record.kept,
            problems: convert_all(record.problems),
        }
    }
}

impl From<Inspection> for WireInspection {
    fn from(inspection: Inspection) -> Self {
        let ignored = inspection.ignored.into_iter();
        Self {
            is_watched: inspection.is_watched,
            changes: inspection.changes.into(),
            held_back: inspection.held_back.into(),
            owed: inspection.owed.into(),
            copies: convert_all(inspection.copies),
            problems: convert_all(inspection.problems),
            kept_versions: inspection.kept_versions,
            kept_bytes: inspection.kept_bytes,
            ignored: ignored
                .map(|(path, rule)| (path.into(), rule.into()))
                .collect(),
            asked_rule: inspection.asked_rule.map(Into::into),
        }
    }
}

impl From<WireInspection> for Inspection {
    fn from(record: WireInspection) -> Self {
        let ignored = record.ignored.into_iter();
        Self {
            is_watched: record.is_watched,
            held_back: record.held_back.into(),
            changes: record.changes.into(),
            owed: record.owed.into(),
            copies: convert_all(record.copies),
            problems: convert_all(record.problems),
            kept_versions: record.kept_versions,
            kept_bytes: record.kept_bytes,
            ignored: ignored
                .map(|(path, rule)| (path.into(), rule.into()))
                .collect(),
            asked_rule: record.asked_rule.map(Into::into),
        }
    }
}
