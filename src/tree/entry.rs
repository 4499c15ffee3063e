//! What is at one path: a value of the algebra, with its attributes.

use std::fmt;
use std::sync::Arc;

use refluent_algebra::Value;
use serde::{Deserialize, Serialize};

use crate::tree::attributes::Attributes;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Entry {
    Empty,
    Dir(Mode, #[serde(skip)] Attributes),
    /// Shared, since one version appears in a round and in every replica's steps.
    File(Arc<File>),
}

/// A file value with its attributes. Only the content takes part in conflicts.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct File {
    pub content: Content,
    pub mode: Mode,
    pub mtime: Time,
    pub link: Option<LinkGroup>,
    #[serde(skip)]
    pub attributes: Attributes,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Content {
    Regular { hash: Hash, size: u64 },
    Symlink(Box<[u8]>),
}

/// A BLAKE3 hash.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Hash(#[serde(with = "serde_bytes")] pub [u8; 32]);

/// The nine rwx bits, or unset: symlinks have none, nor has what was made on a filesystem without them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "u16")]
pub struct Mode(u16);

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Time {
    pub seconds: i64,
    /// Of fixed width, so that an edit leaves its directory's record as long as it was.
    #[serde(with = "postcard::fixint::le")]
    pub nanos: u32,
}

/// Names that agree in link group, content and mode are hard links to one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct LinkGroup(pub std::num::NonZeroU32);

impl Entry {
    pub fn value(&self) -> Value<&Content> {
        match self {
            Self::Empty => Value::Empty,
            Self::Dir(..) => Value::Dir,
            Self::File(file) => Value::File(&file.content),
        }
    }

    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Empty)
    }

    pub fn is_dir(&self) -> bool {
        matches!(self, Self::Dir(..))
    }

    pub fn file(&self) -> Option<&Arc<File>> {
        match self {
            Self::File(file) => Some(file),
            _ => None,
        }
    }

    pub fn content(&self) -> Option<&Content> {
        self.file().map(|file| &file.content)
    }

    /// The hash and size, if this is a regular file.
    pub fn regular(&self) -> Option<(Hash, u64)> {
        self.content()?.regular()
    }

    pub fn mode(&self) -> Mode {
        match self {
            Self::Empty => Mode::UNSET,
            Self::Dir(mode, _) => *mode,
            Self::File(file) => file.mode,
        }
    }

    /// The permission bits that this entry gets on a disk.
    pub fn permissions(&self) -> u16 {
        self.mode()
            .bits()
            .unwrap_or(if self.is_dir() { 0o755 } else { 0o644 })
    }

    pub fn link(&self) -> Option<LinkGroup> {
        self.file()?.link
    }

    pub fn attributes(&self) -> &Attributes {
        static NONE: Attributes = Attributes::NONE;
        match self {
            Self::Empty => &NONE,
            Self::Dir(_, attributes) => attributes,
            Self::File(file) => &file.attributes,
        }
    }

    /// Whether the two are equal but for their mtimes.
    pub fn is_like(&self, other: &Self) -> bool {
        self.value() == other.value()
            && self.mode() == other.mode()
            && self.link() == other.link()
            && self.attributes() == other.attributes()
    }
}

impl From<File> for Entry {
    fn from(file: File) -> Self {
        Self::File(Arc::new(file))
    }
}

impl Content {
    pub fn regular(&self) -> Option<(Hash, u64)> {
        match *self {
            Self::Regular { hash, size } => Some((hash, size)),
            Self::Symlink(_) => None,
        }
    }
}

impl Mode {
    pub const UNSET: Self = Self(0o1000);

    /// Drops setuid, setgid and the sticky bit, which never travel.
    pub fn new(bits: u16) -> Self {
        Self(bits & 0o777)
    }

    pub fn bits(self) -> Option<u16> {
        (self != Self::UNSET).then_some(self.0)
    }
}

impl Time {
    /// Nanoseconds since 1970, which saturate in 2262.
    pub fn ticks(self) -> i64 {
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
    /// Hexadecimal; a precision gives the number of digits.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&blake3::Hash::from(self.0).to_hex())
    }
}

impl fmt::Debug for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:.8}")
    }
}
