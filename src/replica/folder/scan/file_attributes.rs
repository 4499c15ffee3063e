//! Reading the extended attributes and the owners of the files that a scan examines.

use std::collections::HashSet;

use rayon::prelude::*;

use crate::replica::folder::scan::attributes::DiskAttributes;
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::mtime::TouchDetector;
use crate::replica::folder::scan::observations::{MaybeChanged, Observations};
use crate::replica::folder::state::{AgreedEntry, DiskMetadata};
use crate::tree::Attribute;

/// One kind of attribute of one file, under whichever name.
#[derive(PartialEq, Eq, Hash)]
struct InodeTag {
    device: u64,
    inode: u64,
    tag: u32,
}

impl InodeTag {
    fn new(file: &MaybeChanged, tag: u32) -> Self {
        Self {
            device: file.stat.device,
            inode: file.stat.inode,
            tag,
        }
    }
}

/// Puts the attributes that are synced of each of `files` into its new entry, if it has one.
pub fn examine_attributes<'a>(
    inputs: &ScanInputs<'_>,
    touches: &TouchDetector<'_>,
    files: &mut [MaybeChanged],
    new_entries: impl Iterator<Item = Option<&'a mut AgreedEntry>>,
    observed: &mut Observations,
) {
    let settings = &inputs.config.settings;
    if settings.xattrs != Some(true) && settings.owners != Some(true) {
        return;
    }
    let read = |file: &MaybeChanged| {
        DiskAttributes::read(
            inputs,
            file.synced_attributes(settings),
            &file.path,
            &file.stat,
        )
    };
    let env = inputs.root.env();
    let on_disk: Vec<DiskAttributes> = env.in_pool(|| files.par_iter().map(read).collect());
    let known = known_under_some_name(files, &on_disk);

    for ((file, new), disk) in files.iter_mut().zip(new_entries).zip(on_disk) {
        let Some(new) = new else {
            continue;
        };
        let mut last_seen = DiskMetadata::default();
        if file.old.entry.is_of_same_kind(&new.entry) && !touches.is_in_new_copy(file) {
            last_seen = file.old.cached_stat.disk;
        }
        for tag in Attribute::ON_DISK {
            if last_seen.digest(tag).is_some() && known.contains(&InodeTag::new(file, tag)) {
                last_seen.set_digest(tag, disk.digests.digest(tag));
            }
        }
        disk.update(&file.path, &last_seen, &mut file.old.entry, new, observed);
    }
}

/// Returns the attributes of hard-linked files whose present value is known under one of the names.
///
/// A step has set it there, and it only shows at the others. If history has different values for two
/// names and that counted as a change, replicas could hand those values back and forth without end.
fn known_under_some_name(files: &[MaybeChanged], on_disk: &[DiskAttributes]) -> HashSet<InodeTag> {
    let mut known = HashSet::new();
    for (file, disk) in files.iter().zip(on_disk) {
        let cached = &file.old.cached_stat;
        if !file.stat.linked || cached.inode != file.stat.inode {
            continue;
        }
        for tag in Attribute::ON_DISK {
            let last_seen = cached.disk.digest(tag);
            if last_seen.is_some() && last_seen == disk.digests.digest(tag) {
                known.insert(InodeTag::new(file, tag));
            }
        }
    }
    known
}
