//! Noticing that what seems deleted has been moved to a place that is ignored.
//!
//! Nobody meant to delete it, and its one copy here is no longer synced. So its old path counts as
//! unknown for as long as it is found there, and the other replicas keep what they have.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::io;

use crate::platform::{Root, Stat};
use crate::replica::ProblemKind;
use crate::replica::folder::read;
use crate::replica::folder::scan::context::UnknownPath;
use crate::replica::folder::scan::observations::{Observations, OutdatedEntry};
use crate::replica::folder::state::AgreedEntry;
use crate::tree::names::{ancestors, is_reserved, is_within, self_and_ancestors};
use crate::tree::{Entry, Path};

/// The number of names after which no further directory is listed within one that is ignored. The
/// search runs after every deletion, and an ignored directory can be huge.
const NAMES_PER_IGNORED_DIR: usize = 2000;
/// The same limit, for all ignored directories together.
const NAMES_IN_ALL: usize = 50_000;
/// The most files of a directory that are looked for, to tell whether it has moved as a whole.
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
    let is_moved = |item: &mut OutdatedEntry| {
        item.new.entry.is_empty()
            && self_and_ancestors(&item.path).any(|at| moved.contains_key(&at))
    };
    let mut spared: Vec<OutdatedEntry> = observed.outdated.extract_if(.., is_moved).collect();
    spared.extend(observed.forgotten.extract_if(.., is_moved));
    spared.sort_by(|first, second| first.path.cmp(&second.path));

    let others = observed.outdated.iter().chain(&observed.forgotten);
    let gone_dirs = others.filter(|item| item.before.is_dir() && !item.new.entry.is_dir());
    let gone_dirs: HashSet<Path> = gone_dirs.map(|item| item.path.clone()).collect();
    for item in spared {
        // The agreed tree cannot keep an entry whose directory has gone.
        let is_forgotten = ancestors(&item.path).any(|dir| gone_dirs.contains(&dir));
        if let Some(new_path) = moved.get(&item.path) {
            let is_news = !item.new.cached_stat.hidden;
            observed.unknown.push(UnknownPath {
                problem: is_news.then(|| ProblemKind::MovedToIgnored(new_path.to_string())),
                is_moved_away: true,
                ..UnknownPath::new(item.path.clone())
            });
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
    if absent.is_empty() {
        return moved;
    }
    let files = absent.iter().filter(|item| !item.before.is_dir());
    let mut by_inode: HashMap<u64, &OutdatedEntry> =
        files.map(|&it| (it.new.cached_stat.inode, it)).collect();
    // What has turned up under a synced name is an ordinary move.
    for present in all().filter(|item| !item.new.entry.is_empty()) {
        by_inode.remove(&present.new.cached_stat.inode);
    }
    if by_inode.is_empty() {
        return moved;
    }

    absent.sort_by(|first, second| first.path.cmp(&second.path));
    let mut matcher = Matcher {
        root,
        absent,
        tried_dirs: HashSet::new(),
    };
    for (new_path, inode) in find_inodes(root, observed, &|inode| by_inode.contains_key(&inode)) {
        let file = by_inode[&inode];
        if !self_and_ancestors(&file.path).any(|path| moved.contains_key(&path)) {
            moved.extend(matcher.uppermost_move(file, new_path));
        }
    }
    let tops = moved.clone();
    moved.retain(|path, _| !ancestors(path).any(|dir| tops.contains_key(&dir)));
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
        let limit = NAMES_IN_ALL.min(names_in_all + NAMES_PER_IGNORED_DIR);
        let mut dirs = VecDeque::from_iter(top.is_dir.then(|| top.path.clone()));
        while let Some(dir) = dirs.pop_front().filter(|_| names_in_all < limit) {
            let listing = root.dir(&dir).and_then(|handle| handle.list());
            let log = |error: &io::Error| tracing::debug!(%dir, %error, "cannot search it");
            for entry in listing.inspect_err(log).unwrap_or_default() {
                names_in_all += 1;
                if (entry.is_dir || is_wanted(entry.inode))
                    && !is_reserved(&entry.name)
                    && let Ok(path) = dir.join(&entry.name)
                {
                    if entry.is_dir {
                        dirs.push_back(path);
                    } else {
                        found.push((path, entry.inode));
                    }
                }
            }
        }
    }
    found
}

