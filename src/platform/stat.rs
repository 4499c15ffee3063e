//! What the filesystem says about one file.

use std::io;
use std::os::fd::AsFd;

use rustix::fs::FileType;

use crate::tree::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Regular,
    Symlink,
    Dir,
    Special,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Owner {
    pub user: u32,
    pub group: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct Stat {
    pub kind: Kind,
    /// All twelve bits.
    pub mode: u16,
    pub size: u64,
    pub mtime: Time,
    pub ctime: Time,
    pub device: u64,
    pub inode: u64,
    /// Whether it has other names.
    pub linked: bool,
    /// Whether it takes less room than its size.
    pub sparse: bool,
    pub owner: Owner,
}

impl Stat {
    pub fn of(file: &impl AsFd) -> io::Result<Self> {
        Ok(rustix::fs::fstat(file)?.into())
    }

    pub fn permissions(&self) -> u16 {
        self.mode & 0o777
    }

    /// A digest of all that a write would change.
    pub fn fingerprint(&self) -> u64 {
        let nanos = u64::from(self.mtime.nanos) << 32 | u64::from(self.ctime.nanos);
        let fields = [
            self.inode,
            self.size,
            self.mtime.seconds as u64,
            self.ctime.seconds as u64,
            nanos,
            self.mode.into(),
        ];
        xxhash_rust::xxh3::xxh3_64(fields.map(u64::to_le_bytes).as_flattened())
    }
}

impl From<rustix::fs::Stat> for Stat {
    // The widths of these fields differ between architectures.
    #[allow(clippy::unnecessary_cast)]
    fn from(stat: rustix::fs::Stat) -> Self {
        let kind = match FileType::from_raw_mode(stat.st_mode) {
            FileType::RegularFile => Kind::Regular,
            FileType::Symlink => Kind::Symlink,
            FileType::Directory => Kind::Dir,
            _ => Kind::Special,
        };
        let ctime = Time {
            seconds: stat.st_ctime as i64,
            nanos: stat.st_ctime_nsec as u32,
        };
        #[cfg(test)]
        let ctime =
            crate::platform::faults::ctime(stat.st_ino as u64, kind == Kind::Dir).unwrap_or(ctime);
        Self {
            kind,
            mode: (stat.st_mode & 0o7777) as u16,
            size: stat.st_size as u64,
            mtime: Time {
                seconds: stat.st_mtime as i64,
                nanos: stat.st_mtime_nsec as u32,
            },
            ctime,
            device: stat.st_dev as u64,
            inode: stat.st_ino as u64,
            linked: stat.st_nlink > 1,
            sparse: (stat.st_blocks as u64).saturating_mul(512) < stat.st_size as u64,
            owner: Owner {
                user: stat.st_uid,
                group: stat.st_gid,
            },
        }
    }
}
