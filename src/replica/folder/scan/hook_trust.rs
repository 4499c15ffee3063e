//! Whether the hooks in a folder's local settings may run.

use crate::platform::{Root, host, os_str};
use crate::replica::folder::layout::local_settings_file;

/// The permission bit that lets any user change a file.
const WRITABLE_BY_ALL: u16 = 0o002;

/// Whether the local settings were written on this machine, by the user who runs us.
///
/// On a share or a stick they may come from any machine. A hard link may be another name of a file that
/// is synced.
pub fn may_run_hooks(root: &Root) -> bool {
    let is_plugged_in = host::is_on_removable_media(os_str::as_path(root.location()));
    if is_plugged_in || root.filesystem.is_network || root.filesystem.may_be_fat {
        return false;
    }
    match root.stat(&local_settings_file()) {
        Ok(file) => {
            file.owner.user == host::user_id() && !file.linked && file.mode & WRITABLE_BY_ALL == 0
        }
        Err(error) => {
            tracing::debug!(%error, "cannot tell who owns the local settings");
            false
        }
    }
}
