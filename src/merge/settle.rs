//! Deciding the entry at each path that some side changes, and noting what loses.

use std::sync::Arc;

use refluent_algebra::{Command, Union, Value};

use super::by_path::ChangesByPath;
use super::candidates::{Candidates, CommandSet};
use super::choose_merger::choose_merger;
use super::conflict::Conflict;
use super::copies::Loser;
use super::metadata::{conflict_copy, merged_entry};
use super::modes::mode_if_opening_is_unsafe;
use super::policy::{MergePolicy, ReplicaChanges};
use super::stand_in::conflict_version;
use crate::tree::{Change, Content, Delta, Entry, File, Inconsistent, Path};

/// A merge that lacks only its conflict copies.
pub struct SettledPaths {
    /// The changes from the base.
    pub delta: Delta,
    /// All conflicts but those that need a copy.
    pub conflicts: Vec<Conflict>,
    /// The versions that need a copy.
    pub losers: Vec<Loser>,
}

/// Has the algebra decide the kind and content at each path, and then merges the metadata.
pub fn settle_paths(
    sides: &[Delta],
    replica_changes: &[ReplicaChanges],
    policy: &MergePolicy<'_>,
) -> Result<SettledPaths, Inconsistent> {
    let changes = ChangesByPath::new(sides);
    let mut command_sets = Vec::new();
    for side in sides {
        command_sets.push(side.commands()?);
    }
    let union = Union::new(&command_sets).map_err(|witness| Inconsistent(witness.to_string()))?;
    let candidates = Candidates {
        union: &union,
        changes: &changes,
        replica_changes,
    };
    let chosen = choose_merger(&candidates, policy);

    let mut settler = Settler {
        sides,
        overruled: &chosen.overruled,
        merged_changes: Vec::new(),
        conflicts: Vec::new(),
        losers: Vec::new(),
        reported_top: None,
        non_directory_top: None,
    };
    let mut kept_commands = chosen.merger.iter().peekable();
    for at_path in changes.groups() {
        let Change { path, before, .. } = at_path[0];
        // Where no command is kept, the kind and content stay as in the base.
        let value = match kept_commands.next_if(|command| command.path == *path) {
            Some(command) => command.after,
            None => before.value(),
        };
        settler.settle(at_path, value);
    }
    Ok(SettledPaths {
        delta: Delta::from_log(settler.merged_changes)?,
        conflicts: settler.conflicts,
        losers: settler.losers,
    })
}

/// The state of a walk over the changed paths, in their order.
struct Settler<'a> {
    sides: &'a [Delta],
    /// The commands that lost to an answer or a preference.
    overruled: &'a CommandSet<'a>,
    merged_changes: Vec<Change>,
    conflicts: Vec<Conflict>,
    losers: Vec<Loser>,
    /// The last path that got a conflict which covers all below it. Deletions that are undone below
    /// it are not reported again.
    reported_top: Option<&'a Path>,
    /// The uppermost path, at or above the current one, that is not a directory after the merge. A
    /// file below it that was overruled is reported under this path.
    non_directory_top: Option<&'a Path>,
}

impl<'a> Settler<'a> {
    /// Settles one path, given the sides' `changes` there and the `value` that it gets.
    fn settle(&mut self, changes: &[&'a Change], value: Value<&Content>) {
        let Change { path, before, .. } = changes[0];
        let mut after = merged_entry(changes, value);
        if let Some(mode) = mode_if_opening_is_unsafe(path, before, &after, self.sides) {
            after = Entry::Dir(mode, after.attributes().clone());
            self.conflicts.push(Conflict::Opening {
                path: path.clone(),
                mode,
            });
        }

        let losing_files = losing_files(changes, &after);
        let has_losers = !losing_files.is_empty();
        self.report_undone_deletion(changes, &after, has_losers);
        if !is_below(path, self.non_directory_top) {
            self.non_directory_top = if after.is_dir() { None } else { Some(path) };
        }
        for file in losing_files {
            self.add_loser(path, before, &after, file);
        }

        self.merged_changes.push(Change {
            path: path.clone(),
            before: before.clone(),
            after,
        });
    }

    /// Reports a path that stays although a side deleted it. `has_losers` says whether some side's
    /// file has lost at this path.
    ///
    /// Where a directory stays that a side deleted, or replaced by a file, all that stays inside it
    /// is part of that one conflict.
    fn report_undone_deletion(&mut self, changes: &[&'a Change], after: &Entry, has_losers: bool) {
        let Change { path, before, .. } = changes[0];
        if is_below(path, self.reported_top) {
            return;
        }
        let undoes_deletion =
            !after.is_empty() && changes.iter().any(|change| change.after.is_empty());
        if undoes_deletion {
            self.conflicts.push(Conflict::Deletion {
                path: path.clone(),
                surviving: conflict_version(after),
            });
        }
        if undoes_deletion || (before.is_dir() && has_losers) {
            self.reported_top = Some(path);
        }
    }

    /// Notes that `file` has lost `path`: it needs a conflict copy, unless it was overruled.
    fn add_loser(&mut self, path: &Path, before: &Entry, winner: &Entry, file: Arc<File>) {
        let command = Command::new(path.clone(), before.value(), Value::File(&file.content));
        if !self.overruled.contains(&command) {
            self.losers.push(Loser {
                path: path.clone(),
                winner: winner.clone(),
                file,
            });
            return;
        }
        // If the file is discarded because a directory above it is removed, the decision was about
        // that directory.
        let decided_at = self.non_directory_top.unwrap_or(path);
        self.conflicts.push(Conflict::Overruled {
            path: decided_at.clone(),
            at: path.clone(),
            losing: conflict_version(&Entry::File(file)),
        });
    }
}

fn is_below(path: &Path, top: Option<&Path>) -> bool {
    top.is_some_and(|top| top.is_above(path))
}

/// Returns each distinct file that a side put at one path and that is not the `winner`, with the
/// metadata that its conflict copy would get. They are in descending order of content.
fn losing_files(changes: &[&Change], winner: &Entry) -> Vec<Arc<File>> {
    let mut contents: Vec<&Content> = Vec::new();
    for change in changes {
        if change.is_command() && change.after.value() != winner.value() {
            contents.extend(change.after.content());
        }
    }
    contents.sort();
    contents.dedup();
    let descending = contents.into_iter().rev();
    descending
        .filter_map(|content| conflict_copy(changes, content))
        .collect()
}
