//! Choosing which commands to keep. Every way of choosing ends as a priority order for the algebra.

use std::cmp::Ordering;
use std::collections::HashSet;

use refluent_algebra::CanonicalSet;

use super::ask::ask_about_conflicts;
use super::candidates::{Candidates, CommandSet, ContentCommand};
use super::policy::{MergePolicy, Preference};
use super::question::Answer;
use crate::tree::names::self_and_ancestors;
use crate::tree::{Content, Path};

/// The outcome of [`choose_merger`].
pub struct ChosenMerger<'a> {
    /// The commands that are kept.
    pub merger: CanonicalSet<&'a Content>,
    /// The commands that lost to an answer or a preference. Their files get no conflict copy.
    pub overruled: CommandSet<'a>,
}

/// Chooses the commands to keep.
///
/// Of two that conflict, the first of these rules that tells them apart decides:
/// 1. One that is not overruled beats one that is.
/// 2. One from a preferred replica wins.
/// 3. Content beats deletion, a directory beats a file, and of two files that of the leading side
///    wins, or else the later one.
pub fn choose_merger<'a>(
    candidates: &Candidates<'a>,
    policy: &MergePolicy<'_>,
) -> ChosenMerger<'a> {
    let beyond_choice = paths_beyond_choice(candidates, policy);
    let mut overruled = match policy.ask {
        Some(ask) => ask_about_conflicts(candidates, &|mut question| {
            if beyond_choice.contains(&question.path) {
                return Answer::KeepBoth;
            }
            if let Some(moves) = policy.followed_moves {
                question.former_paths = moves.borrow().former_paths(&question.path);
            }
            ask(&question)
        }),
        None => outranked_files(candidates, policy.preferences),
    };
    overruled.retain(|command| !beyond_choice.contains(&command.path));
    let rank = |command: &ContentCommand<'_>| {
        let mut rank = replica_rank(candidates, policy.preferences, command);
        if beyond_choice.contains(&command.path) {
            rank.fill(false);
        }
        rank
    };
    let merger = candidates.union.merger_by_priority(|command| {
        let is_leading = |side| candidates.is_by(command, side);
        let leads = policy.leading_side.is_some_and(is_leading);
        (
            !overruled.contains(command),
            rank(command),
            command.content_priority((leads, candidates.mtime(command))),
        )
    });

    // Whatever conflicts with a kept command of a more preferred replica has been overruled too.
    let resolution = candidates.union.resolution();
    for kept in merger.iter() {
        let kept_rank = rank(kept);
        let is_by_preferred_replica = kept_rank.contains(&true);
        if is_by_preferred_replica && let Ok(discarded) = resolution.would_discard(kept) {
            let outranked = discarded
                .into_iter()
                .filter(|command| rank(command) < kept_rank);
            overruled.extend(outranked);
        }
    }
    ChosenMerger { merger, overruled }
}

/// Returns the paths of the commands that the sync leaves out, and the directories above those, whose
/// removal would take them along.
fn paths_beyond_choice(candidates: &Candidates<'_>, policy: &MergePolicy<'_>) -> HashSet<Path> {
    let mut paths = HashSet::new();
    for command in candidates.union.iter() {
        if (policy.is_left_out)(&command.path) {
            paths.extend(self_and_ancestors(&command.path));
        }
    }
    paths
}

/// Returns, for each preferred replica in turn, whether it made `command`. Such lists compare
/// lexicographically, and the greater wins, so an earlier preference outweighs all later ones.
fn replica_rank(
    candidates: &Candidates<'_>,
    preferences: &[Preference],
    command: &ContentCommand<'_>,
) -> Vec<bool> {
    let mut rank = Vec::new();
    for preference in preferences {
        if let Preference::Replica(replica) = *preference {
            rank.push(candidates.is_by(command, replica));
        }
    }
    rank
}

/// Returns the commands that put a file at a path where the `preferences` favour another file.
///
/// A preference for newer or older versions says nothing about deletions or directories. So it
/// cannot be part of the priority of all commands, and files are ranked among themselves here.
fn outranked_files<'a>(candidates: &Candidates<'a>, preferences: &[Preference]) -> CommandSet<'a> {
    let mut outranked = CommandSet::new();
    if preferences.is_empty() {
        return outranked;
    }
    let commands = candidates.union.iter();
    let files: Vec<&ContentCommand<'a>> = commands
        .filter(|command| command.after.file().is_some())
        .collect();
    for rivals in files.chunk_by(|first, second| first.path == second.path) {
        let compare = |first: &ContentCommand<'_>, second: &ContentCommand<'_>| {
            compare_files(candidates, preferences, first, second)
        };
        let Some(best) = rivals.iter().max_by(|first, second| compare(first, second)) else {
            continue;
        };
        outranked.extend(rivals.iter().filter(|file| compare(file, best).is_lt()));
    }
    outranked
}

/// Compares two files by the first preference that tells them apart. The favoured one is greater.
fn compare_files(
    candidates: &Candidates<'_>,
    preferences: &[Preference],
    first: &ContentCommand<'_>,
    second: &ContentCommand<'_>,
) -> Ordering {
    for preference in preferences {
        let ordering = match *preference {
            Preference::Replica(replica) => {
                let first_is_preferred = candidates.is_by(first, replica);
                first_is_preferred.cmp(&candidates.is_by(second, replica))
            }
            Preference::Newer => candidates.mtime(first).cmp(&candidates.mtime(second)),
            Preference::Older => candidates.mtime(second).cmp(&candidates.mtime(first)),
        };
        if ordering.is_ne() {
            return ordering;
        }
    }
    Ordering::Equal
}
