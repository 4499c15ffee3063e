//! Finding changes of extended attributes and owners, where those are synced.

use crate::platform::{OwnerKind, Stat};
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::observations::Observations;
use crate::replica::folder::state::{AgreedEntry, DiskMetadata};
use crate::replica::folder::synced_attributes::SyncedAttributes;
use crate::replica::{Problem, ProblemKind};
use crate::tree::xattrs::Xattrs;
use crate::tree::{Attribute, Attributes, Change, Entry, Path};

/// The extended attributes and the owner that one entry has on the disk.
#[derive(Default)]
pub struct DiskAttributes {
    /// Their values, as history would have them.
    values: Attributes,
    /// The digests of those that could be read.
    pub digests: DiskMetadata,
    /// Whether its extended attributes are over the limit.
    is_too_large: bool,
}

impl DiskAttributes {
    /// Reads what is `synced` of the entry at `path`, which has `stat`. What cannot be read counts
    /// as not looked at, and is tried again by the next scan.
    pub fn read(
        inputs: &ScanInputs<'_>,
        synced: SyncedAttributes,
        path: &Path,
        stat: &Stat,
    ) -> Self {
        let mut disk = Self::default();
        if synced.xattrs {
            match inputs.root.user_xattrs(path) {
                Ok(Some(xattrs)) => {
                    disk.digests.xattrs = Some(DiskMetadata::digest_of_xattrs(&xattrs));
                    disk.values = disk
                        .values
                        .with(Attribute::XATTRS, xattrs.encode().as_deref());
                }
                Ok(None) => disk.is_too_large = true,
                Err(error) => tracing::debug!(%error, "cannot read extended attributes"),
            }
        }
        if synced.owner {
            disk.digests.set_owner(Some(stat.owner));
            let ids = [
                (Attribute::USER, OwnerKind::User, stat.owner.user),
                (Attribute::GROUP, OwnerKind::Group, stat.owner.group),
            ];
            for (tag, kind, id) in ids {
                match inputs.owner_names.name_of(kind, id) {
                    Ok(name) => disk.values = disk.values.with(tag, Some(name.as_bytes())),
                    Err(error) => {
                        tracing::debug!(id, %error, "cannot look up the name of an owner");
                        disk.digests.set_digest(tag, None);
                    }
                }
            }
        }
        disk
    }

    /// Puts these into `new`, the entry at `path`, which so far has the attributes that it takes over
    /// from history. `last_seen` is how they last looked.
    ///
    /// Where they had not been looked at, the disk may lack what history has. That is no removal, so
    /// `agreed` loses it too, without a round. It is thereby owed.
    pub fn update(
        &self,
        path: &Path,
        last_seen: &DiskMetadata,
        agreed: &mut Entry,
        new: &mut AgreedEntry,
        observed: &mut Observations,
    ) {
        if self.is_too_large {
            observed.notes.push(Problem {
                path: path.clone(),
                kind: ProblemKind::XattrsTooLarge,
            });
        }
        let history = new.entry.attributes();
        let mut attributes = history.clone();
        let mut held = agreed.attributes().clone();
        for tag in Attribute::ON_DISK {
            if self.digests.digest(tag).is_none() {
                continue;
            }
            if last_seen.digest(tag).is_some() {
                let value = value_for_history(tag, history, last_seen, &self.values, &self.digests);
                attributes = attributes.with(tag, value.as_deref());
                continue;
            }
            attributes = attributes.with(tag, self.values.get(tag));
            if let Some(in_history) = history.get(tag) {
                held = held.with(tag, self.held_part_of(tag, in_history).as_deref());
            }
        }
        new.entry = new.entry.with_attributes(attributes);
        new.cached_stat = new.cached_stat.with_attributes_of(self.digests);
        if held != *agreed.attributes() {
            let after = agreed.with_attributes(held);
            observed.unapplied.push(Change {
                path: path.clone(),
                before: std::mem::replace(agreed, after.clone()),
                after,
            });
        }
    }

    /// Returns what the disk has in place of the value `in_history`. Extended attributes that
    /// history does not have are not part of it.
    fn held_part_of(&self, tag: u32, in_history: &[u8]) -> Option<Vec<u8>> {
        let on_disk = self.values.get(tag);
        if tag != Attribute::XATTRS {
            return on_disk.map(Vec::from);
        }
        let known = Xattrs::writable(Some(in_history));
        let mut held = Xattrs::writable(on_disk);
        held.0.retain(|name, _| known.0.contains_key(name));
        held.encode()
    }
}

/// Returns the value that history is to have for `tag`, which has been looked at before and now.
///
/// `history` has the present value, and the disk then looked like `last_seen`. It now has the values
/// `on_disk`, which look like `now_seen`.
pub fn value_for_history(
    tag: u32,
    history: &Attributes,
    last_seen: &DiskMetadata,
    on_disk: &Attributes,
    now_seen: &DiskMetadata,
) -> Option<Vec<u8>> {
    if last_seen.digest(tag) == now_seen.digest(tag) {
        return history.get(tag).map(Vec::from);
    }
    if tag != Attribute::XATTRS {
        return on_disk.get(tag).map(Vec::from);
    }
    let mut xattrs = Xattrs::decode(history.get(tag)).unwrap_or_default();
    // If the disk did not hold all of them, nothing tells which a person has removed.
    let held_all = last_seen.xattrs == Some(DiskMetadata::digest_of_xattrs(&xattrs));
    if held_all {
        return on_disk.get(tag).map(Vec::from);
    }
    let on_disk = Xattrs::writable(on_disk.get(tag));
    xattrs
        .0
        .extend(set_by_a_person(on_disk, &xattrs, last_seen).0);
    xattrs.encode()
}

/// Returns those of the extended attributes `on_disk` that have been set since they looked like
/// `last_seen`. Any other that differs from `history` may be an old value that could not be replaced.
///
/// Only a digest of the earlier ones is known, so guesses at them are checked against that.
fn set_by_a_person(mut on_disk: Xattrs, history: &Xattrs, last_seen: &DiskMetadata) -> Xattrs {
    let was_on_disk =
        |guess: &Xattrs| last_seen.xattrs == Some(DiskMetadata::digest_of_xattrs(guess));

    let mut as_in_history = history.clone();
    as_in_history
        .0
        .retain(|name, _| on_disk.0.contains_key(name));
    if was_on_disk(&as_in_history) {
        return on_disk;
    }

    for (name, value) in &on_disk.0 {
        let mut guess = on_disk.clone();
        guess.0.remove(name);
        let is_added = was_on_disk(&guess);
        guess
            .0
            .extend(history.0.get(name).map(|old| (name.clone(), old.clone())));
        if is_added || was_on_disk(&guess) {
            return Xattrs([(name.clone(), value.clone())].into());
        }
    }

    on_disk.0.retain(|name, _| !history.0.contains_key(name));
    on_disk
}
