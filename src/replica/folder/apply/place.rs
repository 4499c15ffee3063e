//! Choosing the directory and the owner for temporaries.

use std::io;

use crate::platform::{Owner, Root, Stat};
use crate::replica::folder::layout::stage_dir;
use crate::replica::folder::scan::ScanContext;
use crate::tree::Path;

/// The owner that the superuser's new files have without a `chown`.
const SUPERUSER: Owner = Owner { user: 0, group: 0 };

/// The *place* of a step: the directory in which its temporaries are made, and the owner that they
/// get.
#[derive(Clone, Debug)]
pub struct TemporaryPlace {
    /// Either the stage directory, or the directory that has the step's real name.
    pub dir: Path,
    /// The owner to give them, or `None` to leave them as they are created.
    pub owner: Option<Owner>,
}

/// Chooses the [`TemporaryPlace`] for the names in a directory.
pub struct PlaceChooser<'a> {
    root: &'a Root,
    scan: &'a ScanContext,
    /// Whether new files in the root inherit a group (setgid) or a default ACL from it. Those in
    /// the stage directory then would too, which may be wrong for the directory that they end up
    /// in.
    root_passes_on_access: bool,
}

impl<'a> PlaceChooser<'a> {
    pub fn new(root: &'a Root, scan: &'a ScanContext) -> Self {
        let inherits = root
            .dir(&Path::root())
            .and_then(|dir| dir.inherits_group_or_acl());
        let root_passes_on_access = inherits.unwrap_or_else(|error| {
            tracing::debug!(%error, "cannot look at the root; temporaries go beside their names");
            true
        });
        Self {
            root,
            scan,
            root_passes_on_access,
        }
    }

    /// Returns the place for the temporaries of names in `dir`, and the stat of `dir`.
    ///
    /// Temporaries stay out of sight in the stage directory, unless `dir` is on another filesystem,
    /// which a rename cannot cross, or they would not inherit the group and the ACL that `dir`
    /// calls for.
    pub fn place_for(&self, dir: &Path) -> io::Result<(TemporaryPlace, Stat)> {
        let handle = self.root.dir(dir)?;
        let stat = handle.own_stat()?;
        let must_be_in_dir = self.root_passes_on_access
            || self.scan.volume_inside(dir) != ScanContext::ROOT_VOLUME
            || handle.inherits_group_or_acl()?;
        // When the superuser runs us, a new file is given to the owner of its directory.
        let mut owner = None;
        if self.root.on_behalf_of.is_some() && stat.owner != SUPERUSER {
            owner = Some(stat.owner);
        }
        let dir = if must_be_in_dir {
            dir.clone()
        } else {
            stage_dir()
        };
        Ok((TemporaryPlace { dir, owner }, stat))
    }
}
