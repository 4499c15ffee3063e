//! Noticing that what seems deleted has been moved to a place that is ignored.
//!
//! Nobody meant to delete it, and its one copy here is no longer synced. So its old path counts as
//! unknown for as long as it is found there, and the other replicas keep what they have.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::io;

use crate::platform::{Root, Stat};
use crate::replica::ProblemKind;
use crate::replica::folder::read;
use crate::replica::folder::scan::observations::{Observations, OutdatedEntry};
use crate::replica::folder::state::AgreedEntry;
use crate::tree::names::{ancestors, is_reserved, is_within, self_and_ancestors};
use crate::tree::{Entry, Path};

/// The number of names after which no further directory is listed within one that is ignored. The
/// search runs after every deletion, and an ignored directory can be huge.
const NAMES_PER_IGNORED_DIR: usize = 2000;
/// The same limit, for all ignored directories together.
const NAMES_IN_ALL: usize = 50_000;
/// The most files that are read to make sure that a directory is the one that has gone.
const FILES_TO_TRY: usize = 16;
/// By how many nanoseconds the ctimes that one `rename` sets may differ.
const CTIME_TOLERANCE: i64 = 50_000_000;

/// Looks in the ignored places for the entries that `observed` has as absent, and takes back the
/// deletion of those that are there.
pub fn spare_moved_entries(root: &Root, observed: &mut Observations) {
    let moved = find_moved_entries(root, observed);
    if moved.is_empty() {
        return;
    }
    let is_moved = |item: &OutdatedEntry| {
        item.new.entry.is_empty()
            && self_and_ancestors(&item.path).any(|at| moved.contains_key(&at))
    };
    let mut spared: Vec<OutdatedEntry> = observed
        .outdated
        .extract_if(.., |it| is_moved(it))
        .collect();
    spared.extend(observed.forgotten.extract_if(.., |it| is_moved(it)));
    spared.sort_by(|first, second| first.path.cmp(&second.path));

    let gone_dirs = observed.outdated.iter().chain(&observed.forgotten);
    let gone_dirs = gone_dirs.filter(|item| item.before.is_dir() && !item.new.entry.is_dir());
    let gone_dirs: Vec<Path> = gone_dirs.map(|item| item.path.clone()).collect();
    let mut is_forgotten = false;
    for item in spared {
        if let Some(new_path) = moved.get(&item.path) {
            let is_news = !item.new.cached_stat.hidden;
            let problem = is_news.then(|| ProblemKind::MovedToIgnored(new_path.to_string()));
            observed.add_unknown(item.path.clone(), problem);
            // The agreed tree cannot keep an entry whose directory has gone.
            is_forgotten = gone_dirs.iter().any(|dir| dir.is_above(&item.path));
            if !is_forgotten {
                let old = AgreedEntry {
                    entry: item.before.clone(),
                    cached_stat: item.new.cached_stat,
                };
                observed.mark_as_hidden(&item.path, old);
            }
        }
        if is_forgotten {
            observed.forgotten.push(item);
        }
    }
}

/// Returns the new path of each absent entry that is in an ignored place, by its old path. No old
/// path is below another.
fn find_moved_entries(root: &Root, observed: &Observations) -> BTreeMap<Path, Path> {
    let mut moved = BTreeMap::new();
    if observed.unknown.is_empty() {
        return moved;
    }
    let all = || observed.outdated.iter().chain(&observed.forgotten);
    let mut absent: Vec<&OutdatedEntry> = all().filter(|it| it.new.entry.is_empty()).collect();
    let mut by_inode: HashMap<u64, &OutdatedEntry> = HashMap::new();
    by_inode.extend(absent.iter().map(|&it| (it.new.cached_stat.inode, it)));
    if by_inode.is_empty() {
        return moved;
    }
    // What has turned up under a synced name is an ordinary move.
    for present in all().filter(|item| !item.new.entry.is_empty()) {
        by_inode.remove(&present.new.cached_stat.inode);
    }
    if by_inode.is_empty() {
        return moved;
    }

    absent.sort_by(|first, second| first.path.cmp(&second.path));
    for (new_path, inode) in find_inodes(root, observed, &|inode| by_inode.contains_key(&inode)) {
        let item = by_inode[&inode];
        if is_same_entry(root, item, &new_path, &absent) {
            moved.insert(item.path.clone(), new_path);
        }
    }
    let nested = moved.keys().cloned();
    let nested: Vec<Path> = nested
        .filter(|path| ancestors(path).any(|dir| moved.contains_key(&dir)))
        .collect();
    for path in nested {
        moved.remove(&path);
    }
    moved
}

