//! Building new files, and whole new subtrees, under temporary names.

use std::{fs, io, os::fd::AsFd};

use super::{Action, Progress, Work};
use crate::{
    replica::{
        Piece, Trouble,
        disk::{
            read,
            state::{Journal, Stamp},
            sys::{self, Flush, Stat},
            temporary::Slot,
        },
    },
    tree::{Content, Entry, File, Path, Time},
};

const BLOCK: usize = 4096;
/// Below this, asking to share blocks costs more than it saves.
const SHARE_FROM: u64 = 64 * 1024;

impl Work {
    /// Stages all that needs no content, and returns the steps that do.
    pub fn begin(&self) -> Vec<usize> {
        for dir in &self.unlocked {
            // One that is yet to be made is made writable. If this fails, the steps in it say why.
            if self.steps.at(&dir.path).is_none_or(|step| !step.makes_dir()) {
                self.root.set_permissions(&dir.path, dir.permissions | 0o700).ok();
            }
        }
        let mut wanted = Vec::new();
        for step in (0..self.steps.len()).filter(|&step| self.is_staging(step) && self.is_waiting(step)) {
            let has_room = |parent: usize| matches!(*self.progress(parent), Progress::Staged(_));
            match &self.steps[step].after {
                _ if self.top(step) != step && !self.parent(step).is_some_and(has_room) => self.fail(step, None),
                _ if self.jobs[step].action != Action::Put => {}
                Entry::File(file) if file.content.regular().is_some() => wanted.push(step),
                entry => self.settle(step, self.make(step, entry).map(Progress::Staged)),
            }
        }
        wanted
    }

    fn make(&self, step: usize, entry: &Entry) -> io::Result<Stamp> {
        let path = self.staged_path(step);
        if let Some(File { content: Content::Symlink(target), mtime, .. }) = entry.file().map(|file| &**file) {
            self.root.symlink(&path, target)?;
            self.claim(step, &path)?;
            self.root.set_mtime(&path, *mtime)?;
            return Ok(Stamp::of(&self.root.stat(&path)?, None));
        }
        self.root.make_dir(&path, entry.permissions() | 0o700)?;
        self.claim(step, &path)?;
        let mut permissions = self.root.stat(&path)?.permissions();
        if self.can(step).modes {
            if permissions != entry.permissions() | 0o700 {
                self.root.set_permissions(&path, entry.permissions() | 0o700)?;
            }
            permissions = entry.permissions();
        }
        Ok(Stamp { permissions, ..Stamp::default() })
    }

    /// Notes that a step has made its temporary, and gives that its owner.
    fn claim(&self, step: usize, path: &Path) -> io::Result<()> {
        *self.progress(step) = Progress::Partial { shares_blocks: false };
        self.root.give(path, self.places[&self.top(step)].owner)
    }

    pub fn receive(&self, step: usize, piece: &Piece<'_>) {
        let wanted =
            self.jobs.get(step).filter(|job| job.action == Action::Put).and_then(|_| self.steps[step].after.file());
        let Some(file) = wanted else { return };
        let progress = self.progress(step).clone();
        let opened = match (progress, piece.offset) {
            (Progress::Waiting, 0) => self.create(step, file, piece),
            (Progress::Partial { .. }, 0) => {
                self.root.unlink(&self.staged_path(step)).and_then(|()| self.create(step, file, piece))
            }
            (Progress::Partial { shares_blocks: true }, _) if !piece.last => return,
            (Progress::Partial { shares_blocks }, _) => {
                self.root.reopen(&self.staged_path(step)).map(|handle| (handle, shares_blocks))
            }
            _ => return,
        };
        self.settle(
            step,
            opened.and_then(|(handle, shares_blocks)| {
                if !shares_blocks {
                    write(&handle, piece)?;
                }
                if piece.last {
                    self.finish(step, &handle, file, piece).map(Progress::Staged)
                } else {
                    Ok(Progress::Partial { shares_blocks })
                }
            }),
        );
    }

    fn create(&self, step: usize, file: &File, piece: &Piece<'_>) -> io::Result<(fs::File, bool)> {
        let path = self.staged_path(step);
        // Private until it has its owner, and writable until it is whole.
        let at_once = piece.last && self.places[&self.top(step)].owner.is_none();
        let handle = self.root.create(&path, if at_once { self.steps[step].after.permissions() } else { 0o600 })?;
        self.claim(step, &path)?;
        let large = file.content.regular().is_some_and(|(_, size)| size >= SHARE_FROM);
        let shares_blocks = large && piece.file.is_some_and(|source| sys::share_blocks(handle.as_fd(), source));
        Ok((handle, shares_blocks))
    }

