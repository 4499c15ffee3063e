//! Giving one version of a conflict the original path, and removing the others.
//!
//! A file does that by one rename. A directory takes many steps, and any may fail. If that left a part of
//! the chosen copy under its name, the same choice made again would install only this part. So the copy
//! stays whole until the original path has all of it, and each directory changes whole or not at all.

use crate::config::patterns::Pattern;
use crate::config::rules::is_rule_file_of_dir;
use crate::ops::conflicts::{Unresolved, Version};
use crate::ops::edit::{EditOptions, apply_edit};
use crate::ops::single_replica::SingleReplica;
use crate::ops::snapshot::Snapshot;
use crate::replica::{Access, Problem, ProblemKind};
use crate::sync::{Connector, Error, ReplicaIndex, Target};
use crate::tree::{Change, Delta, Path, names};

/// The changes that settle some conflicts.
#[derive(Default)]
pub struct Choices {
    /// The changes in their order. [`Delta::from_log`] reduces them to their net effect.
    log: Vec<Change>,
    /// The directories that those changes fill or remove.
    whole_dirs: Vec<Path>,
    /// The chosen copies that are directories. Those changes leave them in place.
    chosen_dirs: Vec<ChosenDir>,
}

/// A conflict copy that is a directory, and has been chosen.
struct ChosenDir {
    original: Path,
    copy: Path,
    /// The changes that remove the copy.
    removal: Vec<Change>,
}

/// Choices whose versions have been given their names, as far as that was possible.
pub struct Installed {
    problems: Vec<Problem>,
    chosen_dirs: Vec<ChosenDir>,
}

impl Choices {
    /// Adds the changes that keep the `chosen` version of `conflict`. `present` has all its versions.
    pub fn add(
        &mut self,
        chosen: &Version,
        conflict: &Unresolved,
        present: &Delta,
    ) -> Result<(), Error> {
        for version in &conflict.versions {
            let is_chosen = version.path == chosen.path;
            let removal = Vec::from_iter(present.within(&version.path).iter().map(Change::inverse));
            if is_chosen && chosen.entry.is_dir() && chosen.path != conflict.path {
                refuse_emptied_copy(chosen, conflict, present)?;
                self.chosen_dirs.push(ChosenDir {
                    original: conflict.path.clone(),
                    copy: chosen.path.clone(),
                    removal,
                });
                continue;
            }
            let gives_way_to_dir = version.path == conflict.path && chosen.entry.is_dir();
            if !is_chosen && (version.entry.is_dir() || gives_way_to_dir) {
                self.whole_dirs.push(version.path.clone());
            }
            self.log.extend(removal);
        }
        self.log
            .extend(creations_at(&conflict.path, &chosen.path, present));
        Ok(())
    }

    /// Adds the changes that give a conflict copy the free name `new_path`. `present` has that copy.
    pub fn add_rename(&mut self, copy: &Path, new_path: &Path, present: &Delta) {
        self.log
            .extend(present.within(copy).iter().map(Change::inverse));
        self.log.extend(creations_at(new_path, copy, present));
    }

    /// Gives the chosen versions their names, and removes those that were not chosen.
    pub fn install(
        mut self,
        snapshot: Snapshot<'_>,
        connector: &Connector,
    ) -> Result<Installed, Error> {
        for dir in &self.chosen_dirs {
            refuse_if_part_is_left_out(dir, &snapshot)?;
        }
        if self.whole_dirs.is_empty() {
            // All their names are free, so one rename does it, and takes ignored files along.
            for dir in self.chosen_dirs.drain(..) {
                self.log.extend(dir.removal);
            }
        }
        self.whole_dirs
            .extend(self.chosen_dirs.iter().map(|dir| dir.original.clone()));
        let steps = Delta::from_log(self.log)?;
        let problems = apply_edit(snapshot, &steps, keeping_whole(&self.whole_dirs), connector)?;
        Ok(Installed {
            problems,
            chosen_dirs: self.chosen_dirs,
        })
    }
}

