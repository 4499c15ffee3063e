//! Removing and replacing people's files: check, rename, then look at what came out.

use std::io;

use crate::platform::{Kind, Stat};
use crate::replica::ProblemKind;
use crate::replica::folder::apply::kept::{Keeper, rescue};
use crate::replica::folder::apply::{Action, Applier};
use crate::replica::folder::layout::Slot;
use crate::replica::folder::read;
use crate::tree::Path;

/// Why a step did not happen.
pub enum Failure {
    /// Everything is as it was.
    Step(ProblemKind),
    /// Somebody's file is still under a temporary name. The run must stop, and leave it to recovery.
    RunId(io::Error),
}

impl From<ProblemKind> for Failure {
    fn from(trouble: ProblemKind) -> Self {
        Self::Step(trouble)
    }
}

impl Applier {
    /// What will be displaced is read once more, and the disk can fetch it during the transfer.
    pub(super) fn read_ahead(&self) {
        let displaces = |&step: &usize| {
            (self.is_staging(step) || self.jobs[step].action == Action::Remove)
                && self.is_waiting(step)
        };
        let displaced = (0..self.steps.len())
            .filter(displaces)
            .map(|step| &self.steps[step]);
        read::ahead(
            &self.root,
            displaced.map(|change| (&change.path, &change.before)),
        );
    }

    /// The precondition of a step on a file, on the live disk. `None` if the file is gone.
    pub(super) fn check(&self, step: usize) -> Result<Option<Stat>, ProblemKind> {
        let (change, stamp) = (&self.steps[step], self.old_stamp(step));
        let stat = match self.root.stat(&change.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            stat => stat.map_err(ProblemKind::writing)?,
        };
        let unchanged = stamp.fingerprint == stat.fingerprint()
            || self.holds_before(step, &change.path, &stat)?;
        if unchanged {
            Ok(Some(stat))
        } else {
            Err(ProblemKind::Changed)
        }
    }

    pub(super) fn holds_before(
        &self,
        step: usize,
        path: &Path,
        stat: &Stat,
    ) -> Result<bool, ProblemKind> {
        let Some(content) = self.steps[step].before.content() else {
            return Ok(false);
        };
        let chmodded = self.can(step).modes
            && stat.kind == Kind::Regular
            && stat.permissions() != self.old_stamp(step).permissions;
        Ok(!chmodded && read::holds(&self.root, path, stat, content)?)
    }

    /// Keeps what came out at `slot`, unless somebody edited it after it was `checked`.
    fn look_and_keep(
        &self,
        step: usize,
        slot: &Path,
        checked: &Stat,
        keeper: &mut Keeper<'_>,
    ) -> Result<(), ProblemKind> {
        let stat = self.root.stat(slot).map_err(ProblemKind::writing)?;
        // A small file is always read again. The rename changed the ctime, so an edit of a large file, of equal
        // length, with its mtime put back, within the moment since the check, is taken for the old version and is
        // only kept.
        let same_stat = Stat {
            ctime: checked.ctime,
            ..stat
        }
        .fingerprint()
            == checked.fingerprint();
        let surely_same =
            same_stat && stat.size > read::SMALL && self.old_stamp(step).vouches_for(checked);
        if !surely_same && !self.holds_before(step, slot, &stat)? {
            return Err(ProblemKind::Changed);
        }
        keeper
            .keep(slot, &stat, &self.steps[step])
            .map_err(ProblemKind::writing)
    }

    pub(super) fn remove_file(&self, step: usize, keeper: &mut Keeper<'_>) -> Result<(), Failure> {
        let (path, slot) = (&self.steps[step].path, self.slot(Slot::Old(step)));
        let Some(checked) = self.check(step)? else {
            return Ok(());
        };
        keeper
            .make_room(path)
            .and_then(|()| self.root.rename_new(path, &slot))
            .map_err(ProblemKind::writing)?;
        self.look_and_keep(step, &slot, &checked, keeper)
            .or_else(|trouble| {
                rescue(&self.root, &slot, path).map_err(Failure::RunId)?;
                Err(trouble.into())
            })
    }

    /// Gives what was staged its real name, which must be free.
    pub(super) fn plant(&self, step: usize) -> Result<(), ProblemKind> {
        self.root
            .rename_new(&self.slot(Slot::New(step)), &self.steps[step].path)
            .map_err(|error| self.can(step).naming_trouble(error))
    }

    pub(super) fn replace_file(&self, step: usize, keeper: &mut Keeper<'_>) -> Result<(), Failure> {
        let (change, slot) = (&self.steps[step], self.slot(Slot::New(step)));
        let checked = self.check(step)?.ok_or(ProblemKind::Changed)?;
        keeper
            .make_room(&change.path)
            .map_err(ProblemKind::writing)?;
        // Recovery could not tell a staged directory from one that somebody put here, so that is never exchanged.
        if change.after.is_dir()
            || !self
                .root
                .exchange(&slot, &change.path)
                .map_err(ProblemKind::writing)?
        {
            self.remove_file(step, keeper)?;
            return Ok(self.plant(step)?);
        }
        self.look_and_keep(step, &slot, &checked, keeper)
            .or_else(|trouble| {
                self.exchange_back(step, &slot).map_err(Failure::RunId)?;
                Err(trouble.into())
            })
    }

    fn exchange_back(&self, step: usize, slot: &Path) -> io::Result<()> {
        let change = &self.steps[step];
        if self.root.exchange(slot, &change.path).unwrap_or(false) {
            // The new version had the real name for a moment, so it may have been edited too.
            let stat = self.root.stat(slot)?;
            let holds =
                |content| read::holds(&self.root, slot, &stat, content).map_err(io::Error::other);
            if change.after.content().map(holds).transpose()? == Some(true) {
                return Ok(());
            }
        }
        rescue(&self.root, slot, &change.path)
    }
}
