//! Which of the optional metadata this replica syncs for an entry.

use crate::config::settings::Settings;
use crate::platform::{FileKind, Stat};
use crate::replica::folder::state::DiskMetadata;
use crate::replica::folder::volume::Volume;

/// Whether an entry's extended attributes and its owner are read from this disk, and written to it.
/// What is not stays in history as it is.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct SyncedAttributes {
    pub xattrs: bool,
    pub owner: bool,
}

impl SyncedAttributes {
    /// Returns what is synced of an entry of this `kind` on `volume`, outside a git directory.
    pub fn new(settings: &Settings, volume: &Volume, kind: FileKind) -> Self {
        Self {
            // Linux allows no `user.` attribute on a symlink.
            xattrs: settings.xattrs == Some(true) && kind != FileKind::Symlink,
            // A filesystem that has no modes has no owners either.
            owner: settings.owners == Some(true) && volume.abilities.modes,
        }
    }

    pub fn is_any(self) -> bool {
        self.xattrs || self.owner
    }

    /// Whether `last_seen` is up to date for a file that has `stat`, and whose ctime has not changed.
    /// It is not if a setting has been turned on or off since.
    pub fn is_up_to_date(self, last_seen: &DiskMetadata, stat: &Stat) -> bool {
        let mut present = DiskMetadata::with_only_mtime(stat.mtime);
        present.xattrs = last_seen.xattrs;
        present.set_owner(self.owner.then_some(stat.owner));
        present == *last_seen && last_seen.xattrs.is_some() == self.xattrs
    }
}