/// Returns the paths at and below the ignored ones whose inode `is_wanted`, each with that inode.
fn find_inodes(
    root: &Root,
    observed: &Observations,
    is_wanted: &dyn Fn(u64) -> bool,
) -> Vec<(Path, u64)> {
    let mut found = Vec::new();
    let mut names_in_all = 0;
    for top in &observed.unknown {
        if let Some(inode) = top.inode.filter(|&inode| is_wanted(inode)) {
            found.push((top.path.clone(), inode));
        }
        if !top.is_dir {
            continue;
        }
        let limit = NAMES_IN_ALL.min(names_in_all + NAMES_PER_IGNORED_DIR);
        let mut dirs = VecDeque::from([top.path.clone()]);
        while let Some(dir) = dirs.pop_front() {
            let mut search = || -> io::Result<()> {
                let handle = root.dir(&dir)?;
                let own_inode = handle.own_stat()?.inode;
                if is_wanted(own_inode) {
                    found.push((dir.clone(), own_inode));
                }
                if names_in_all >= limit {
                    return Ok(());
                }
                for entry in handle.list()? {
                    names_in_all += 1;
                    let is_of_interest = entry.is_dir || is_wanted(entry.inode);
                    if !is_of_interest || is_reserved(&entry.name) {
                        continue;
                    }
                    let path = dir.join(&entry.name).map_err(io::Error::other)?;
                    if is_wanted(entry.inode) {
                        found.push((path.clone(), entry.inode));
                    }
                    if entry.is_dir {
                        dirs.push_back(path);
                    }
                }
                Ok(())
            };
            if let Err(error) = search() {
                tracing::debug!(%dir, %error, "cannot search an ignored directory");
            }
            if names_in_all >= limit {
                break;
            }
        }
    }
    found
}

/// Whether what is at `new_path`, which has the inode of the absent `item`, was moved there.
///
/// An inode is soon given out again, so the content has to be the same too. For a directory, that
/// of one of its files has to be. `absent` are all absent entries, sorted.
fn is_same_entry(
    root: &Root,
    item: &OutdatedEntry,
    new_path: &Path,
    absent: &[&OutdatedEntry],
) -> bool {
    if !item.before.is_dir() {
        let is_known_to_be_there = item.new.cached_stat.hidden;
        return is_same_file(root, item, new_path)
            && (is_known_to_be_there || is_new_in_its_dir(root, new_path));
    }
    let start = absent.partition_point(|other| other.path < item.path);
    let inside = absent[start..].iter();
    let inside = inside.take_while(|other| is_within(&other.path, &item.path));
    let mut files = inside.filter(|it| !it.before.is_dir()).take(FILES_TO_TRY);
    files.any(|file| {
        let path = file.path.rebase(&item.path, new_path);
        path.is_some_and(|path| is_same_file(root, file, &path))
    })
}

/// Whether the file at `path` has the inode and the content of the absent `item`.
fn is_same_file(root: &Root, item: &OutdatedEntry, path: &Path) -> bool {
    let (Entry::File(file), Some(stat)) = (&item.before, stat_of(root, path)) else {
        return false;
    };
    let could_be_same = match file.content.regular() {
        // All empty files are alike.
        Some((_, 0)) => stat.mtime == file.mtime,
        Some((_, size)) => stat.size == size,
        None => true,
    };
    stat.inode == item.new.cached_stat.inode
        && could_be_same
        && read::is_intact(root, path, &file.content)
}

/// Whether the directory of `path` has changed since the file did. If not, the file was there
/// before, as a hard link to one that has now been deleted.
fn is_new_in_its_dir(root: &Root, path: &Path) -> bool {
    let dir = path.parent().and_then(|dir| stat_of(root, &dir));
    let Some((file, dir)) = stat_of(root, path).zip(dir) else {
        return false;
    };
    dir.ctime.as_nanos().saturating_add(CTIME_TOLERANCE) >= file.ctime.as_nanos()
}

fn stat_of(root: &Root, path: &Path) -> Option<Stat> {
    let log = |error: &io::Error| tracing::debug!(%path, %error, "cannot look at an ignored path");
    root.stat(path).inspect_err(log).ok()
}
