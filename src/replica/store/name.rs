//! The names of a store's objects.

use std::fmt;

/// The directory for objects that a repair has set aside. Each keeps its former key below it.
pub const DAMAGED_DIR: &str = "damaged";
/// The directory within [`DAMAGED_DIR`] for heads, the only objects that are ever set aside.
pub const DAMAGED_HEADS_DIR: &str = "damaged/heads";

/// What an object holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ObjectKind {
    /// One state of the store.
    Head,
    /// A segment that names one pack of an upload under way, so that the upload can resume.
    Receipt,
    /// A part of the history and of the index of content.
    Segment,
    /// Blobs of content, one after another.
    Pack,
}

/// The name of an object. No name is ever used twice, and none depends on the object's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectName {
    pub kind: ObjectKind,
    /// The bytes that make the name unique.
    pub random: [u8; 12],
    /// A MAC of the other fields under the store's name key. It tells the store's own objects from
    /// other files with similar names, which must never be deleted.
    pub tag: [u8; 8],
}

impl ObjectKind {
    /// Every kind.
    pub const ALL: [Self; 4] = [Self::Head, Self::Receipt, Self::Segment, Self::Pack];

    /// Returns the directory that holds the objects of this kind.
    pub fn dir(self) -> &'static str {
        match self {
            Self::Head => "heads",
            Self::Receipt => "uploads",
            Self::Segment => "rounds",
            Self::Pack => "packs",
        }
    }
}

impl ObjectName {
    /// Returns the object's path within the store.
    pub fn key(&self) -> String {
        self.to_string()
    }

    /// Returns the name whose key is exactly `key`. The tag is not checked.
    pub fn parse(key: &str) -> Option<Self> {
        let (dir, _) = key.split_once('/')?;
        let kind = ObjectKind::ALL.into_iter().find(|kind| kind.dir() == dir)?;
        let (_, digits) = key.rsplit_once('/')?;
        let (random, tag) = digits.split_at_checked(24)?;
        let name = Self {
            kind,
            random: parse_hex(random)?,
            tag: parse_hex(tag)?,
        };
        // This refuses what the parsing above lets through, such as upper case, extra digits or a
        // wrong subdirectory.
        if name.key() == key { Some(name) } else { None }
    }
}

/// Returns the bytes that the first `2 * N` hexadecimal digits stand for.
fn parse_hex<const N: usize>(digits: &str) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    for (position, byte) in bytes.iter_mut().enumerate() {
        let pair = digits.get(2 * position..2 * position + 2)?;
        *byte = u8::from_str_radix(pair, 16).ok()?;
    }
    Some(bytes)
}

impl fmt::Display for ObjectName {
    /// Writes the key: `DIR/HEX`, or `packs/XX/HEX` for a pack.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/", self.kind.dir())?;
        // Packs are spread over 256 subdirectories, since a directory on FAT holds only some
        // thousands of long names.
        if self.kind == ObjectKind::Pack {
            write!(f, "{:02x}/", self.random[0])?;
        }
        for byte in self.random.iter().chain(&self.tag) {
            write!(f, "{byte:02x}")?;
        }
        Ok(())
    }
}
