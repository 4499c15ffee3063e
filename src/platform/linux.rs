//! The calls that only Linux has. Each tells its caller when a kernel or a filesystem refuses it.

use std::borrow::Cow;
use std::io;
use std::mem::MaybeUninit;
use std::num::{NonZeroU32, NonZeroU64};
use std::ops::Range;
use std::os::fd::{BorrowedFd, OwnedFd};

use rustix::fs::{
    self, Advice, AtFlags, FileType, Mode, OFlags, RawDir, RenameFlags, ResolveFlags,
    StatxAttributes, StatxFlags,
};
use rustix::io::Errno;

use crate::tree::Path;

/// The flag that leaves a file's access time alone. Only its owner and the superuser may use it.
pub const NO_ACCESS_TIME: OFlags = OFlags::NOATIME;

/// The flag for a descriptor that can be given to `fstat` and the `*at` calls, but cannot be read.
pub const O_PATH: OFlags = OFlags::PATH;

/// The rule that a path must stay below the directory it starts from, and pass no symlink.
const STAY_BENEATH: ResolveFlags = ResolveFlags::BENEATH.union(ResolveFlags::NO_SYMLINKS);

/// Opens `path` below `root` with one `openat2`, which follows no symlink. Returns `None` if that
/// call cannot be used, and the path must be opened name by name instead.
pub fn open_beneath(
    root: BorrowedFd<'_>,
    path: &Path,
    flags: OFlags,
    mode: Mode,
) -> Option<Result<OwnedFd, Errno>> {
    match fs::openat2(root, path.to_bytes(), flags, mode, STAY_BENEATH) {
        // Older container runtimes answer a call that they do not know with EPERM.
        Err(Errno::NOSYS | Errno::PERM | Errno::NAMETOOLONG | Errno::AGAIN) => None,
        opened => Some(opened),
    }
}

/// Like [`open_beneath`], but returns `None` on any failure, and if a mount point is on the way.
pub fn open_within_mount(root: BorrowedFd<'_>, path: &Path, flags: OFlags) -> Option<OwnedFd> {
    let resolve = STAY_BENEATH | ResolveFlags::NO_XDEV;
    fs::openat2(root, path.to_bytes(), flags, Mode::empty(), resolve).ok()
}

/// Renames without replacing anything. Returns `false` if the filesystem cannot promise that.
pub fn rename_new(
    from_dir: BorrowedFd<'_>,
    from_name: &[u8],
    to_dir: BorrowedFd<'_>,
    to_name: &[u8],
) -> io::Result<bool> {
    let flags = RenameFlags::NOREPLACE;
    was_supported(fs::renameat_with(
        from_dir, from_name, to_dir, to_name, flags,
    ))
}

/// Swaps two names atomically. Returns `false` if the filesystem cannot.
pub fn exchange(
    one_dir: BorrowedFd<'_>,
    one_name: &[u8],
    other_dir: BorrowedFd<'_>,
    other_name: &[u8],
) -> io::Result<bool> {
    let flags = RenameFlags::EXCHANGE;
    was_supported(fs::renameat_with(
        one_dir, one_name, other_dir, other_name, flags,
    ))
}

/// Turns success into `true`, and the errors that mean "not supported" into `false`.
fn was_supported(result: Result<(), Errno>) -> io::Result<bool> {
    match result {
        Ok(()) => Ok(true),
        Err(Errno::INVAL | Errno::NOSYS | Errno::OPNOTSUPP) => Ok(false),
        Err(error) => Err(error.into()),
    }
}

/// Makes `copy` a reflink (a copy-on-write clone) of `source`. Most filesystems cannot.
pub fn share_blocks(copy: BorrowedFd<'_>, source: BorrowedFd<'_>) -> io::Result<()> {
    Ok(fs::ioctl_ficlone(copy, source)?)
}

/// Advises the kernel to begin writing a range out, and to drop from the page cache what it has
/// written.
pub fn start_writing(file: BorrowedFd<'_>, range: Range<u64>) -> io::Result<()> {
    let length = NonZeroU64::new(range.end - range.start);
    Ok(fs::fadvise(file, range.start, length, Advice::DontNeed)?)
}

/// Advises the kernel to begin reading a file into its cache.
pub fn start_reading(file: BorrowedFd<'_>) -> io::Result<()> {
    let to_the_end = None;
    Ok(fs::fadvise(file, 0, to_the_end, Advice::WillNeed)?)
}

/// Flushes the filesystem that `dir` is on, or all filesystems if the kernel cannot flush just one.
pub fn sync_filesystem(dir: BorrowedFd<'_>) -> io::Result<()> {
    if !was_supported(fs::syncfs(dir))? {
        fs::sync();
    }
    Ok(())
}

