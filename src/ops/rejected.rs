//! Finding the versions that a person has already gone back from.
//!
//! A restored file has the content and the mtime that it once had. So if history shows the present
//! file being written, and other versions after that, the person has been back through those. Nothing
//! has to be remembered, and it holds on every replica.

use std::collections::{HashMap, HashSet};

use crate::history::{Round, RoundId};
use crate::ops::former_names::FormerNames;
use crate::ops::snapshot::Snapshot;
use crate::sync::Error;
use crate::tree::{Change, Content, Delta, Entry, File, Path, names};

/// The step in which FAT and exFAT count mtimes, at its finest.
const COARSE_MTIME_NANOS: u32 = 10_000_000;

/// The most by which those filesystems round an mtime.
const COARSE_MTIME_SECONDS: u64 = 2;

/// For each path, the contents that a person has replaced by an earlier version.
pub struct Rejected(HashMap<Path, HashSet<Content>>);

impl Rejected {
    /// Finds them for the files that are `present` at and below the path that has had `names`.
    pub fn find(
        names: &FormerNames,
        present: &Delta,
        snapshot: &mut Snapshot<'_>,
    ) -> Result<Self, Error> {
        let rounds = snapshot.rounds(&snapshot.all_rounds())?;
        let kept = snapshot.kept_versions(names.present())?;
        let mut descendants: HashMap<RoundId, HashSet<RoundId>> = HashMap::new();
        let mut rejected = HashMap::new();
        for (path, changes) in changes_by_path(&rounds, names) {
            let Some(file) = present.at(&path).and_then(|creation| creation.after.file()) else {
                continue;
            };
            let Some(position) = position_of_arrival(file, &changes) else {
                continue;
            };
            let (first_round, _) = changes[position];
            let mut contents: HashSet<Content> = HashSet::new();
            for (round, change) in &changes[position + 1..] {
                let later = descendants.entry(first_round.id()).or_insert_with(|| {
                    HashSet::from_iter(snapshot.graph().descendants(first_round.id()))
                });
                if later.contains(&round.id()) {
                    contents.extend(change.before.content().cloned());
                    contents.extend(change.after.content().cloned());
                }
            }

            // History may no longer know it. If it was kept once, all that was kept after it is later.
            let kept_here = kept.iter().filter_map(|removals| removals.at(&path));
            let kept_since =
                kept_here.skip_while(|removal| !is_same_version(file, &removal.before));
            contents.extend(kept_since.filter_map(|removal| removal.before.content().cloned()));
            contents.remove(&file.content);
            rejected.insert(path, contents);
        }
        Ok(Self(rejected))
    }

    /// Whether `step` brings back a rejected version.
    pub fn has(&self, step: &Change) -> bool {
        let both = self.0.get(&step.path).zip(step.after.content());
        both.is_some_and(|(rejected, content)| rejected.contains(content))
    }
}

/// Returns what `rounds`, which come newest first, did at and below a path with `names`. The changes
/// are listed under their present paths, the oldest first. A merge only repeats others, and is left out.
fn changes_by_path<'a>(
    rounds: &'a [Round],
    names: &FormerNames,
) -> HashMap<Path, Vec<(&'a Round, &'a Change)>> {
    let mut by_path: HashMap<Path, Vec<_>> = HashMap::new();
    for round in rounds.iter().rev() {
        if round.is_merge() {
            continue;
        }
        for top in names.paths_in(round.id()) {
            for change in round.delta().within(&top) {
                if let Some(path) = change.path.rebase(&top, names.present()) {
                    by_path.entry(path).or_default().push((round, change));
                }
            }
        }
    }
    by_path
}

/// Returns which of the `changes` at one path first brought `file` there. To settle a conflict in its
/// favour is a fresh start, so that a restore can take that back.
fn position_of_arrival(file: &File, changes: &[(&Round, &Change)]) -> Option<usize> {
    let wrote_it = |(_, change): &(&Round, &Change)| is_same_version(file, &change.after);
    let chose_it = |(round, change): &(&Round, &Change)| {
        let first_attempt = 0;
        let copy = names::copy_path(&change.path, &file.content, first_attempt);
        round
            .delta()
            .at(&copy)
            .is_some_and(|it| it.after.is_empty())
    };
    let chosen = changes.iter().rposition(|it| wrote_it(it) && chose_it(it));
    chosen.or_else(|| changes.iter().position(wrote_it))
}

/// Whether the file that is `present` is `old` itself, and not merely one with the same content.
fn is_same_version(present: &File, old: &Entry) -> bool {
    let Some(old) = old.file().filter(|old| old.content == present.content) else {
        return false;
    };
    let may_be_rounded = present.mtime.nanos.is_multiple_of(COARSE_MTIME_NANOS)
        && present.mtime.seconds.abs_diff(old.mtime.seconds) <= COARSE_MTIME_SECONDS;
    present.mtime == old.mtime || may_be_rounded
}
