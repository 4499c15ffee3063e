//! Kept versions: whatever a run displaces goes under that run's directory, at its own path.

use std::collections::HashSet;
use std::io;
use std::os::fd::AsFd;

use crate::platform::{self, Flush, Kind, Root, Stat};
use crate::replica::folder::layout::{RunId, Tag, in_state, stage};
use crate::tree::names::{ancestors, copy_path};
use crate::tree::{Change, Content, Entry, Path};

pub struct Keeper<'a> {
    root: &'a Root,
    tag: Tag,
    run: RunId,
    /// The directories that are known to be there.
    rooms: HashSet<Path>,
    /// The removal of each version that was kept.
    pub kept: Vec<Change>,
    pub flush: Flush,
}

impl<'a> Keeper<'a> {
    pub fn new(root: &'a Root, tag: Tag, run: RunId) -> Self {
        Self {
            root,
            tag,
            run,
            rooms: HashSet::new(),
            kept: Vec::new(),
            flush: Flush::default(),
        }
    }

    /// Takes over directories that were made ahead, and have not been flushed.
    pub fn with_rooms(mut self, rooms: HashSet<Path>) -> Self {
        rooms.iter().for_each(|dir| self.flush.add_parent(dir));
        self.rooms = rooms;
        self
    }

    /// Makes the directories that the version at `original` would be kept in.
    pub fn make_room(&mut self, original: &Path) -> io::Result<()> {
        let above = ancestors(&self.run.kept_path(original));
        let missing: Vec<Path> = above
            .take_while(|dir| !self.rooms.contains(dir) && *dir >= in_state("kept"))
            .collect();
        for dir in missing.into_iter().rev() {
            self.root.ensure_private_dir(&dir)?;
            self.flush.add_parent(&dir);
            self.rooms.insert(dir);
        }
        Ok(())
    }

    /// Keeps the file at `slot`, which is what `step` expected to find.
    pub fn keep(&mut self, slot: &Path, stat: &Stat, step: &Change) -> io::Result<()> {
        let kept = self.run.kept_path(&step.path);
        self.make_room(&step.path)?;
        // Through its other names it could still be edited.
        match (!stat.linked).then(|| self.root.rename_new(slot, &kept)) {
            Some(Ok(())) => {}
            Some(Err(error))
                if !matches!(
                    error.kind(),
                    io::ErrorKind::CrossesDevices | io::ErrorKind::AlreadyExists
                ) =>
            {
                return Err(error);
            }
            _ => self.keep_copy(slot, stat, &kept)?,
        }
        self.flush.add_parent(&kept);
        self.note(step);
        Ok(())
    }

    pub fn note(&mut self, step: &Change) {
        self.kept.push(Change {
            after: Entry::Empty,
            ..step.clone()
        });
    }

    fn keep_copy(&self, slot: &Path, stat: &Stat, kept: &Path) -> io::Result<()> {
        let copy = self.tag.scratch(&stage(), "copy");
        let result =
            copy_file(self.root, slot, stat, &copy, stat.permissions() & 0o700).and_then(|()| {
                // An interrupted run may have come this far before.
                self.root.discard(kept)?;
                self.root.rename_new(&copy, kept)?;
                let mut flush = Flush::default();
                ancestors(kept).for_each(|dir| flush.add(&dir));
                flush.run(self.root, [].into_iter())?;
                self.root.unlink(slot)
            });
        result.inspect_err(|_| drop(self.root.discard(&copy)))
    }
}

pub fn copy_file(
    root: &Root,
    from: &Path,
    stat: &Stat,
    to: &Path,
    permissions: u16,
) -> io::Result<()> {
    if stat.kind == Kind::Symlink {
        root.symlink(to, &root.read_link(from)?)?;
    } else {
        let ((mut source, _), mut copy) = (root.read(from)?, root.create(to, permissions)?);
        if !platform::share_blocks(copy.as_fd(), source.as_fd()) {
            io::copy(&mut source, &mut copy)?;
        }
        platform::set_mtime(copy.as_fd(), stat.mtime)?;
        copy.sync_all()?;
    }
    root.give(to, root.on_behalf_of)
}

/// Puts somebody's edit back into the tree: at `path` if that is free, else beside it or further up.
pub fn rescue(root: &Root, slot: &Path, path: &Path) -> io::Result<()> {
    let stat = root.stat(slot)?;
    let content = crate::replica::folder::read::content(root, slot, stat.kind);
    let content = content.map_or_else(
        |_| Content::Symlink(slot.name().into()),
        |(content, _)| content,
    );
    let (mut beside, mut target, mut attempt) = (path.clone(), path.clone(), 0);
    loop {
        match root.rename_new(slot, &target) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) if crate::platform::error::is_path_gone(&error) && beside.depth() > 1 => {
                let grandparent = beside
                    .parent()
                    .and_then(|parent| parent.parent())
                    .unwrap_or_default();
                beside = grandparent.join(path.name()).map_err(io::Error::other)?;
            }
            result => {
                let mut flush = Flush::default();
                flush.add_parent(&target);
                return result.and_then(|()| flush.run(root, [].into_iter()));
            }
        }
        (target, attempt) = (copy_path(&beside, &content, attempt), attempt + 1);
    }
}