impl Installed {
    /// Removes the chosen directories that are still there as copies, unless something has gone wrong.
    /// Returns all problems. The replica `root` must have been closed.
    pub fn remove_chosen_copies(
        mut self,
        root: &Target,
        connector: &Connector,
    ) -> Result<Vec<Problem>, Error> {
        let has_failed = self
            .problems
            .iter()
            .any(|problem| !problem.kind.is_harmless());
        if has_failed || self.chosen_dirs.is_empty() {
            return Ok(self.problems);
        }
        let mut solo = SingleReplica::open(root, Access::Edit, connector)?.into_solo(connector);
        let snapshot = Snapshot::take(&mut solo)?;
        let mut log = Vec::new();
        let mut copies = Vec::new();
        for dir in self.chosen_dirs {
            let in_copy = snapshot.present_within(&dir.copy)?;
            let in_original = snapshot.present_within(&dir.original)?;
            let has_arrived = |wanted: &Change| {
                in_original
                    .at(&wanted.path)
                    .is_some_and(|found| found.after.value() == wanted.after.value())
            };
            if creations_at(&dir.original, &dir.copy, &in_copy)
                .iter()
                .all(has_arrived)
            {
                log.extend(in_copy.iter().map(Change::inverse));
                copies.push(dir.copy);
            } else {
                self.problems.push(Problem {
                    path: dir.copy,
                    kind: ProblemKind::Changed,
                });
            }
        }
        let mut problems = apply_edit(
            snapshot,
            &Delta::from_log(log)?,
            keeping_whole(&copies),
            connector,
        )?;
        // What was edited in a copy is not displaced, as the original has it now.
        problems.retain(|problem| problem.kind != ProblemKind::Unsynced);
        self.problems.append(&mut problems);
        Ok(self.problems)
    }
}

/// Returns the changes that create at `new_path` all that is `present` at and below `old_path`.
fn creations_at(new_path: &Path, old_path: &Path, present: &Delta) -> Vec<Change> {
    let mut creations = Vec::new();
    for creation in present.within(old_path) {
        if let Some(path) = creation.path.rebase(old_path, new_path) {
            creations.push(Change {
                path,
                ..creation.clone()
            });
        }
    }
    creations
}

/// Fails if the `chosen` directory has no files but ignore rules, and would replace one that has some.
/// Such a copy is what an earlier choice leaves if there are ignored files in it.
fn refuse_emptied_copy(
    chosen: &Version,
    conflict: &Unresolved,
    present: &Delta,
) -> Result<(), Error> {
    let has_files = |dir: &Path| {
        present.within(dir).iter().any(|creation| {
            creation.path != *dir
                && creation.after.file().is_some()
                && !is_rule_file_of_dir(&creation.path)
        })
    };
    if has_files(&chosen.path) || !has_files(&conflict.path) {
        return Ok(());
    }
    Err(Error::Usage(
        format!(
            "{} holds no file that is synced, other than ignore rules, so keeping it would empty {}",
            chosen.path, conflict.path
        ),
        "look at what is in both, and delete the one that you do not want",
    ))
}

/// Fails if something in `dir` cannot be read, or is ignored under the original name. The rest would
/// arrive without it.
fn refuse_if_part_is_left_out(dir: &ChosenDir, snapshot: &Snapshot<'_>) -> Result<(), Error> {
    if let Some(path) = snapshot
        .unread
        .iter()
        .find(|path| names::is_within(path, &dir.copy))
    {
        return Err(Error::Usage(
            format!("{path} cannot be read, so that version cannot be kept whole"),
            "nothing was changed; `refluent status` says what is wrong with it",
        ));
    }
    let in_copy = snapshot.present_within(&dir.copy)?;
    let creations = creations_at(&dir.original, &dir.copy, &in_copy).into_iter();
    let new_paths =
        Vec::from_iter(creations.map(|creation| (creation.path, creation.after.is_dir())));
    let are_ignored = snapshot
        .replica()
        .ignores(&new_paths)
        .map_err(|error| snapshot.roster.error(ReplicaIndex::FIRST, error))?;
    for ((path, _is_dir), is_ignored) in new_paths.iter().zip(are_ignored) {
        if is_ignored {
            return Err(Error::Usage(
                format!("{path} is ignored, so {} cannot be kept whole", dir.copy),
                "nothing was changed; change that rule, or rename the copy yourself",
            ));
        }
    }
    Ok(())
}

/// Returns the options with which each of `dirs` is changed whole or not at all.
fn keeping_whole(dirs: &[Path]) -> EditOptions {
    EditOptions {
        atomic: dirs.iter().filter_map(Pattern::covering_dir).collect(),
        dry_run: false,
    }
}
