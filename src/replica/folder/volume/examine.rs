//! One filesystem within a folder, and how it is examined.

use std::io;

use crate::platform::Root;
use crate::replica::folder::volume::abilities::Abilities;
use crate::replica::folder::volume::probe::{Probe, ProbeSite};
use crate::tree::{Path, Time};

/// How many seconds a filesystem's clock is taken to be behind ours if it cannot be read. A day
/// allows for a wrong clock, or a wrong time zone.
const UNKNOWN_CLOCK_MARGIN: i64 = 86_400;

/// One filesystem within a folder: the one that holds the root, one that is mounted inside, or a
/// subvolume.
#[derive(Clone, Debug)]
pub struct Volume {
    /// Where it starts: at the root, at a mount point, or at a subvolume.
    pub path: Path,
    /// Whether it is mounted inside the folder, so that its top cannot be renamed or removed.
    pub is_mount: bool,
    pub abilities: Abilities,
    /// The time by its own clock, from before anything on it was scanned.
    pub clock: Time,
    /// Whether other machines may change it, as with NFS. Such changes give no inotify events here.
    pub is_shared: bool,
    /// Whether it answers from a cache, and may report a failed write only later.
    pub is_network: bool,
    /// Whether its cache may be older than the state, as the state is on it and was written lately.
    pub may_lag_behind_state: bool,
    /// Whether every change to a file shows in a ctime, which no program can set.
    pub has_ctime: bool,
    /// Whether a file keeps its inode number from one mount to the next.
    pub has_lasting_inodes: bool,
    /// Whether it is an overlay, on which some directories cannot be renamed.
    pub is_overlay: bool,
    /// Whether a directory whose stat is unchanged surely has the same names.
    pub dir_ctime_reliable: bool,
}

impl Volume {
    /// Examines the filesystem that starts at `path`.
    ///
    /// If there is no `probe_site`, or nothing can be written there, it goes by the type of the
    /// filesystem.
    pub fn examine(
        root: &Root,
        path: &Path,
        probe_site: Option<ProbeSite<'_>>,
    ) -> io::Result<Self> {
        let top = root.dir(path)?;
        let filesystem = top.filesystem()?;
        let mut volume = Self {
            path: path.clone(),
            abilities: Abilities::guess(filesystem.may_be_fat),
            clock: Time {
                seconds: root.env().now() - UNKNOWN_CLOCK_MARGIN,
                nanos: 0,
            },
            is_mount: false,
            is_shared: filesystem.is_shared,
            is_network: filesystem.is_network,
            may_lag_behind_state: false,
            has_ctime: !filesystem.may_be_fat,
            has_lasting_inodes: filesystem.has_lasting_inodes,
            is_overlay: filesystem.is_overlay,
            dir_ctime_reliable: filesystem.dir_ctime_reliable,
        };
        let Some(site) = probe_site else {
            return Ok(volume);
        };
        let probe = Probe::new(root, site);
        // The first attempt may run into the files of a probe that was killed, and removes them.
        let result = probe.run().or_else(|error| {
            tracing::debug!(%path, %error, "cannot probe a filesystem, so trying once more");
            probe.run()
        });
        let mut has_symlink_metadata = !filesystem.is_shared;
        match result {
            Ok(probed) => {
                has_symlink_metadata = probed.has_symlink_metadata;
                volume.abilities = probed.abilities;
                volume.clock = probed.clock;
            }
            Err(error) => {
                tracing::debug!(%path, %error, "cannot probe a filesystem, so going by its type");
            }
        }
        if !has_symlink_metadata {
            root.leave_symlinks_alone_on(top.own_stat()?.device);
        }
        Ok(volume)
    }
}
