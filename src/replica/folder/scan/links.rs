//! Giving all names of one inode the same link group, and keeping groups stable from scan to scan.

use std::collections::{BTreeMap, HashSet};
use std::num::NonZeroU32;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::replica::folder::scan::observations::MaybeChanged;
use crate::replica::folder::state::AgreedEntry;
use crate::tree::{Content, File, LinkGroup, Mode, Path};

/// One name of a regular file that has been examined.
pub struct ExaminedName<'a> {
    pub file: &'a MaybeChanged,
    /// Its new agreed entry, which at first has the link group that the name had before.
    pub new: &'a mut AgreedEntry,
}

/// What makes two names count as hard links to one file. No two inodes may agree in all of it.
#[derive(PartialEq, Eq, Hash)]
struct LinkIdentity<'a> {
    /// Where its filesystem starts.
    volume: &'a Path,
    group: LinkGroup,
    content: Content,
    mode: Mode,
}

/// Whether a file with the entry `new` has or had hard links, on a filesystem that supports them.
pub fn needs_group(file: &MaybeChanged, new: &AgreedEntry) -> bool {
    file.volume.abilities.hard_links
        && new.entry.regular().is_some()
        && (file.stat.linked || new.entry.link().is_some())
}

/// Changes the link group in each new entry from the one that its name had to the one that it has
/// now.
pub fn assign_groups(names: Vec<ExaminedName<'_>>) {
    let mut inodes = group_by_inode(names);
    inodes.sort_by_cached_key(|names| {
        let first_path = names[0].file.path.clone();
        (Precedence::of(names), first_path)
    });
    let mut taken = HashSet::new();
    for names in inodes {
        let group = choose_group(&names, &mut taken);
        for name in names {
            set_group(name.new, group);
        }
    }
}

/// Returns the names of each inode, sorted by path. None of the lists is empty.
fn group_by_inode<'a>(names: Vec<ExaminedName<'a>>) -> Vec<Vec<ExaminedName<'a>>> {
    let mut by_inode: BTreeMap<(&Path, u64), Vec<ExaminedName<'a>>> = BTreeMap::new();
    for name in names {
        let volume_and_inode = (&name.file.volume.path, name.file.stat.inode);
        by_inode.entry(volume_and_inode).or_default().push(name);
    }
    let mut inodes: Vec<Vec<ExaminedName<'a>>> = by_inode.into_values().collect();
    for names in &mut inodes {
        names.sort_by_key(|name| &name.file.path);
    }
    inodes
}

/// The order in which inodes choose their groups. So where a group has been split, the inode that
/// had it keeps it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    /// One of its names was in a group, and was on this very inode then.
    SameInodeAsBefore,
    /// One of its names was in a group, but on another inode.
    NameWasInGroup,
    NewlyLinked,
}

impl Precedence {
    fn of(names: &[ExaminedName<'_>]) -> Self {
        let mut precedence = Self::NewlyLinked;
        for name in names {
            if name.new.entry.link().is_none() {
                continue;
            }
            if name.file.old.cached_stat.inode == name.file.stat.inode {
                return Self::SameInodeAsBefore;
            }
            precedence = Self::NameWasInGroup;
        }
        precedence
    }
}

/// Returns the group for the inode with these `names`, and adds it to those that are `taken`.
///
/// That is a group which one of the names had, if one is still free. Otherwise an inode with
/// several names gets a new group, and one with a single name gets none.
fn choose_group<'a>(
    names: &[ExaminedName<'a>],
    taken: &mut HashSet<LinkIdentity<'a>>,
) -> Option<LinkGroup> {
    let first = names[0].file;
    let value = names[0].new.entry.file()?;
    let mut try_to_take = |group| {
        taken.insert(LinkIdentity {
            volume: &first.volume.path,
            group,
            content: value.content.clone(),
            mode: value.mode,
        })
    };
    for name in names {
        if let Some(former_group) = name.new.entry.link()
            && try_to_take(former_group)
        {
            return Some(former_group);
        }
    }
    if names.len() == 1 {
        return None;
    }
    let mut new_groups = (0..).map(|attempt| new_group(&first.path, attempt));
    new_groups.find(|&group| try_to_take(group))
}

/// Returns a group that depends only on `path` and `attempt`, so that replicas on which the same
/// links are made give them the same group.
fn new_group(path: &Path, attempt: u64) -> LinkGroup {
    let digest = xxh3_64_with_seed(&path.to_bytes(), attempt);
    // Setting the lowest bit keeps the number from being zero.
    LinkGroup(NonZeroU32::MIN | digest as u32)
}

fn set_group(agreed: &mut AgreedEntry, group: Option<LinkGroup>) {
    if let Some(file) = agreed.entry.file()
        && file.link != group
    {
        let regrouped = File {
            link: group,
            ..File::clone(file)
        };
        agreed.entry = regrouped.into();
    }
}
