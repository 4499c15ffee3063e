//! The calls that only Linux has. Each tells its caller when a kernel or a filesystem refuses it.

use std::borrow::Cow;
use std::io;
use std::mem::MaybeUninit;
use std::num::NonZeroU32;
use std::os::fd::{BorrowedFd, OwnedFd};

use rustix::fs::{
    self, AtFlags, FileType, Mode, OFlags, RawDir, RenameFlags, ResolveFlags, StatxAttributes,
    StatxFlags,
};
use rustix::io::Errno;

use crate::tree::Path;

/// Refused with EPERM to all but a file's owner and the superuser.
pub const NO_ACCESS_TIME: OFlags = OFlags::NOATIME;

/// The handle can be looked at, and names resolved from it, but the filesystem opens nothing.
pub const O_PATH: OFlags = OFlags::PATH;

/// Opens a whole path in one call. `None` if the path must be walked instead.
pub fn open_beneath(
    root: BorrowedFd<'_>,
    path: &Path,
    flags: OFlags,
    mode: Mode,
) -> Option<io::Result<OwnedFd>> {
    match fs::openat2(
        root,
        path.to_bytes(),
        flags,
        mode,
        ResolveFlags::BENEATH | ResolveFlags::NO_SYMLINKS,
    ) {
        // Older container runtimes answer a call that they do not know with EPERM.
        Err(Errno::NOSYS | Errno::PERM | Errno::NAMETOOLONG | Errno::AGAIN) => None,
        opened => Some(opened.map_err(io::Error::from)),
    }
}

/// Like [`open_beneath`], but `None` on any failure, and if a mount of any kind is on the way.
pub fn open_unmounted(root: BorrowedFd<'_>, path: &Path, flags: OFlags) -> Option<OwnedFd> {
    let resolve = ResolveFlags::BENEATH | ResolveFlags::NO_SYMLINKS | ResolveFlags::NO_XDEV;
    fs::openat2(root, path.to_bytes(), flags, Mode::empty(), resolve).ok()
}

pub fn rename_new(
    from: BorrowedFd<'_>,
    name: &[u8],
    to: BorrowedFd<'_>,
    new_name: &[u8],
) -> io::Result<bool> {
    supported(fs::renameat_with(
        from,
        name,
        to,
        new_name,
        RenameFlags::NOREPLACE,
    ))
}

pub fn exchange(
    one: BorrowedFd<'_>,
    name: &[u8],
    other: BorrowedFd<'_>,
    other_name: &[u8],
) -> io::Result<bool> {
    supported(fs::renameat_with(
        one,
        name,
        other,
        other_name,
        RenameFlags::EXCHANGE,
    ))
}

fn supported(result: Result<(), Errno>) -> io::Result<bool> {
    match result {
        Err(Errno::INVAL | Errno::NOSYS | Errno::OPNOTSUPP) => Ok(false),
        other => Ok(other.map(|()| true)?),
    }
}

/// Makes `copy` share the blocks of `source`. `false` if it has to be written instead.
pub fn share_blocks(copy: BorrowedFd<'_>, source: BorrowedFd<'_>) -> bool {
    fs::ioctl_ficlone(copy, source).is_ok()
}

/// Has the kernel begin to write a range out, and drop what it has written. It is only advice: a flush still has to follow.
pub fn start_writing(file: BorrowedFd<'_>, range: std::ops::Range<u64>) {
    fs::fadvise(
        file,
        range.start,
        std::num::NonZeroU64::new(range.end - range.start),
        fs::Advice::DontNeed,
    )
    .ok();
}

/// Has the kernel begin to read a file into its cache. It is only advice.
pub fn start_reading(file: BorrowedFd<'_>) {
    fs::fadvise(file, 0, None, fs::Advice::WillNeed).ok();
}

pub fn sync_filesystem(handle: BorrowedFd<'_>) -> io::Result<()> {
    if !supported(fs::syncfs(handle))? {
        fs::sync();
    }
    Ok(())
}

pub struct Listed<'a> {
    pub name: Cow<'a, [u8]>,
    /// `false` may also mean that the filesystem does not say.
    pub is_dir: bool,
}

pub fn list(dir: BorrowedFd<'_>) -> io::Result<Vec<Listed<'static>>> {
    let mut buffer = [MaybeUninit::uninit(); 32 * 1024];
    let (mut reader, mut entries) = (RawDir::new(dir, &mut buffer), Vec::new());
    while let Some(entry) = reader.next() {
        let entry = entry?;
        let name = entry.file_name().to_bytes();
        if name != b"." && name != b".." {
            entries.push(Listed {
                name: name.to_vec().into(),
                is_dir: entry.file_type() == FileType::Directory,
            });
        }
    }
    Ok(entries)
}

/// Finds bind mounts too, which a change of device does not show. `false` before Linux 5.8.
pub fn is_mount(dir: BorrowedFd<'_>) -> bool {
    let stat = fs::statx(dir, "", AtFlags::EMPTY_PATH, StatxFlags::empty());
    stat.is_ok_and(|stat| stat.stx_attributes.contains(StatxAttributes::MOUNT_ROOT))
}

pub struct Volume {
    /// Differs between filesystems. Most keep it from one mount to the next.
    pub id: NonZeroU32,
    /// FAT, exFAT, or a FUSE filesystem, which may be either.
    pub may_be_fat: bool,
    /// Others may change it without this kernel knowing: NFS, SMB, 9P, Ceph, AFS, VirtualBox, or FUSE.
    pub is_shared: bool,
    /// It is known to change a directory's ctime with every name: ext4, XFS, Btrfs, tmpfs or F2FS.
    pub dir_ctime_reliable: bool,
}

pub fn volume(dir: BorrowedFd<'_>) -> io::Result<Volume> {
    let id = xxhash_rust::xxh3::xxh3_64(&fs::fstatvfs(dir)?.f_fsid.to_le_bytes());
    // The magic numbers are those of statfs(2) and linux/magic.h.
    let magic = fs::fstatfs(dir)?.f_type as u32;
    let may_be_fat = matches!(magic, 0x4d44 | 0x2011_bab0 | 0x6573_5546);
    let is_shared = matches!(
        magic,
        0x6969
            | 0x517b
            | 0xff53_4d42
            | 0xfe53_4d42
            | 0x0102_1997
            | 0x00c3_6400
            | 0x5346_414f
            | 0x786f_4256
            | 0x6573_5546
    );
    let dir_ctime_reliable = matches!(
        magic,
        0xef53 | 0x5846_5342 | 0x9123_683e | 0x0102_1994 | 0xf2f5_2010
    );
    Ok(Volume {
        id: NonZeroU32::MIN | id as u32,
        may_be_fat,
        is_shared,
        dir_ctime_reliable,
    })
}

pub fn has_default_acl(dir: BorrowedFd<'_>) -> bool {
    fs::fgetxattr(dir, "system.posix_acl_default", &mut [0_u8; 0]).is_ok_and(|length| length > 0)
}
