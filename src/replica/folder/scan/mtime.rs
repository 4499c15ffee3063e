//! Telling a person's `touch` from a time that the filesystem could not hold.

use std::collections::HashSet;
use std::ops::Range;

use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::observations::{Form, MaybeChanged};
use crate::replica::folder::state::CachedStat;
use crate::tree::{Path, Time};

/// The seconds since 1970 that FAT can hold in every time zone: from 1980 to 2107, less two days.
const FAT_RANGE: Range<i64> = 315_705_600..4_354_646_400;

/// Decides for each file whose content is unchanged whether it has a new mtime.
pub struct TouchDetector<'a> {
    /// Whether this is the first scan of a copy, or of a backup that has been put back.
    may_have_lost_metadata: bool,
    /// The directories that hold another filesystem than at the last scan.
    changed_mounts: &'a [Path],
    /// The device and the inode of each file that has several names, and whose present mtime is
    /// known under one of them. A step has set it there, and it only shows at the others.
    known_under_some_name: HashSet<(u64, u64)>,
}

impl<'a> TouchDetector<'a> {
    pub fn new(
        inputs: &ScanInputs<'_>,
        changed_mounts: &'a [Path],
        files: &[MaybeChanged],
    ) -> Self {
        let mut known_under_some_name = HashSet::new();
        for file in files {
            let cached = &file.old.cached_stat;
            let is_same_file = cached.inode == file.stat.inode;
            if file.stat.linked && is_same_file && cached.disk.has_mtime(file.stat.mtime) {
                known_under_some_name.insert((file.stat.device, file.stat.inode));
            }
        }
        Self {
            may_have_lost_metadata: inputs.may_have_lost_metadata,
            changed_mounts,
            known_under_some_name,
        }
    }

    /// Whether `file` is seen for the first time in a copy, which need not have kept its metadata.
    pub fn is_in_new_copy(&self, file: &MaybeChanged) -> bool {
        let mut mounts = self.changed_mounts.iter();
        self.may_have_lost_metadata || mounts.any(|mount| mount.is_above(&file.path))
    }

    /// Whether somebody has given `file` a new mtime. History has the mtime `agreed` for its content,
    /// and `cached` is how it last looked, under this name or a former one.
    ///
    /// The disk is compared with how it last looked and not only with history, since it may be
    /// unable to hold the time that history has.
    pub fn is_touched(&self, file: &MaybeChanged, agreed: Time, cached: &CachedStat) -> bool {
        // Git and SQLite rewrite their files without changing them.
        if file.is_in_git_dir || !matches!(file.form, Form::Bytes) {
            return false;
        }
        let stat = &file.stat;
        // A state of format 1 has no digest of the mtime, but its fingerprint covers that.
        if cached.disk.has_mtime(stat.mtime) || cached.fingerprint == stat.fingerprint() {
            return false;
        }
        if self.is_in_new_copy(file) || stat.mtime.is_rounding_of(agreed) {
            return false;
        }
        if self
            .known_under_some_name
            .contains(&(stat.device, stat.inode))
        {
            return false;
        }
        let is_like_fat = !file.volume.abilities.modes;
        if is_like_fat {
            // A driver may show a time that the disk cannot hold until that is next mounted.
            return FAT_RANGE.contains(&agreed.seconds) && !stat.mtime.is_fat_reading_of(agreed);
        }
        true
    }
}
