//! Old names and signatures, until nothing uses them.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use crate::platform::root::Root;
use crate::platform::stat::{Owner, Stat};
use crate::platform::{linux, metadata_calls};
use crate::tree::{Path, Time};

#[deprecated(note = "use FileKind")]
pub type Kind = crate::platform::stat::FileKind;
#[deprecated(note = "use DirEntry")]
pub type Listed<'a> = linux::DirEntry<'a>;
#[deprecated(note = "use Filesystem")]
pub type Volume = linux::Filesystem;
#[deprecated(note = "use DirEvents")]
pub type Events = crate::platform::events::DirEvents;
#[deprecated(note = "use DirEvent")]
pub type Event<'a> = crate::platform::events::DirEvent<'a>;

fn stat_of(file: &impl AsFd) -> io::Result<Stat> {
    #[allow(unused_mut)]
    let mut stat = Stat::from_raw(&rustix::fs::fstat(file)?);
    #[cfg(test)]
    {
        let is_dir = stat.kind == crate::platform::FileKind::Dir;
        stat.ctime = crate::platform::faults::ctime(stat.inode, is_dir).unwrap_or(stat.ctime);
    }
    Ok(stat)
}

impl Stat {
    #[deprecated(note = "use File::stat")]
    pub fn of(file: &impl AsFd) -> io::Result<Self> {
        stat_of(file)
    }
}

impl AsFd for crate::platform::File {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.handle.fd()
    }
}

impl Root {
    #[deprecated(note = "use open_file")]
    pub fn read(&self, path: &Path) -> io::Result<(std::fs::File, Stat)> {
        let (file, stat) = self.open_file(path)?;
        Ok((file.handle.file, stat))
    }

    #[deprecated(note = "use create_file")]
    pub fn create(&self, path: &Path, permissions: u16) -> io::Result<std::fs::File> {
        Ok(self.create_file(path, permissions)?.handle.file)
    }

    #[deprecated(note = "use open_for_writing")]
    pub fn reopen(&self, path: &Path) -> io::Result<std::fs::File> {
        Ok(self.open_for_writing(path)?.handle.file)
    }

    #[deprecated(note = "use chown")]
    pub fn give(&self, path: &Path, owner: Option<Owner>) -> io::Result<()> {
        self.chown(path, owner)
    }
}

impl crate::platform::Dir {
    #[deprecated(note = "use filesystem")]
    pub fn volume(&self) -> io::Result<linux::Filesystem> {
        self.filesystem()
    }
}

#[deprecated(note = "use File::filesystem_now")]
pub fn clock(file: &impl AsFd) -> io::Result<Time> {
    #[cfg(test)]
    if let Some(now) = crate::platform::faults::now() {
        return Ok(now);
    }
    Ok(stat_of(file)?.ctime)
}

#[deprecated(note = "use File::write_all_at")]
pub fn write_at(file: &std::fs::File, bytes: &[u8], offset: u64) -> io::Result<()> {
    #[cfg(test)]
    crate::platform::faults::attempt(crate::platform::Operation::Grow)?;
    std::os::unix::fs::FileExt::write_all_at(file, bytes, offset)
}

#[deprecated(note = "use File::set_permissions")]
pub fn set_permissions(file: &impl AsFd, permissions: u16) -> io::Result<()> {
    metadata_calls::set_permissions(file.as_fd(), &stat_of(file)?, permissions)
}

#[deprecated(note = "use File::chown")]
pub fn give(file: &std::fs::File, owner: Option<Owner>) -> io::Result<()> {
    metadata_calls::change_owner(owner, |user, group| {
        Ok(rustix::fs::fchown(file, Some(user), Some(group))?)
    })
}

#[deprecated(note = "use File::set_mtime")]
pub fn set_mtime(file: BorrowedFd<'_>, mtime: Time) -> io::Result<()> {
    Ok(rustix::fs::futimens(
        file,
        &metadata_calls::only_mtime(mtime),
    )?)
}

#[deprecated(note = "use File::share_blocks")]
pub fn share_blocks(copy: BorrowedFd<'_>, source: BorrowedFd<'_>) -> bool {
    linux::share_blocks(copy, source)
}

#[deprecated(note = "use File::start_writing")]
pub fn start_writing(file: BorrowedFd<'_>, range: std::ops::Range<u64>) {
    drop(linux::start_writing(file, range));
}

#[deprecated(note = "use File::start_reading")]
pub fn start_reading(file: BorrowedFd<'_>) {
    drop(linux::start_reading(file));
}
