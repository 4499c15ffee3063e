//! Giving the names of one inode one link group, and keeping groups stable from scan to scan.

use std::collections::{BTreeMap, HashSet};
use std::num::NonZeroU32;

use crate::replica::folder::scan::walk::Suspect;
use crate::replica::folder::state::Record;
use crate::tree::{Content, File, LinkGroup, Mode, Path};

type Name<'a> = (&'a Suspect, &'a mut Record);

/// Each record comes with the group that its name had, and leaves with the group that it has.
pub fn assign<'a>(files: impl Iterator<Item = Name<'a>>) {
    let mut inodes: BTreeMap<(&Path, u64), Vec<Name<'a>>> = BTreeMap::new();
    for (suspect, new) in files {
        if suspect.volume.can.hard_links
            && new.entry.regular().is_some()
            && (suspect.stat.linked || new.entry.link().is_some())
        {
            inodes
                .entry((&suspect.volume.path, suspect.stat.inode))
                .or_default()
                .push((suspect, new));
        }
    }
    let mut inodes: Vec<Vec<Name<'a>>> = inodes.into_values().collect();
    inodes
        .iter_mut()
        .for_each(|names| names.sort_by_key(|(suspect, _)| &suspect.path));
    // Where a group has split, the inode that it had keeps it.
    inodes.sort_by_cached_key(|names| {
        let kept_inode = names.iter().any(|(suspect, new)| {
            new.entry.link().is_some() && suspect.old.stamp.inode == suspect.stat.inode
        });
        (
            !kept_inode,
            names.iter().all(|(_, new)| new.entry.link().is_none()),
            names[0].0.path.clone(),
        )
    });
    let mut taken: HashSet<(&Path, LinkGroup, Content, Mode)> = HashSet::new();
    for names in inodes {
        let (first, Some(file)) = (names[0].0, names[0].1.entry.file().cloned()) else {
            continue;
        };
        let claimed = names.iter().filter_map(|(_, new)| new.entry.link());
        let fresh = (0..).take_while(|_| names.len() > 1).map(|attempt| {
            LinkGroup(
                NonZeroU32::MIN
                    | xxhash_rust::xxh3::xxh3_64_with_seed(&first.path.to_bytes(), attempt) as u32,
            )
        });
        let link = claimed.chain(fresh).find(|&group| {
            taken.insert((&first.volume.path, group, file.content.clone(), file.mode))
        });
        for (_, new) in names {
            if let Some(file) = new.entry.file().filter(|file| file.link != link) {
                new.entry = File {
                    link,
                    ..File::clone(file)
                }
                .into();
            }
        }
    }
}
