//! The names of users and groups on this machine.

use std::collections::HashMap;
use std::io;

use nix::unistd::{Gid, Group, Uid, User};
use parking_lot::Mutex;

/// What an id that has no name is called, before its digits. No real name has a colon.
const NAMELESS_PREFIX: &str = ":";

/// One of the two parts of a file's ownership.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum OwnerKind {
    User,
    Group,
}

/// Converts between ids and names. It asks the system once for each, as that may take a request to
/// a directory server.
#[derive(Default)]
pub struct OwnerNames {
    names: Mutex<HashMap<(OwnerKind, u32), String>>,
    ids: Mutex<HashMap<(OwnerKind, String), Option<u32>>>,
}

impl OwnerNames {
    /// Returns the name of `id`. One that has no name is called by its number, as in `:1234`.
    pub fn name_of(&self, kind: OwnerKind, id: u32) -> io::Result<String> {
        let mut names = self.names.lock();
        if let Some(name) = names.get(&(kind, id)) {
            return Ok(name.clone());
        }
        let found = match kind {
            OwnerKind::User => User::from_uid(Uid::from_raw(id))?.map(|user| user.name),
            OwnerKind::Group => Group::from_gid(Gid::from_raw(id))?.map(|group| group.name),
        };
        let name = found.unwrap_or_else(|| format!("{NAMELESS_PREFIX}{id}"));
        names.insert((kind, id), name.clone());
        Ok(name)
    }

    /// Returns the id for `name`, which may be any bytes, or `None` if this machine does not know it.
    pub fn id_of(&self, kind: OwnerKind, name: &[u8]) -> io::Result<Option<u32>> {
        let Ok(name) = str::from_utf8(name) else {
            return Ok(None);
        };
        if let Some(digits) = name.strip_prefix(NAMELESS_PREFIX) {
            // To `chown`, the greatest number means "leave it as it is".
            return Ok(digits.parse().ok().filter(|&id| id != u32::MAX));
        }
        let mut ids = self.ids.lock();
        let key = (kind, name.to_owned());
        if let Some(&id) = ids.get(&key) {
            return Ok(id);
        }
        let id = match kind {
            OwnerKind::User => User::from_name(name)?.map(|user| user.uid.as_raw()),
            OwnerKind::Group => Group::from_name(name)?.map(|group| group.gid.as_raw()),
        };
        ids.insert(key, id);
        Ok(id)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_numbers_lead_back_to_their_ids_and_anything_else_is_unknown() {
        let names = OwnerNames::default();
        for kind in [OwnerKind::User, OwnerKind::Group] {
            for (id, name) in [(0, "root"), (3_999_999, ":3999999")] {
                assert_eq!(names.name_of(kind, id).unwrap(), name);
                assert_eq!(names.id_of(kind, name.as_bytes()).unwrap(), Some(id));
            }
            for unknown in [&b"no such name"[..], b"a\0b", b"\xff", b":", b":4294967295"] {
                assert_eq!(names.id_of(kind, unknown).unwrap(), None);
            }
        }
    }
}
