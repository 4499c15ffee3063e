//! Building new files, and whole new subtrees, under temporary names.

use std::collections::BTreeSet;
use std::io;

use crate::platform::Flush;
use crate::replica::ProblemKind;
use crate::replica::folder::apply::receive::Partial;
use crate::replica::folder::apply::{Action, Applier, Progress};
use crate::replica::folder::layout::Slot;
use crate::replica::folder::read;
use crate::replica::folder::state::{CachedStat, Journal};
use crate::tree::{Content, Entry, File, Path, Time};

impl Applier {
    /// Stages all that needs no content, and returns the steps that do.
    pub fn begin(&self) -> Vec<usize> {
        for dir in &self.unlocked {
            // One that is yet to be made is made writable. If this fails, the steps in it say why.
            if self
                .steps
                .at(&dir.path)
                .is_none_or(|step| !step.makes_dir())
            {
                self.root
                    .set_permissions(&dir.path, dir.permissions | 0o700)
                    .ok();
            }
        }
        self.read_ahead();
        let mut wanted = Vec::new();
        for step in
            (0..self.steps.len()).filter(|&step| self.is_staging(step) && self.is_waiting(step))
        {
            let has_room = |parent: usize| matches!(*self.progress(parent), Progress::Staged(_));
            match &self.steps[step].after {
                _ if self.top(step) != step && !self.parent(step).is_some_and(has_room) => {
                    self.fail(step, None)
                }
                _ if self.jobs[step].action != Action::Put => {}
                Entry::File(file) if file.content.regular().is_some() => wanted.push(step),
                entry => match self.make(step, entry) {
                    Ok(stamp) => *self.progress(step) = Progress::Staged(stamp),
                    Err(error) => self.abandon(step, self.can(step).naming_trouble(error)),
                },
            }
        }
        wanted
    }

    /// The steps that `begin` would return.
    pub fn wanted(&self) -> Vec<usize> {
        let is_put = |&step: &usize| self.jobs[step].action == Action::Put && self.is_waiting(step);
        (0..self.steps.len())
            .filter(|&step| self.steps[step].after.regular().is_some())
            .filter(is_put)
            .collect()
    }

    fn make(&self, step: usize, entry: &Entry) -> io::Result<CachedStat> {
        let path = self.staged_path(step);
        if let Some(File {
            content: Content::Symlink(target),
            mtime,
            ..
        }) = entry.file().map(|file| &**file)
        {
            self.root.symlink(&path, target)?;
            self.claim(step, &path)?;
            self.root.set_mtime(&path, *mtime)?;
            return Ok(CachedStat::of(&self.root.stat(&path)?, None));
        }
        self.root.make_dir(&path, entry.permissions() | 0o700)?;
        self.claim(step, &path)?;
        let mut permissions = self.root.stat(&path)?.permissions();
        if self.can(step).modes {
            if permissions != entry.permissions() | 0o700 {
                self.root
                    .set_permissions(&path, entry.permissions() | 0o700)?;
            }
            permissions = entry.permissions();
        }
        Ok(CachedStat {
            permissions,
            ..CachedStat::default()
        })
    }

    /// Notes that a step has made its temporary, and gives that its owner.
    fn claim(&self, step: usize, path: &Path) -> io::Result<()> {
        *self.progress(step) = Progress::Partial(Partial::at(path.clone()).into());
        self.root.give(path, self.places[&self.top(step)].owner)
    }

    /// What failed is removed at once, as it may be what fills the disk.
    pub(super) fn abandon(&self, step: usize, trouble: ProblemKind) {
        let progress = self.progress(step).clone();
        match progress {
            Progress::Partial(partial)
                if partial.resumable && trouble == ProblemKind::Unavailable => {}
            // A torn file must not get a real name along with its subtree.
            Progress::Partial(partial) if self.root.discard(&partial.path).is_err() => {
                self.fail(self.top(step), trouble.clone())
            }
            _ => {}
        }
        self.fail(step, trouble);
    }

    pub(super) fn is_unfinished(&self, step: usize) -> bool {
        self.is_staging(step)
            && matches!(
                *self.progress(step),
                Progress::Waiting | Progress::Partial(_)
            )
    }

