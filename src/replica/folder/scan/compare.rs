//! Comparing the names in one directory with its [`Row`]s: its entries in the agreed tree.
//!
//! This runs for every file in the folder. A file that is unchanged costs one system call and,
//! unless there are ignore rules to match it against, no allocation.

use std::collections::HashSet;
use std::io;

use crate::config::rules::{Housekeeping, Verdict};
use crate::git::Layout;
use crate::platform::{Dir, DirEntry, FileKind, Stat};
use crate::replica::folder::scan::absent::{self, case_clashes};
use crate::replica::folder::scan::context::UnknownPath;
use crate::replica::folder::scan::enter::EnteredDir;
use crate::replica::folder::scan::forms;
use crate::replica::folder::scan::housekeeping::SyncedHousekeeping;
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::observations::{Form, MaybeChanged, Observations};
use crate::replica::folder::scan::side_files::SideFilesInDir;
use crate::replica::folder::scan::visit::{DirVisit, VisitError};
use crate::replica::folder::state::{AgreedEntry, Row, child_path};
use crate::replica::folder::synced_attributes::SyncedAttributes;
use crate::replica::{Error, ProblemKind};
use crate::tree::side_files::SideFile;
use crate::tree::{Path, names};

/// Notes in `observed` how the directory differs from its `rows`, and returns the subdirectories
/// that are to be visited.
pub fn compare_entries(
    inputs: &ScanInputs<'_>,
    housekeeping: &SyncedHousekeeping<'_>,
    visit: &DirVisit,
    entered: &EnteredDir<'_>,
    rows: &[Row<'_>],
    observed: &mut Observations,
) -> Result<Vec<DirVisit>, VisitError> {
    let clashing_names = if visit.volume.abilities.case_sensitive {
        HashSet::new()
    } else {
        case_clashes(rows)
    };
    let mut comparison = Comparison {
        inputs,
        housekeeping,
        visit,
        handle: &entered.handle,
        clashing_names,
        side_files: SideFilesInDir::find(inputs.root, &visit.path, &entered.names),
        is_too_deep: visit.path.depth() >= names::MAX_DEPTH,
        observed,
        subdirs: Vec::new(),
    };
    let is_in_scope = |row: &&Row<'_>| match &entered.names_in_scope {
        Some(names) => names.binary_search(&row.name).is_ok(),
        None => true,
    };
    // Both lists are sorted by name, so they are paired up as in a merge join.
    let mut rows = rows.iter().filter(is_in_scope).peekable();
    for listed in &entered.names {
        if inputs.root.env().is_cancelled() {
            return Err(Error::Cancelled.into());
        }
        let name = &listed.name[..];
        while let Some(row) = rows.next_if(|row| row.name < name) {
            comparison.note_absent(row)?;
        }
        let row = rows.next_if(|row| row.name == name);
        comparison.note_present(listed, row)?;
    }
    for row in rows {
        comparison.note_absent(row)?;
    }
    Ok(comparison.subdirs)
}

/// The comparison of one directory, while it is under way.
struct Comparison<'a> {
    inputs: &'a ScanInputs<'a>,
    housekeeping: &'a SyncedHousekeeping<'a>,
    visit: &'a DirVisit,
    handle: &'a Dir,
    /// The agreed names that this filesystem cannot tell from another one, as it ignores case.
    clashing_names: HashSet<&'a [u8]>,
    side_files: SideFilesInDir<'a>,
    /// Whether the entries of this directory are too deep to be synced.
    is_too_deep: bool,
    observed: &'a mut Observations,
    subdirs: Vec<DirVisit>,
}

/// What a listed name has turned out to be.
enum OnDisk {
    Dir,
    /// A regular file or a symlink.
    File(Stat),
    /// A socket, a pipe or a device.
    Special,
    /// Its stat could not be taken.
    Unreadable(io::Error),
}