/// The means of telling whether absent entries are the ones that have been found elsewhere.
struct Matcher<'a> {
    root: &'a Root,
    /// All absent entries, sorted by path.
    absent: Vec<&'a OutdatedEntry>,
    /// The old and the new path of each directory that has been compared.
    tried_dirs: HashSet<(Path, Path)>,
}

impl Matcher<'_> {
    /// Returns the old and the new path of what has taken the absent `file` to `new_path`: the file
    /// itself, or the uppermost directory that has moved with it. It is `None` if nothing has.
    fn uppermost_move(&mut self, file: &OutdatedEntry, new_path: Path) -> Option<(Path, Path)> {
        let mut candidates = vec![(file.path.clone(), new_path.clone())];
        for (old_dir, new_dir) in ancestors(&file.path).zip(ancestors(&new_path)) {
            if file.path.rebase(&old_dir, &new_dir).as_ref() != Some(&new_path) {
                break;
            }
            if self.tried_dirs.insert((old_dir.clone(), new_dir.clone())) {
                candidates.push((old_dir, new_dir));
            }
        }
        let mut uppermost_first = candidates.into_iter().rev();
        uppermost_first.find(|(old, new)| self.has_moved(old, new))
    }

    /// Whether `old` is absent, and most of the files at or below it are at or below `new`.
    fn has_moved(&self, old: &Path, new: &Path) -> bool {
        let Ok(start) = self.absent.binary_search_by(|item| item.path.cmp(old)) else {
            return false;
        };
        // A move changes the directory that it puts something in. A file that has changed later was
        // there before, as a hard link to one that has now been deleted.
        let Some(receiver) = new.parent().and_then(|dir| stat_of(self.root, &dir)) else {
            return false;
        };
        let mut latest_ctime = receiver.ctime.as_nanos().saturating_add(CTIME_TOLERANCE);
        let was_there_last_time = self.absent[start].new.cached_stat.hidden;
        if was_there_last_time {
            latest_ctime = i64::MAX;
        }

        let within = self.absent[start..].iter();
        let within = within.take_while(|item| is_within(&item.path, old));
        let files = within.filter(|item| !item.before.is_dir());
        let files: Vec<&OutdatedEntry> = files.take(FILES_TO_TRY).copied().collect();
        let moved_files = files.iter().filter(|file| {
            let path = file.path.rebase(old, new);
            path.is_some_and(|path| is_same_file(self.root, file, &path, latest_ctime))
        });
        2 * moved_files.count() > files.len()
    }
}

/// Whether the file at `path` is the absent `item`, and has not changed after `latest_ctime`.
///
/// An inode is soon given out again, so the mtime or else the content has to be the same too.
fn is_same_file(root: &Root, item: &OutdatedEntry, path: &Path, latest_ctime: i64) -> bool {
    let (Entry::File(file), Some(stat)) = (&item.before, stat_of(root, path)) else {
        return false;
    };
    let size = file.content.regular().map(|(_, size)| size);
    if stat.inode != item.new.cached_stat.inode
        || stat.ctime.as_nanos() > latest_ctime
        || size.is_some_and(|size| size != stat.size)
    {
        return false;
    }
    // All empty files have the same content.
    stat.mtime == file.mtime || (size != Some(0) && read::is_intact(root, path, &file.content))
}

fn stat_of(root: &Root, path: &Path) -> Option<Stat> {
    let log = |error: &io::Error| tracing::debug!(%path, %error, "cannot look at an ignored path");
    root.stat(path).inspect_err(log).ok()
}
