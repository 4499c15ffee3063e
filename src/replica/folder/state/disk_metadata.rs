//! How an entry's mtime, extended attributes and owner last looked on this disk.

use std::num::NonZeroU32;

use xxhash_rust::xxh3::xxh3_64;

use crate::format::state::directory::DiskMetadataV2;
use crate::platform::Owner;
use crate::tree::xattrs::Xattrs;
use crate::tree::{Attribute, Time};

/// Digests of the metadata that a disk may be unable to hold as history has it. A scan compares the
/// disk with these and not with history, so what a filesystem has refused or altered never spreads.
///
/// A digest is `None` if that metadata has not been looked at, as when its setting is off. The disk
/// then says nothing about what history has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DiskMetadata {
    /// It is 0 for a directory.
    pub mtime: u32,
    pub xattrs: Option<NonZeroU32>,
    pub user: Option<NonZeroU32>,
    pub group: Option<NonZeroU32>,
}

impl DiskMetadata {
    /// Returns that of a file of which only the `mtime` has been looked at.
    pub fn with_only_mtime(mtime: Time) -> Self {
        Self {
            mtime: Self::digest_of_mtime(mtime),
            ..Self::default()
        }
    }

    /// Returns the digest of an mtime. Rows imply it, so it is part of the state's format.
    pub fn digest_of_mtime(mtime: Time) -> u32 {
        // The factor is odd, so no two whole seconds within 136 years have one digest.
        let of_seconds = (mtime.seconds as u32).wrapping_mul(0x9e37_79b1);
        of_seconds.wrapping_add(mtime.nanos)
    }

    pub fn digest_of_xattrs(xattrs: &Xattrs) -> NonZeroU32 {
        let hash = xxh3_64(&xattrs.encode().unwrap_or_default());
        NonZeroU32::new(hash as u32).unwrap_or(NonZeroU32::MIN)
    }

    /// Whether a file that now has `mtime` has the one that it had.
    pub fn has_mtime(&self, mtime: Time) -> bool {
        self.mtime == Self::digest_of_mtime(mtime)
    }

    /// Notes the `owner` that is on the disk, or that it has not been looked at.
    pub fn set_owner(&mut self, owner: Option<Owner>) {
        let digest = |id: u32| NonZeroU32::MIN.saturating_add(id);
        self.user = owner.map(|owner| digest(owner.user));
        self.group = owner.map(|owner| digest(owner.group));
    }

    /// Returns the digest for `tag`, which is one of [`Attribute::ON_DISK`].
    pub fn digest(&self, tag: u32) -> Option<NonZeroU32> {
        match tag {
            Attribute::XATTRS => self.xattrs,
            Attribute::USER => self.user,
            Attribute::GROUP => self.group,
            _ => None,
        }
    }

    /// Sets the digest for `tag`, which is one of [`Attribute::ON_DISK`].
    pub fn set_digest(&mut self, tag: u32, digest: Option<NonZeroU32>) {
        match tag {
            Attribute::XATTRS => self.xattrs = digest,
            Attribute::USER => self.user = digest,
            Attribute::GROUP => self.group = digest,
            _ => {}
        }
    }
}

impl From<DiskMetadata> for DiskMetadataV2 {
    fn from(disk: DiskMetadata) -> Self {
        Self {
            mtime: disk.mtime,
            xattrs: disk.xattrs,
            user: disk.user,
            group: disk.group,
        }
    }
}

impl From<DiskMetadataV2> for DiskMetadata {
    fn from(record: DiskMetadataV2) -> Self {
        Self {
            mtime: record.mtime,
            xattrs: record.xattrs,
            user: record.user,
            group: record.group,
        }
    }
}
