//! The trees between a replica's disk and its round, while a sync is working out how they change.

use std::collections::BTreeSet;

use crate::config::patterns::{Pattern, touched_dirs};
use crate::config::rules::{GIT_IGNORE_FILE, IGNORE_FILE};
use crate::config::selection::SelectedPaths;
use crate::git::{dirs_of_heads, possible_heads_above};
use crate::merge::{Conflict, MergedSides, RepositoryReader};
use crate::replica::{ByKind, Error, HistorySource, Role, RoleUpdate, Shift, WithheldKind};
use crate::tree::names::{self_and_ancestors, uppermost};
use crate::tree::{Delta, Path};

/// One of the trees, in the order in which they lie between the disk and history.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Level {
    /// What the disk is to have.
    Intended,
    /// That, without the changes which the replica keeps to itself.
    Received,
    /// That, with the steps which its role leaves undone.
    Selected,
    /// That, with the paths which it does not hold.
    Round,
}

impl Level {
    /// Returns the tree that the withheld steps of this `kind` start from.
    pub fn start_of(kind: WithheldKind) -> Self {
        match kind {
            WithheldKind::OwnChanges => Self::Intended,
            WithheldKind::ByRole => Self::Received,
            WithheldKind::Unselected => Self::Selected,
        }
    }

    /// Returns the tree that they lead to.
    pub fn end_of(kind: WithheldKind) -> Self {
        match kind {
            WithheldKind::OwnChanges => Self::Received,
            WithheldKind::ByRole => Self::Selected,
            WithheldKind::Unselected => Self::Round,
        }
    }
}

/// One replica's trees: as it has stored them, with the changes that have been decided since.
pub struct Trees<'a> {
    pub replica: &'a dyn HistorySource,
    pub repositories: &'a dyn RepositoryReader,
    /// The patterns for atomic directories.
    pub atomic: &'a [Pattern],
    /// The replica's role and selection from now on.
    pub role: Role,
    pub selection: SelectedPaths,
    /// The conflicts that the changes have met on their way.
    pub conflicts: Vec<Conflict>,
    /// The changes from its agreed tree to its disk.
    unrecorded: Delta,
    /// The steps from its agreed tree to the intended tree, as that is stored.
    owed: Delta,
    /// How the tree at each [`Level`] has changed.
    changes: [Delta; 4],
}

impl<'a> Trees<'a> {
    /// Returns the trees of a replica that has the steps `owed`, and whose disk differs from its agreed
    /// tree by `unrecorded`.
    pub fn new(
        replica: &'a dyn HistorySource,
        repositories: &'a dyn RepositoryReader,
        atomic: &'a [Pattern],
        owed: &Delta,
        unrecorded: &Delta,
    ) -> Self {
        let profile = replica.profile();
        Self {
            replica,
            repositories,
            atomic,
            role: profile.role,
            selection: profile.selection.clone(),
            conflicts: Vec::new(),
            unrecorded: unrecorded.clone(),
            owed: owed.clone(),
            changes: Default::default(),
        }
    }

    /// Makes `delta` in the tree at `level`. The other trees stay, so the withheld steps change.
    pub fn change(&mut self, level: Level, delta: &Delta) -> Result<(), Error> {
        let changes = &mut self.changes[level as usize];
        *changes = changes.then(delta)?;
        Ok(())
    }

    /// Returns how the tree at `level` has changed.
    pub fn changes_at(&self, level: Level) -> &Delta {
        &self.changes[level as usize]
    }

    /// Returns the steps from the disk to the intended tree.
    pub fn steps(&self) -> Result<Delta, Error> {
        let intended = self.changes_at(Level::Intended);
        Ok(Delta::chain([
            &self.unrecorded.inverse(),
            &self.owed,
            intended,
        ])?)
    }

    /// Returns what the replica has to store, if anything.
    pub fn to_update(&self) -> Option<RoleUpdate> {
        let shifts = WithheldKind::ALL.map(|kind| {
            let start = self.changes_at(Level::start_of(kind));
            Shift::new(start, self.changes_at(Level::end_of(kind)))
        });
        let profile = self.replica.profile();
        let is_same = self.role == profile.role && self.selection == profile.selection;
        if is_same && shifts.iter().all(Shift::is_empty) {
            return None;
        }
        Some(RoleUpdate {
            role: self.role,
            selection: self.selection.clone(),
            shifts: ByKind(shifts),
        })
    }

