//! Telling a person's `chmod` from a mode that the filesystem could not hold.

use crate::platform::Stat;
use crate::replica::folder::state::AgreedEntry;
use crate::replica::folder::volume::Volume;
use crate::tree::Mode;

/// The mode of a file or a directory, in the two forms in which it is recorded.
pub struct ObservedMode {
    /// The mode for history.
    pub mode: Mode,
    /// The permission bits for the cached stat.
    pub permissions: u16,
}

impl ObservedMode {
    /// Returns the mode of something that has `stat` and is on `volume`. `old` is its entry in
    /// the agreed tree, if that is of the same kind.
    ///
    /// The disk is compared with how it last looked and not with history, since it may be unable to
    /// hold the mode that history has.
    pub fn new(old: Option<&AgreedEntry>, stat: &Stat, volume: &Volume) -> Self {
        if let Some(old) = old
            && (!volume.abilities.modes || old.cached_stat.permissions == stat.permissions())
        {
            return Self {
                mode: old.entry.mode(),
                permissions: old.cached_stat.permissions,
            };
        }
        let mode = if volume.abilities.modes {
            Mode::new(stat.mode)
        } else {
            Mode::UNSET
        };
        Self {
            mode,
            permissions: stat.permissions(),
        }
    }
}
