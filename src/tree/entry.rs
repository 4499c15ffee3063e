//! What is at one path of a tree: nothing, a directory or a file.

use std::fmt;
use std::num::NonZeroU32;
use std::sync::Arc;

use refluent_algebra::Value;

use crate::tree::attributes::Attributes;

/// What is at one path, with everything about it that a sync carries.
///
/// Its *value* is its kind (one of the three variants) and, for a file, its content. Only values
/// can conflict, and they are all that the merge algebra in [`refluent_algebra`] sees. Modes,
/// times, hard links and attributes are not part of the value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Entry {
    /// Nothing is there.
    Empty,
    Dir(Mode, Attributes),
    /// A regular file or a symlink. It is in an `Arc` because one version appears in a round and in
    /// every replica's steps.
    File(Arc<File>),
}

/// One version of a regular file or a symlink.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct File {
    pub content: Content,
    pub mode: Mode,
    pub mtime: Time,
    /// Which hard links it belongs with, or `None` if the file has only this name.
    pub link: Option<LinkGroup>,
    pub attributes: Attributes,
}

/// What a file holds.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Content {
    /// The bytes of a regular file, known by their hash and their length.
    Regular { hash: Hash, size: u64 },
    /// The target of a symlink.
    Symlink(Box<[u8]>),
}

/// A BLAKE3 hash.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hash(pub [u8; 32]);

/// The nine rwx bits of an entry, or [`Mode::UNSET`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mode(u16);

/// A moment, as a filesystem reports it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time {
    /// The whole seconds since 1970.
    pub seconds: i64,
    /// The nanoseconds after that second.
    pub nanos: u32,
}

/// A number that ties hard links together. Paths that have the same link group, content and mode
/// are names of one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkGroup(pub NonZeroU32);

/// The permissions that a directory gets on a disk if its mode is not set.
const DEFAULT_DIR_PERMISSIONS: u16 = 0o755;
/// The permissions that a file gets on a disk if its mode is not set.
const DEFAULT_FILE_PERMISSIONS: u16 = 0o644;

impl Entry {
    /// Returns the kind and the content, without any metadata.
    pub fn value(&self) -> Value<&Content> {
        match self {
            Self::Empty => Value::Empty,
            Self::Dir(..) => Value::Dir,
            Self::File(file) => Value::File(&file.content),
        }
    }

    /// Whether nothing is there. A directory or a file with nothing in it is not empty in this
    /// sense.
    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Empty)
    }

    pub fn is_dir(&self) -> bool {
        matches!(self, Self::Dir(..))
    }

    /// Returns the file, if this is a regular file or a symlink.
    pub fn file(&self) -> Option<&Arc<File>> {
        match self {
            Self::File(file) => Some(file),
            Self::Empty | Self::Dir(..) => None,
        }
    }

    /// Returns the content, if this is a regular file or a symlink.
    pub fn content(&self) -> Option<&Content> {
        self.file().map(|file| &file.content)
    }

    /// Returns the hash and the size, if this is a regular file.
    pub fn regular(&self) -> Option<(Hash, u64)> {
        self.content()?.regular()
    }

    /// Returns the mode as history has it, which may be unset.
    pub fn mode(&self) -> Mode {
        match self {
            Self::Empty => Mode::UNSET,
            Self::Dir(mode, _) => *mode,
            Self::File(file) => file.mode,
        }
    }

    /// Returns the permission bits that this entry gets on a disk: its mode, or a default if that
    /// is unset.
    pub fn permissions(&self) -> u16 {
        match self.mode().bits() {
            Some(bits) => bits,
            None if self.is_dir() => DEFAULT_DIR_PERMISSIONS,
            None => DEFAULT_FILE_PERMISSIONS,
        }
    }

    /// Returns the link group, if this is a file that has hard links.
    pub fn link(&self) -> Option<LinkGroup> {
        self.file()?.link
    }

    /// Returns the tagged attributes, of which there are usually none.
    pub fn attributes(&self) -> &Attributes {
        static NONE: Attributes = Attributes::NONE;
        match self {
            Self::Empty => &NONE,
            Self::Dir(_, attributes) => attributes,
            Self::File(file) => &file.attributes,
        }
    }

    /// Returns this entry with other `attributes`.
    pub fn with_attributes(&self, attributes: Attributes) -> Self {
        match self {
            Self::Dir(mode, _) => Self::Dir(*mode, attributes),
            Self::File(file) if file.attributes != attributes => Self::from(File {
                attributes,
                ..File::clone(file)
            }),
            Self::Empty | Self::File(_) => self.clone(),
        }
    }

    /// Whether both are directories, both regular files, both symlinks or both nothing.
    pub fn is_of_same_kind(&self, other: &Self) -> bool {
        std::mem::discriminant(self) == std::mem::discriminant(other)
            && self.regular().is_some() == other.regular().is_some()
    }

    /// Whether the two entries are equal, or differ only in their mtimes.
    pub fn equals_ignoring_mtime(&self, other: &Self) -> bool {
        let other_attributes = other.attributes().without_dir_mtime();
        self.value() == other.value()
            && self.mode() == other.mode()
            && self.link() == other.link()
            && self.attributes().without_dir_mtime().eq(other_attributes)
    }
}

impl From<File> for Entry {
    fn from(file: File) -> Self {
        Self::File(Arc::new(file))
    }
}

impl Content {
    /// Returns the hash and the size, unless this is a symlink's target.
    pub fn regular(&self) -> Option<(Hash, u64)> {
        match *self {
            Self::Regular { hash, size } => Some((hash, size)),
            Self::Symlink(_) => None,
        }
    }
}

impl Mode {
    /// The mode of a symlink, and of what was made on a filesystem that has no permissions.
    pub const UNSET: Self = Self(0o1000);

    /// Returns the mode with these bits. It drops setuid, setgid and the sticky bit, which are
    /// never synced.
    pub fn new(bits: u16) -> Self {
        Self(bits & 0o777)
    }

    /// Returns the nine bits, unless the mode is unset.
    pub fn bits(self) -> Option<u16> {
        if self == Self::UNSET {
            return None;
        }
        Some(self.0)
    }
}

impl Time {
    /// Returns the nanoseconds since 1970. From the year 2262 on, that is always `i64::MAX`.
    pub fn as_nanos(self) -> i64 {
        self.seconds
            .saturating_mul(1_000_000_000)
            .saturating_add(self.nanos.into())
    }
}

impl TryFrom<u16> for Mode {
    type Error = &'static str;

    fn try_from(bits: u16) -> Result<Self, Self::Error> {
        if bits <= Self::UNSET.0 {
            Ok(Self(bits))
        } else {
            Err("not a mode")
        }
    }
}

impl From<blake3::Hash> for Hash {
    fn from(hash: blake3::Hash) -> Self {
        Self(hash.into())
    }
}

impl fmt::Display for Hash {
    /// Writes hexadecimal digits. A precision, as in `{:.8}`, says how many.
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&blake3::Hash::from(self.0).to_hex())
    }
}

impl fmt::Debug for Hash {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{self:.8}")
    }
}
