//! What the filesystem says about one file.

use rustix::fs::FileType;

use crate::tree::Time;

/// The unit in which `stat` counts the blocks of a file, on every filesystem.
const STAT_BLOCK_SIZE: u64 = 512;

/// What kind of thing a name refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    Regular,
    Symlink,
    Dir,
    /// A socket, a pipe or a device.
    Special,
}

/// The ids of the user and the group that own a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Owner {
    pub user: u32,
    pub group: u32,
}

/// The metadata of a file, a directory or a symlink.
#[derive(Clone, Copy, Debug)]
pub struct Stat {
    pub kind: FileKind,
    /// The nine rwx bits, and the setuid, setgid and sticky bits.
    pub mode: u16,
    pub size: u64,
    /// When the content last changed. Any program may set it.
    pub mtime: Time,
    /// When the content or the metadata last changed. Only the kernel sets it.
    pub ctime: Time,
    pub device: u64,
    pub inode: u64,
    /// Whether the file has other names, which are hard links to it.
    pub linked: bool,
    /// Whether the file takes less room than its size, as one with holes does.
    pub sparse: bool,
    pub owner: Owner,
}

impl Stat {
    /// Returns the nine rwx bits.
    pub fn permissions(&self) -> u16 {
        self.mode & 0o777
    }

    /// Returns a hash of the inode number, size, mtime, ctime and mode. A scan compares it with the
    /// one that it stored, to tell without reading a file whether it may have been written.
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

    /// Converts the kernel's answer.
    // The widths of its fields differ between architectures.
    #[allow(clippy::unnecessary_cast)]
    pub(super) fn from_raw(raw: &rustix::fs::Stat) -> Self {
        let kind = match FileType::from_raw_mode(raw.st_mode) {
            FileType::RegularFile => FileKind::Regular,
            FileType::Symlink => FileKind::Symlink,
            FileType::Directory => FileKind::Dir,
            _ => FileKind::Special,
        };
        let size = raw.st_size as u64;
        let allocated = (raw.st_blocks as u64).saturating_mul(STAT_BLOCK_SIZE);
        Self {
            kind,
            mode: (raw.st_mode & 0o7777) as u16,
            size,
            mtime: Time {
                seconds: raw.st_mtime as i64,
                nanos: raw.st_mtime_nsec as u32,
            },
            ctime: Time {
                seconds: raw.st_ctime as i64,
                nanos: raw.st_ctime_nsec as u32,
            },
            device: raw.st_dev as u64,
            inode: raw.st_ino as u64,
            linked: raw.st_nlink > 1,
            sparse: allocated < size,
            owner: Owner {
                user: raw.st_uid,
                group: raw.st_gid,
            },
        }
    }
}