    fn finish(&self, step: usize, handle: &fs::File, file: &File, piece: &Piece<'_>) -> io::Result<Stamp> {
        if piece.sparse {
            handle.set_len(piece.offset + piece.bytes.len() as u64)?;
        }
        if self.can(step).modes {
            sys::set_permissions(handle, self.steps[step].after.permissions())?;
        }
        sys::set_mtime(handle.as_fd(), file.mtime)?;
        // Nobody can write to it before it has its name, and `seal` lets the clock move on first.
        let stat = Stat::of(handle)?;
        self.newest.fetch_max(stat.ctime.ticks(), std::sync::atomic::Ordering::Relaxed);
        Ok(Stamp { trusted: true, ..Stamp::of(&stat, None) })
    }

    /// Records how staging went. What failed is removed at once, as it may be what fills the disk.
    fn settle(&self, step: usize, result: io::Result<Progress>) {
        match result {
            Ok(progress) => *self.progress(step) = progress,
            Err(error) => self.abandon(step, self.can(step).naming_trouble(error)),
        }
    }

    fn abandon(&self, step: usize, trouble: Trouble) {
        let started = matches!(*self.progress(step), Progress::Partial { .. });
        if started && self.root.discard(&self.staged_path(step)).is_err() {
            // A torn file must not get a real name along with its subtree.
            self.fail(self.top(step), trouble.clone());
        }
        self.fail(step, trouble);
    }

    /// Ends staging: makes the hard links, gives up on content that did not come, and flushes the rest.
    pub fn seal(&mut self, clock: impl Fn() -> io::Result<Time>) -> io::Result<Journal> {
        let unfinished = |step: &usize| {
            self.is_staging(*step) && matches!(*self.progress(*step), Progress::Waiting | Progress::Partial { .. })
        };
        let (missing, links): (Vec<usize>, Vec<usize>) =
            (0..self.steps.len()).filter(unfinished).partition(|&step| self.jobs[step].action == Action::Put);
        missing.into_iter().for_each(|step| self.abandon(step, Trouble::Unavailable));
        links.into_iter().for_each(|step| self.link(step).unwrap_or_else(|trouble| self.fail(step, trouble)));

        let (mut flush, mut exchanging) = (Flush::default(), Vec::new());
        for (step, change) in
            self.steps.iter().enumerate().filter(|&(step, _)| matches!(*self.progress(step), Progress::Staged(_)))
        {
            exchanging.extend((change.before.file().is_some() && change.after.file().is_some()).then_some(step));
            match &change.after {
                _ if flush.is_many() => {}
                Entry::File(file) if file.content.regular().is_none() => flush.add_parent(&self.staged_path(step)),
                _ => flush.add(&self.staged_path(step)),
            }
        }
        flush.run(&self.root, self.terrain.mounts())?;
        self.clock_has_moved = clock()?.ticks() > *self.newest.get_mut();
        Ok(Journal { run: self.run, exchanging })
    }

    fn link(&self, step: usize) -> Result<(), Option<Trouble>> {
        let source = match self.jobs[step].action {
            Action::LinkToFile(file) => self.terrain.linked[file as usize].0.clone(),
            Action::LinkToStep(source) => match (self.jobs[source as usize].action, &*self.progress(source as usize)) {
                (Action::Note, _) => self.steps[source as usize].path.clone(),
                (_, Progress::Staged(_)) => self.staged_path(source as usize),
                _ => return Err(None),
            },
            _ => return Ok(()),
        };
        let path = self.staged_path(step);
        self.root.hard_link(&source, &path).map_err(|error| self.can(step).naming_trouble(error))?;
        *self.progress(step) = Progress::Partial { shares_blocks: false };
        let checked = self.root.stat(&path).map_err(Trouble::reading).and_then(|stat| {
            let is_live =
                !matches!(self.jobs[step].action, Action::LinkToStep(source) if self.is_staging(source as usize));
            let edited = |content| read::holds(&self.root, &path, &stat, content).map(|holds| !holds);
            match self.steps[step].after.content().filter(|_| is_live).map(edited).transpose()? {
                Some(true) => Err(Trouble::Changed),
                _ => Ok(Stamp::of(&stat, None)),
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
        let unused = self.places.keys().filter(|&&step| self.is_staging(step) && !self.is_done(step));
        unused.map(|&step| self.root.discard(&self.slot(Slot::New(step)))).fold(Ok(()), Result::and)
    }
}

fn write(handle: &fs::File, piece: &Piece<'_>) -> io::Result<()> {
    if !piece.sparse {
        return sys::write_at(handle, piece.bytes, piece.offset);
    }
    let has_data = |start: &usize| {
        piece.bytes[*start..].chunks(BLOCK).next().is_some_and(|block| *block != [0; BLOCK][..block.len()])
    };
    let mut blocks = (0..piece.bytes.len()).step_by(BLOCK);
    while let Some(start) = blocks.find(has_data) {
        let end = blocks.find(|start| !has_data(start)).unwrap_or(piece.bytes.len());
        sys::write_at(handle, &piece.bytes[start..end], piece.offset + start as u64)?;
    }
    Ok(())
}
