//! Telling other processes that a replica is being watched.
//!
//! It is a file that names a process. A lock would be simpler, but holding one open would keep the
//! disk from being unmounted.

use crate::platform::Root;
use crate::replica::folder::layout::state_path;
use crate::tree::Path;

/// A process id is reused, but not with the same start time in the same boot.
fn name_of(process: &str) -> Option<String> {
    let (stat, boot) = (
        std::fs::read(format!("/proc/{process}/stat")).ok()?,
        std::fs::read("/proc/sys/kernel/random/boot_id").ok()?,
    );
    let mut fields = stat
        .rsplit(|&byte| byte == b')')
        .next()?
        .split(|&byte| byte == b' ');
    let started = fields
        .nth(1)
        .filter(|state| *state != b"Z")
        .and(fields.nth(18))?;
    Some(format!(
        "{process}-{:016x}",
        xxhash_rust::xxh3::xxh3_64(&[started, &boot].concat())
    ))
}

/// Each marker, and whether its process lives.
fn markers(root: &Root) -> impl Iterator<Item = (Path, bool)> {
    let listed = root
        .dir(&state_path("watchers"))
        .and_then(|dir| dir.list())
        .unwrap_or_default();
    listed.into_iter().filter_map(|entry| {
        let name = String::from_utf8_lossy(&entry.name);
        Some((
            state_path("watchers").join(&entry.name).ok()?,
            name.split('-')
                .next()
                .and_then(name_of)
                .is_some_and(|live| live == name),
        ))
    })
}

pub fn is_watched(root: &Root) -> bool {
    markers(root).any(|(_, is_alive)| is_alive)
}

/// Failing to leave one only makes `status` and a waiting sync know less.
pub fn leave(root: &Root) {
    markers(root)
        .filter(|(_, is_alive)| !is_alive)
        .for_each(|(stale, _)| drop(root.unlink(&stale)));
    if let Some(marker) =
        name_of(&std::process::id().to_string()).map(|name| state_path(&format!("watchers/{name}")))
    {
        let made = root
            .ensure_private_dir(&state_path("watchers"))
            .and_then(|()| root.create(&marker, 0o600));
        made.and_then(|_| root.give(&marker, root.on_behalf_of))
            .ok();
    }
}
