//! The frozen forms of paths, hashes and entries.

use std::num::NonZeroU32;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_bytes::ByteBuf;

use crate::tree::{
    Attribute, Attributes, Content, Entry, File, Hash, LinkGroup, Mode, Path, Time, names,
};

/// A path within a replica, as its names joined by `/`. The root is no bytes at all.
///
/// Decoding refuses a path that is absolute, has a reserved name, or leads out of the folder.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PathV1(pub Path);

/// A BLAKE3 hash: of a file's content, or the id of a round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct HashV1(#[serde(with = "serde_bytes")] pub [u8; 32]);

/// What is at one path.
///
/// An entry with no attributes always takes one of the first three forms, since decoding refuses
/// an empty list in the last two.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum EntryV1 {
    Empty,
    Dir(ModeV1),
    File(FileV1),
    DirWithAttributes(ModeV1, AttributesV1),
    FileWithAttributes(FileV1, AttributesV1),
}

/// A regular file or a symlink, apart from its tagged attributes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileV1 {
    pub content: ContentV1,
    pub mode: ModeV1,
    pub mtime: TimeV1,
    /// The number that it shares with its hard links, or `None` if it has none.
    pub link_group: Option<NonZeroU32>,
}

/// What a file holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ContentV1 {
    Regular { hash: HashV1, size: u64 },
    Symlink(#[serde(with = "serde_bytes")] Box<[u8]>),
}

/// The nine rwx bits as a number, or 512 for [`Mode::UNSET`]. Decoding refuses anything greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ModeV1(pub Mode);

/// The number that stands for a mode that is not set.
const UNSET_MODE: u16 = 0o1000;

/// A moment, counted from 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TimeV1 {
    pub seconds: i64,
    /// The nanoseconds after that second. They are not a varint, so that a new mtime does not
    /// change the length of the record that holds the file's directory.
    #[serde(with = "postcard::fixint::le")]
    pub nanos: u32,
}

/// A list of one or more attributes, each as its tag and its value.
///
/// Decoding refuses an empty list, and one that [`Attributes::new`] refuses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AttributesV1(Attributes);

impl Serialize for PathV1 {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.0.to_bytes())
    }
}

impl<'de> Deserialize<'de> for PathV1 {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = ByteBuf::deserialize(deserializer)?;
        if bytes.is_empty() {
            return Ok(Self(Path::root()));
        }
        let path = names::parse_synced(&bytes).map_err(de::Error::custom)?;
        Ok(Self(path))
    }
}

impl Serialize for ModeV1 {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u16(self.0.bits().unwrap_or(UNSET_MODE))
    }
}

impl<'de> Deserialize<'de> for ModeV1 {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match u16::deserialize(deserializer)? {
            bits @ 0..UNSET_MODE => Ok(Self(Mode::new(bits))),
            UNSET_MODE => Ok(Self(Mode::UNSET)),
            _ => Err(de::Error::custom("not a mode")),
        }
    }
}

impl AttributesV1 {
    /// Returns the frozen form of `attributes`, or `None` if there are none.
    pub fn new(attributes: &Attributes) -> Option<Self> {
        if attributes.is_empty() {
            return None;
        }
        Some(Self(attributes.clone()))
    }
}

impl From<AttributesV1> for Attributes {
    fn from(record: AttributesV1) -> Self {
        record.0
    }
}

/// One item of an [`AttributesV1`].
#[derive(Serialize, Deserialize)]
struct AttributeV1<'a> {
    tag: u32,
    #[serde(with = "serde_bytes")]
    value: &'a [u8],
}

impl Serialize for AttributesV1 {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.as_slice().iter().map(|attribute| AttributeV1 {
            tag: attribute.tag,
            value: &attribute.value,
        }))
    }
}

impl<'de> Deserialize<'de> for AttributesV1 {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let items = Vec::<AttributeV1<'de>>::deserialize(deserializer)?;
        if items.is_empty() {
            return Err(de::Error::custom("a list of attributes is empty"));
        }
        let list = items.into_iter().map(|item| Attribute {
            tag: item.tag,
            value: item.value.to_vec(),
        });
        let attributes = Attributes::new(list.collect()).map_err(de::Error::custom)?;
        Ok(Self(attributes))
    }
}

impl From<Path> for PathV1 {
    fn from(path: Path) -> Self {
        Self(path)
    }
}

impl From<PathV1> for Path {
    fn from(record: PathV1) -> Self {
        record.0
    }
}

impl From<Hash> for HashV1 {
    fn from(hash: Hash) -> Self {
        Self(hash.0)
    }
}

impl From<HashV1> for Hash {
    fn from(record: HashV1) -> Self {
        Self(record.0)
    }
}

impl From<Time> for TimeV1 {
    fn from(time: Time) -> Self {
        Self {
            seconds: time.seconds,
            nanos: time.nanos,
        }
    }
}

impl From<TimeV1> for Time {
    fn from(record: TimeV1) -> Self {
        Self {
            seconds: record.seconds,
            nanos: record.nanos,
        }
    }
}

impl From<&Content> for ContentV1 {
    fn from(content: &Content) -> Self {
        match content {
            Content::Regular { hash, size } => Self::Regular {
                hash: HashV1(hash.0),
                size: *size,
            },
            Content::Symlink(target) => Self::Symlink(target.clone()),
        }
    }
}

impl From<ContentV1> for Content {
    fn from(record: ContentV1) -> Self {
        match record {
            ContentV1::Regular { hash, size } => Self::Regular {
                hash: hash.into(),
                size,
            },
            ContentV1::Symlink(target) => Self::Symlink(target),
        }
    }
}

impl FileV1 {
    /// Returns the frozen form of all of `file` but its attributes.
    pub fn without_attributes(file: &File) -> Self {
        Self {
            content: ContentV1::from(&file.content),
            mode: ModeV1(file.mode),
            mtime: file.mtime.into(),
            link_group: file.link.map(|group| group.0),
        }
    }

    /// Returns the file that this record and `attributes` describe together.
    pub fn with_attributes(self, attributes: Attributes) -> File {
        File {
            content: self.content.into(),
            mode: self.mode.0,
            mtime: self.mtime.into(),
            link: self.link_group.map(LinkGroup),
            attributes,
        }
    }
}

impl From<&Entry> for EntryV1 {
    fn from(entry: &Entry) -> Self {
        match (entry, AttributesV1::new(entry.attributes())) {
            (Entry::Empty, _) => Self::Empty,
            (Entry::Dir(mode, _), None) => Self::Dir(ModeV1(*mode)),
            (Entry::File(file), None) => Self::File(FileV1::without_attributes(file)),
            (Entry::Dir(mode, _), Some(attributes)) => {
                Self::DirWithAttributes(ModeV1(*mode), attributes)
            }
            (Entry::File(file), Some(attributes)) => {
                Self::FileWithAttributes(FileV1::without_attributes(file), attributes)
            }
        }
    }
}

impl From<EntryV1> for Entry {
    fn from(record: EntryV1) -> Self {
        match record {
            EntryV1::Empty => Self::Empty,
            EntryV1::Dir(mode) => Self::Dir(mode.0, Attributes::NONE),
            EntryV1::File(file) => file.with_attributes(Attributes::NONE).into(),
            EntryV1::DirWithAttributes(mode, attributes) => Self::Dir(mode.0, attributes.0),
            EntryV1::FileWithAttributes(file, attributes) => {
                file.with_attributes(attributes.0).into()
            }
        }
    }
}