    /// Returns what the disk has at `paths`, as creations.
    pub fn look_up_on_disk(&self, paths: &[Path]) -> Result<Delta, Error> {
        let deep = false;
        let agreed = self.replica.look_up(paths, deep)?;
        Ok(agreed.then(&self.unrecorded.restricted(paths, deep))?)
    }

    /// Returns what the tree at `level` has at `paths` (and below them, if `deep`), as creations.
    pub fn look_up(&self, level: Level, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        if paths.is_empty() {
            return Ok(Delta::default());
        }
        let mut deltas = vec![
            self.replica.look_up(paths, deep)?,
            self.owed.restricted(paths, deep),
        ];
        for &kind in &WithheldKind::ALL[..level as usize] {
            deltas.push(self.replica.withheld(kind, paths, deep)?);
        }
        deltas.push(self.changes_at(level).restricted(paths, deep));
        Ok(Delta::chain(&deltas)?)
    }

    /// Returns the withheld steps of one `kind` at `paths` and, if `deep`, below them.
    pub fn withheld(&self, kind: WithheldKind, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        let changes_at = |level| self.changes_at(level).restricted(paths, deep);
        Ok(Delta::chain([
            &changes_at(Level::start_of(kind)).inverse(),
            &self.replica.withheld(kind, paths, deep)?,
            &changes_at(Level::end_of(kind)),
        ])?)
    }

    pub fn all_withheld(&self, kind: WithheldKind) -> Result<Delta, Error> {
        let deep = true;
        self.withheld(kind, &[Path::root()], deep)
    }

    /// Returns the withheld steps of one `kind` that may bear on `delta`: at and above its paths, at the
    /// rule files there, and within the directories that it removes or that are synced whole.
    pub fn withheld_near(&self, kind: WithheldKind, delta: &Delta) -> Result<Delta, Error> {
        if self.replica.profile().withheld[kind] == 0 {
            return self.all_withheld(kind);
        }

        let mut paths = BTreeSet::new();
        let mut tops = self.whole_dirs(kind, delta)?;
        for change in delta.iter() {
            for path in self_and_ancestors(&change.path) {
                if !paths.insert(path) {
                    break;
                }
            }
            if change.before.is_dir() && !change.after.is_dir() {
                tops.push(change.path.clone());
            }
        }
        let dirs: BTreeSet<Path> = paths.iter().filter_map(Path::parent).collect();
        for dir in dirs {
            paths.extend(dir.join(IGNORE_FILE));
            paths.extend(dir.join(GIT_IGNORE_FILE));
        }

        let deep = true;
        let at_paths = self.withheld(kind, &Vec::from_iter(paths), !deep)?;
        Ok(at_paths.union(&self.withheld(kind, &uppermost(tops), deep)?))
    }

    /// Returns the uppermost git directories and atomic directories in which `delta` changes something,
    /// in the trees at either end of the steps of this `kind`. They are sorted.
    pub fn whole_dirs(&self, kind: WithheldKind, delta: &Delta) -> Result<Vec<Path>, Error> {
        let heads = possible_heads_above(delta.iter().map(|change| &change.path));
        let deep = false;
        let mut dirs = dirs_of_heads(delta);
        dirs.extend(dirs_of_heads(&self.look_up(
            Level::start_of(kind),
            &heads,
            deep,
        )?));
        dirs.extend(dirs_of_heads(&self.withheld(kind, &heads, deep)?));
        dirs.extend(touched_dirs(self.atomic, delta));
        Ok(uppermost(dirs))
    }

    /// Returns what `merge` makes of the withheld steps of one `kind` that are near `delta`, and notes
    /// its conflicts.
    ///
    /// The result may change further paths, or count on a conflict copy that it finds in the base. If
    /// steps are withheld near those, the merge is made again with them too.
    pub fn merge_near(
        &mut self,
        kind: WithheldKind,
        delta: &Delta,
        merge: impl Fn(&Self, &Delta) -> Result<MergedSides, Error>,
    ) -> Result<Delta, Error> {
        let mut near = self.withheld_near(kind, delta)?;
        loop {
            let mut merged = merge(self, &near)?;
            let further = merged
                .delta
                .filter(|change| delta.at(&change.path) != Some(change));
            let copies = merged.conflicts.iter().filter_map(Conflict::copy);
            let copies: Vec<Path> = copies.cloned().collect();
            let deep = true;
            let more = near
                .union(&self.withheld_near(kind, &further)?)
                .union(&self.withheld(kind, &copies, deep)?);
            if more.len() == near.len() {
                self.conflicts.append(&mut merged.conflicts);
                return Ok(merged.delta);
            }
            near = more;
        }
    }
}