impl OnDisk {
    /// Returns this as an unknown `path`, with what a search for moved files needs to know of it.
    fn to_unknown(&self, path: Path) -> UnknownPath {
        let inode = match self {
            Self::File(stat) => Some(stat.inode),
            Self::Dir | Self::Special | Self::Unreadable(_) => None,
        };
        UnknownPath {
            is_dir: matches!(self, Self::Dir),
            inode,
            ..UnknownPath::new(path)
        }
    }
}

impl Comparison<'_> {
    /// Deals with a name that the agreed tree has, and the disk does not.
    fn note_absent(&mut self, row: &Row<'_>) -> Result<(), Error> {
        if self.is_refs_dir(row.name) {
            return Ok(());
        }
        let has_case_clash = self.clashing_names.contains(row.name);
        absent::note_absent(self.inputs, self.visit, row, has_case_clash, self.observed)
    }

    /// Deals with a name that the disk has. `row` is what the agreed tree has under that name.
    fn note_present(
        &mut self,
        listed: &DirEntry<'_>,
        row: Option<&Row<'_>>,
    ) -> Result<(), VisitError> {
        let name = &listed.name[..];
        if names::is_reserved(name) {
            return Ok(self.note_reserved(name)?);
        }
        if self.is_refs_dir(name) {
            return Ok(());
        }
        if forms::stays_here(self.inputs.root, self.visit, name)? {
            return Ok(self.note_no_longer_synced(row)?);
        }
        if let Some(kind) = self.side_files.kind_of(name) {
            return Ok(self.note_side_file(name, row, kind)?);
        }
        let on_disk = self.look_at(listed);
        if self.note_if_excluded(name, row, &on_disk)? {
            return Ok(());
        }
        if self.is_too_deep {
            return Ok(self.note_too_deep(name, row, &on_disk)?);
        }
        if row.is_none() && forms::is_early_lock(self.visit, name) {
            let problem = None;
            self.observed.add_unknown(self.path_of(name)?, problem);
            return Ok(());
        }
        if row.is_none() && self.note_if_housekeeping(name, &on_disk)? {
            return Ok(());
        }
        if self.note_if_left_out_by_watcher(name, &on_disk)? {
            return Ok(());
        }
        if names::is_copy(name) {
            let path = self.path_of(name)?;
            self.observed.conflict_copies.push(path);
        }
        if row.is_some_and(|row| row.file().is_some()) {
            self.observed.agreed_files += 1;
        }
        match on_disk {
            OnDisk::File(stat) => self.note_file(name, row, stat)?,
            OnDisk::Dir => self.note_subdir(name, row)?,
            OnDisk::Special => self.note_special(name, row)?,
            OnDisk::Unreadable(error) => self.note_unreadable(name, row, error)?,
        }
        Ok(())
    }

    /// Whether `name` is the directory of a repository's refs, which have been compared already.
    fn is_refs_dir(&self, name: &[u8]) -> bool {
        self.visit.repository.as_ref().is_some_and(|repository| {
            name == b"refs"
                && repository.git_dir == self.visit.path
                && repository.layout == Layout::Files
        })
    }

    fn look_at(&self, listed: &DirEntry<'_>) -> OnDisk {
        // A directory's stat is taken when it is entered.
        if listed.is_dir {
            return OnDisk::Dir;
        }
        match self.handle.stat(&listed.name) {
            Ok(stat) => match stat.kind {
                FileKind::Regular | FileKind::Symlink => OnDisk::File(stat),
                FileKind::Dir => OnDisk::Dir,
                FileKind::Special => OnDisk::Special,
            },
            Err(error) => OnDisk::Unreadable(error),
        }
    }

    /// Deals with a state directory or a temporary, which may be this replica's or another's.
    fn note_reserved(&mut self, name: &[u8]) -> Result<(), Error> {
        let path = self.path_of(name)?;
        if self.inputs.tag.owns(name) {
            self.observed.leftovers.push(path);
        } else {
            // It is another replica's, which is nothing to tell the person about.
            let problem = None;
            self.observed.add_unknown(path, problem);
        }
        Ok(())
    }

    /// Notes the name as unknown if a rule ignores it or holds it back, and returns whether one
    /// does.
    fn note_if_excluded(
        &mut self,
        name: &[u8],
        row: Option<&Row<'_>>,
        on_disk: &OnDisk,
    ) -> Result<bool, Error> {
        if self.visit.rules.is_empty() {
            return Ok(false);
        }
        let path = self.path_of(name)?;
        let is_dir = matches!(on_disk, OnDisk::Dir);
        let verdict = self.visit.rules.verdict(&path, is_dir);
        if verdict == Verdict::Synced {
            return Ok(false);
        }
        if self.visit.was_hidden || verdict == Verdict::Ignored {
            self.observed.mark_as_hidden(&path, agreed_entry_of(row));
        }
        self.observed.unknown.push(on_disk.to_unknown(path));
        Ok(true)
    }

    /// Takes `row`, if there is one, out of the tree. An older release has synced a file that now never travels.
    fn note_no_longer_synced(&mut self, row: Option<&Row<'_>>) -> Result<(), Error> {
        match row {
            None => {}
            Some(row) if row.is_dir() => self.note_absent(row)?,
            Some(row) => {
                let is_forgotten = false;
                absent::note_entry(&self.path_of(row.name)?, row, is_forgotten, self.observed);
            }
        }
        Ok(())
    }

    /// Notes a side file as unknown.
    fn note_side_file(
        &mut self,
        name: &[u8],
        row: Option<&Row<'_>>,
        kind: SideFile,
    ) -> Result<(), Error> {
        self.note_no_longer_synced(row)?;
        self.observed.unknown.push(UnknownPath {
            side_file: Some(kind),
            ..UnknownPath::new(self.path_of(name)?)
        });
        Ok(())
    }

    /// Notes a new name as unknown if it is housekeeping that is not synced, and returns whether it is.
    fn note_if_housekeeping(&mut self, name: &[u8], on_disk: &OnDisk) -> Result<bool, Error> {
        let is_dir = matches!(on_disk, OnDisk::Dir);
        let Some(kind) = Housekeeping::of(name, is_dir) else {
            return Ok(false);
        };
        let path = self.path_of(name)?;
        let rules = &self.visit.rules;
        let work_trees = &self.inputs.work_trees;
        if self.housekeeping.is_synced(&path, is_dir, rules)
            || (!is_dir && work_trees.is_tracked(self.inputs.root, &path))
        {
            return Ok(false);
        }
        self.observed.unknown.push(UnknownPath {
            housekeeping: Some(kind),
            ..on_disk.to_unknown(path)
        });
        Ok(true)
    }

    /// Notes the name as unknown if the watcher that is scanning has postponed it, or writes its
    /// output there. Returns whether that is so.
    fn note_if_left_out_by_watcher(
        &mut self,
        name: &[u8],
        on_disk: &OnDisk,
    ) -> Result<bool, Error> {
        let is_here = |path: &Path| path.name() == name && self.visit.path.is_parent_of(path);
        let is_output = |output: &Stat| match on_disk {
            OnDisk::File(stat) => stat.inode == output.inode && stat.device == output.device,
            _ => false,
        };
        let problem = if self.inputs.options.postponed.iter().any(is_here) {
            ProblemKind::KeepsConflicting
        } else if self.inputs.watcher_output.iter().any(is_output) {
            ProblemKind::WatcherOutput
        } else {
            return Ok(false);
        };
        self.observed
            .add_unknown(self.path_of(name)?, Some(problem));
        Ok(true)
    }

    /// Notes the name as unknown because of its depth. Only an older version can have left a `row`.
    fn note_too_deep(
        &mut self,
        name: &[u8],
        row: Option<&Row<'_>>,
        on_disk: &OnDisk,
    ) -> Result<(), Error> {
        let path = self.path_of(name)?;
        if self.was_hidden(row) {
            self.observed.mark_as_hidden(&path, agreed_entry_of(row));
        }
        self.observed.unknown.push(UnknownPath {
            problem: Some(ProblemKind::TooDeep),
            ..on_disk.to_unknown(path)
        });
        Ok(())
    }

    /// Queues a file to be read after the walk, unless it is unchanged. If it has replaced a directory,
    /// all that was in that is absent.
    fn note_file(&mut self, name: &[u8], row: Option<&Row<'_>>, stat: Stat) -> Result<(), Error> {
        let form = if self.side_files.belong_to(name) {
            Form::Database
        } else {
            forms::form_of(self.visit, name)?
        };
        let is_in_git_dir = self.visit.repository.is_some();
        let mut synced = SyncedAttributes::default();
        if !is_in_git_dir {
            synced =
                SyncedAttributes::new(&self.inputs.config.settings, &self.visit.volume, stat.kind);
        }
        if let Some(row) = row
            && forms::is_unchanged(row, &stat, &form)
            && synced.is_up_to_date(&row.cached_stat.disk, &stat)
        {
            return Ok(());
        }
        let path = self.path_of(name)?;
        let old = agreed_entry_of(row);
        if old.entry.is_dir() {
            let was_hidden = self.was_hidden(row) || old.cached_stat.mount.is_some();
            let rules = &self.visit.rules;
            absent::note_all_below(self.inputs, &path, rules, was_hidden, self.observed)?;
        }
        self.observed.maybe_changed.push(MaybeChanged {
            path,
            old,
            stat,
            form,
            is_in_git_dir,
            volume: self.visit.volume.clone(),
        });
        Ok(())
    }

    /// Queues a subdirectory to be visited.
    fn note_subdir(&mut self, name: &[u8], row: Option<&Row<'_>>) -> Result<(), Error> {
        let path = self.path_of(name)?;
        let old = agreed_entry_of(row);
        let was_hidden = self.was_hidden(row);
        // A partial scan reads all of a directory that is new, or that has been hidden.
        let scope = self.inputs.scope;
        let is_on_the_way = self.visit.is_on_the_way
            && !was_hidden
            && old.entry.is_dir()
            && scope.is_some_and(|scope| !scope.starts_at(&path));
        self.subdirs.push(DirVisit {
            path,
            old,
            volume: self.visit.volume.clone(),
            rules: self.visit.rules.clone(),
            repository: self.visit.repository.clone(),
            device: self.visit.device,
            was_hidden,
            is_second_look: false,
            is_on_the_way,
        });
        Ok(())
    }

    fn note_special(&mut self, name: &[u8], row: Option<&Row<'_>>) -> Result<(), Error> {
        let path = self.path_of(name)?;
        self.observed.mark_as_hidden(&path, agreed_entry_of(row));
        self.observed.add_unknown(path, Some(ProblemKind::Special));
        Ok(())
    }

    fn note_unreadable(
        &mut self,
        name: &[u8],
        row: Option<&Row<'_>>,
        error: io::Error,
    ) -> Result<(), VisitError> {
        // A stat needs only search permission on the directory, so it is the directory that is
        // unreadable.
        if error.kind() == io::ErrorKind::PermissionDenied {
            return Err(VisitError::Dir(ProblemKind::reading(error)));
        }
        let path = self.path_of(name)?;
        if self.was_hidden(row) {
            self.observed.mark_as_hidden(&path, agreed_entry_of(row));
        }
        self.observed
            .add_unknown(path, Some(ProblemKind::reading(error)));
        Ok(())
    }

    /// Whether the entry of `row`, or a directory above it, has been hidden from the scans.
    fn was_hidden(&self, row: Option<&Row<'_>>) -> bool {
        self.visit.was_hidden || row.is_some_and(|row| row.cached_stat.hidden)
    }

    fn path_of(&self, name: &[u8]) -> Result<Path, Error> {
        child_path(&self.visit.path, name)
    }
}

/// Returns the agreed entry of `row`, or an empty one for a name that the agreed tree lacks.
fn agreed_entry_of(row: Option<&Row<'_>>) -> AgreedEntry {
    row.map(Row::to_agreed_entry).unwrap_or_default()
}
