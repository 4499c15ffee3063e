//! Confirming that a folder holds some files, before another replica drops its copies.

use std::io::ErrorKind;

use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use crate::platform::Root;
use crate::replica::folder::lifecycle::open_folder::OpenFolder;
use crate::replica::folder::read;
use crate::replica::folder::scan::ScanContext;
use crate::replica::{Error, FileIdentity, HistorySource, WithheldKind};
use crate::tree::{Change, Delta, Path};

/// Does as [`ScannedReplica::confirm`](crate::replica::ScannedReplica::confirm), after a scan that has
/// left this `context`.
///
/// A file with an owed step does not count, as it may be one whose own eviction was stopped. Nor does
/// one that only the folder's own change has put there, as that may be put back.
pub fn confirm(
    folder: &OpenFolder,
    context: &ScanContext,
    files: &Delta,
) -> Result<Vec<bool>, Error> {
    folder.check_lock()?;
    let paths = files.paths();
    let deep = false;
    let agreed = folder.look_up(&paths, deep)?;
    let own_changes = folder.withheld(WithheldKind::OwnChanges, &paths, deep)?;

    let (root, owed) = (&folder.root, &folder.owed);
    let is_confirmed = |file: &Change| {
        let path = &file.path;
        let (Some(held), Some(content)) = (agreed.at(path), file.after.content()) else {
            return false;
        };
        let is_meant_to_stay = held.after.content() == Some(content)
            && !owed.at(path).is_some_and(Change::is_command)
            && !own_changes.at(path).is_some_and(Change::is_command)
            && context.unknown_at_or_above(path).is_none();
        // Git may have packed an inline file, and history has its bytes.
        let is_inline = held.after.inline_bytes().is_some();
        is_meant_to_stay && (is_inline || read::is_intact(root, path, content))
    };

    let env = root.env();
    let verdicts = env.in_pool(|| files.par_iter().map(is_confirmed).collect());
    if env.is_cancelled() {
        return Err(Error::Cancelled);
    }
    Ok(verdicts)
}

/// Returns the identity of the file at `path`, after a scan that has left this `context`.
pub fn identify(root: &Root, context: &ScanContext, path: &Path) -> FileIdentity {
    let volume = &context.volumes[context.volume_of(path)];
    if volume.is_mount && volume.is_network {
        return FileIdentity::Unknown;
    }
    match root.stat(path) {
        Ok(stat) => {
            let mut hasher = Xxh3::new();
            hasher.update(&stat.inode.to_le_bytes());
            hasher.update(&stat.ctime.seconds.to_le_bytes());
            hasher.update(&stat.ctime.nanos.to_le_bytes());
            FileIdentity::Known(hasher.digest())
        }
        Err(error) if error.kind() == ErrorKind::NotFound => FileIdentity::Absent,
        Err(error) => {
            tracing::debug!(%path, %error, "cannot identify a file");
            FileIdentity::Unknown
        }
    }
}