/// One name in a directory.
pub struct DirEntry<'a> {
    pub name: Cow<'a, [u8]>,
    /// Whether it is a directory. `false` may also mean that the filesystem does not say.
    pub is_dir: bool,
    /// Its inode as the directory has it, or 0 if the entry does not come from a listing.
    pub inode: u64,
}

/// Returns the entries of `dir` other than `.` and `..`, in no particular order.
pub fn list(dir: BorrowedFd<'_>) -> io::Result<Vec<DirEntry<'static>>> {
    let mut buffer = [MaybeUninit::uninit(); 32 * 1024];
    let mut reader = RawDir::new(dir, &mut buffer);
    let mut entries = Vec::new();
    while let Some(entry) = reader.next() {
        let entry = entry?;
        let name = entry.file_name().to_bytes();
        if name != b"." && name != b".." {
            entries.push(DirEntry {
                name: Cow::Owned(name.to_vec()),
                is_dir: entry.file_type() == FileType::Directory,
                inode: entry.ino(),
            });
        }
    }
    Ok(entries)
}

/// Whether something is mounted at `dir`. Before Linux 5.8 the answer is always `false`.
///
/// It finds bind mounts too, which a change of device does not show.
pub fn is_mount_point(dir: BorrowedFd<'_>) -> bool {
    let stat = fs::statx(dir, "", AtFlags::EMPTY_PATH, StatxFlags::empty());
    stat.is_ok_and(|stat| stat.stx_attributes.contains(StatxAttributes::MOUNT_ROOT))
}

/// Whether `dir` has a default POSIX ACL, which is inherited by what is made in it. An error counts
/// as no: that is how the kernel says that there is none, or that the filesystem has no ACLs.
pub fn has_default_acl(dir: BorrowedFd<'_>) -> bool {
    // With an empty buffer, the call returns the length of the value.
    fs::fgetxattr(dir, "system.posix_acl_default", &mut [0_u8; 0]).is_ok_and(|length| length > 0)
}

/// What can be told about a filesystem without writing to it.
pub struct Filesystem {
    /// A number that differs between filesystems. Most keep it from one mount to the next.
    pub id: NonZeroU32,
    /// Whether it is FAT or exFAT, or a FUSE filesystem, which may be either.
    pub may_be_fat: bool,
    /// Whether it is a network filesystem or the like, which other machines may change without this
    /// kernel knowing.
    pub is_shared: bool,
    /// Whether it is known to change a directory's ctime whenever a name in it changes.
    pub dir_ctime_reliable: bool,
}

/// The numbers by which statfs(2) names the types of filesystem, as in `linux/magic.h`.
mod magic {
    pub const AFS: u32 = 0x5346_414f;
    pub const BTRFS: u32 = 0x9123_683e;
    pub const CEPH: u32 = 0x00c3_6400;
    pub const CIFS: u32 = 0xff53_4d42;
    pub const EXFAT: u32 = 0x2011_bab0;
    pub const EXT4: u32 = 0xef53;
    pub const F2FS: u32 = 0xf2f5_2010;
    pub const FAT: u32 = 0x4d44;
    pub const FUSE: u32 = 0x6573_5546;
    pub const NFS: u32 = 0x6969;
    pub const PLAN_9: u32 = 0x0102_1997;
    pub const SMB: u32 = 0x517b;
    pub const SMB2: u32 = 0xfe53_4d42;
    pub const TMPFS: u32 = 0x0102_1994;
    pub const VIRTUALBOX: u32 = 0x786f_4256;
    pub const XFS: u32 = 0x5846_5342;
}

/// Describes the filesystem that `dir` is on.
pub fn filesystem(dir: BorrowedFd<'_>) -> io::Result<Filesystem> {
    use magic::*;

    let id = xxhash_rust::xxh3::xxh3_64(&fs::fstatvfs(dir)?.f_fsid.to_le_bytes());
    let kind = fs::fstatfs(dir)?.f_type as u32;
    Ok(Filesystem {
        // Setting the lowest bit makes sure that the id is not zero.
        id: NonZeroU32::MIN | id as u32,
        may_be_fat: matches!(kind, FAT | EXFAT | FUSE),
        is_shared: matches!(
            kind,
            NFS | SMB | CIFS | SMB2 | PLAN_9 | CEPH | AFS | VIRTUALBOX | FUSE
        ),
        dir_ctime_reliable: matches!(kind, EXT4 | XFS | BTRFS | TMPFS | F2FS),
    })
}