    /// Ends staging: makes the hard links, gives up on content that did not come, and flushes the rest.
    pub fn seal(&mut self, clock: impl FnOnce() -> io::Result<Time>) -> io::Result<Journal> {
        let (missing, links): (Vec<usize>, Vec<usize>) = (0..self.steps.len())
            .filter(|&step| self.is_unfinished(step))
            .partition(|&step| self.jobs[step].action == Action::Put);
        missing
            .into_iter()
            .for_each(|step| self.abandon(step, ProblemKind::Unavailable));
        links.into_iter().for_each(|step| {
            self.link(step)
                .unwrap_or_else(|trouble| self.fail(step, trouble))
        });

        self.hold_back_incomplete()?;

        let (mut flush, mut exchanging) = (Flush::default(), Vec::new());
        for (step, change) in self
            .steps
            .iter()
            .enumerate()
            .filter(|&(step, _)| matches!(*self.progress(step), Progress::Staged(_)))
        {
            exchanging.extend(
                (change.before.file().is_some() && change.after.file().is_some()).then_some(step),
            );
            match &change.after {
                _ if flush.is_many() => {}
                Entry::File(file) if file.content.regular().is_none() => {
                    flush.add_parent(&self.staged_path(step))
                }
                _ => flush.add(&self.staged_path(step)),
            }
        }
        if flush.is_many() {
            let mut rooms = BTreeSet::new();
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| rooms = self.stage_rooms(&exchanging));
                self.flush(flush)
            })?;
            self.rooms = rooms;
        } else {
            self.flush(flush)?;
        }
        self.clock_has_moved = clock()?.ticks() > *self.newest.get_mut();
        Ok(Journal {
            run: self.run,
            exchanging,
            steps: None,
        })
    }

    fn link(&self, step: usize) -> Result<(), Option<ProblemKind>> {
        let source = match self.jobs[step].action {
            Action::LinkToFile(file) => self.scan_context.linked[file as usize].0.clone(),
            Action::LinkToStep(source) => match (
                self.jobs[source as usize].action,
                &*self.progress(source as usize),
            ) {
                (Action::Note, _) => self.steps[source as usize].path.clone(),
                (_, Progress::Staged(_)) => self.staged_path(source as usize),
                _ => return Err(None),
            },
            _ => return Ok(()),
        };
        let path = self.staged_path(step);
        self.root
            .hard_link(&source, &path)
            .map_err(|error| self.can(step).naming_trouble(error))?;
        *self.progress(step) = Progress::Partial(Partial::at(path.clone()).into());
        let checked = self.root.stat(&path).map_err(ProblemKind::reading).and_then(|stat| {
            let is_live =
                !matches!(self.jobs[step].action, Action::LinkToStep(source) if self.is_staging(source as usize));
            let edited = |content| read::holds(&self.root, &path, &stat, content).map(|holds| !holds);
            match self.steps[step].after.content().filter(|_| is_live).map(edited).transpose()? {
                Some(true) => Err(ProblemKind::Changed),
                // If the file has just been given another mode, the next scan must see that at this name too.
                _ if self.can(step).modes => {
                    Ok(CachedStat { permissions: self.steps[step].after.permissions(), ..CachedStat::of(&stat, None) })
                }
                _ => Ok(CachedStat::of(&stat, None)),
            }
        });
        match checked {
            Ok(stamp) => *self.progress(step) = Progress::Staged(stamp),
            Err(trouble) => self.abandon(step, trouble),
        }
        Ok(())
    }

    /// Removes what was staged and has no real name. It must hold nothing that was displaced.
    pub fn discard(&self) -> io::Result<()> {
        let unused = self
            .places
            .keys()
            .filter(|&&step| self.is_staging(step) && !self.is_done(step));
        let unused = unused
            .map(|&step| self.slot(Slot::New(step)))
            .chain([self.staged_rooms()]);
        unused
            .map(|temporary| self.root.discard(&temporary))
            .fold(Ok(()), Result::and)
    }
}
