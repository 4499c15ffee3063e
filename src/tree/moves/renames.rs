//! Recognising what a person has renamed, even if they have changed some of it too.
//!
//! Only sure cases count. Whatever is in doubt stays a deletion and a creation.

use std::hash::Hash;

use foldhash::HashMap;
use refluent_algebra::Path;

use crate::tree::delta::{Change, Delta};
use crate::tree::entry::Content;
use crate::tree::names::is_copy;

/// A file or a directory that has gone from one path, and is new at another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rename {
    pub from: Path,
    pub to: Path,
    pub is_dir: bool,
}

/// The removal of a file, and the creation of one with the same content.
struct Pair<'a> {
    from: &'a Path,
    to: &'a Path,
}

/// Returns the renames in `delta`, sorted by their old paths, of which none occurs twice. What was
/// inside a renamed directory is listed too.
pub fn find_renames(delta: &Delta) -> Vec<Rename> {
    let mut renames = find_renamed_dirs(delta);
    for Pair { from, to } in unique_pairs(delta, |_, content| content) {
        // `f~` and `app.log.1` are old versions that a program has set aside.
        let extends_name = to.name() != from.name() && to.name().starts_with(from.name());
        if !extends_name {
            renames.push(Rename {
                from: from.clone(),
                to: to.clone(),
                is_dir: false,
            });
        }
    }
    renames.sort_by(|first, second| first.from.cmp(&second.from));
    renames
}

/// Returns the renames of directories in `delta`, sorted by their old paths.
///
/// Each file that has kept its name and content votes for the directories that would explain its
/// move. A rename needs most of the votes from the directory, and half of its files must be there.
pub fn find_renamed_dirs(delta: &Delta) -> Vec<Rename> {
    if !delta.iter().any(removes_dir) || !delta.iter().any(Change::makes_dir) {
        return Vec::new();
    }
    let voters = unique_pairs(delta, |path, content| (path.name(), content));
    let mut renames = Vec::new();
    for ((from, to), votes) in count_votes(&voters) {
        let is_gone = delta.at(&from).is_some_and(removes_dir);
        let is_new = delta.at(&to).is_some_and(|change| change.before.is_empty());
        let first_voter = voters.partition_point(|pair| *pair.from < from);
        let all_votes = voters[first_voter..].partition_point(|pair| from.is_above(pair.from));
        if is_gone && is_new && 2 * votes > all_votes && half_went_along(delta, &from, &to, votes) {
            let is_dir = true;
            renames.push(Rename { from, to, is_dir });
        }
    }
    renames.sort_by(|first, second| first.from.cmp(&second.from));
    renames
}

fn removes_dir(change: &Change) -> bool {
    change.before.is_dir() && change.after.is_empty()
}

/// Returns, for each pair of an old and a new directory, how many of `voters` have the same path
/// within both.
fn count_votes(voters: &[Pair<'_>]) -> HashMap<(Path, Path), usize> {
    let mut by_parents: HashMap<(Path, Path), usize> = HashMap::default();
    for pair in voters {
        if let Some(parents) = pair.from.parent().zip(pair.to.parent()) {
            *by_parents.entry(parents).or_default() += 1;
        }
    }
    let mut votes = HashMap::default();
    for (parents, count) in by_parents {
        let mut next = Some(parents);
        while let Some((from, to)) = next.take() {
            if from.name() == to.name() {
                next = from.parent().zip(to.parent());
            }
            *votes.entry((from, to)).or_default() += count;
        }
    }
    votes
}

/// Whether at least half of the files that were in `from` have a namesake in `to`, edited or not.
/// `unchanged` of them are known to have one.
fn half_went_along(delta: &Delta, from: &Path, to: &Path, unchanged: usize) -> bool {
    let old_files = || delta.within(from).iter().filter(|old| !old.before.is_dir());
    let half = old_files().count().div_ceil(2);
    let has_namesake = |old: &&Change| {
        let new = old.path.rebase(from, to).and_then(|path| delta.at(&path));
        new.is_some_and(|new| new.after.file().is_some())
    };
    unchanged >= half || old_files().filter(has_namesake).count() >= half
}

/// Pairs each removed file with a created one, if those are the only two with their `key`. The
/// pairs are sorted by their old paths.
fn unique_pairs<'a, K: Hash + Eq>(
    delta: &'a Delta,
    key: impl Fn(&'a Path, &'a Content) -> K,
) -> Vec<Pair<'a>> {
    // A key that occurs more than once is mapped to `None`.
    let mut removed: HashMap<K, Option<&Path>> = HashMap::default();
    let mut created: HashMap<K, Option<&Path>> = HashMap::default();
    for change in delta.iter() {
        let (paths, content) = match (change.before.content(), change.after.content()) {
            (Some(content), _) if change.after.is_empty() => (&mut removed, content),
            (_, Some(content)) if change.before.is_empty() => (&mut created, content),
            _ => continue,
        };
        // All empty files are alike, and merges make and remove conflict copies.
        let is_empty = content.regular().is_some_and(|(_, size)| size == 0);
        if !is_empty && !is_copy(change.path.name()) {
            paths
                .entry(key(&change.path, content))
                .and_modify(|only| *only = None)
                .or_insert(Some(&change.path));
        }
    }
    let mut pairs = Vec::new();
    for (key, from) in removed {
        if let (Some(from), Some(&Some(to))) = (from, created.get(&key)) {
            pairs.push(Pair { from, to });
        }
    }
    pairs.sort_unstable_by_key(|pair| pair.from);
    pairs
}
