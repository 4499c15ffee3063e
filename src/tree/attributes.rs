//! Tagged attributes: what a file or a directory carries beyond its content, mode and time.

use std::sync::Arc;

/// One piece of extra metadata. Its `tag` is a number that says what kind of metadata it is, and so
/// how to read `value`.
///
/// An attribute with a tag that this release does not know is passed on unchanged, so that later
/// releases can add some without a new format.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Attribute {
    pub tag: u32,
    pub value: Vec<u8>,
}

impl Attribute {
    /// The tag of a copy of a small file's bytes. See [`crate::tree::inline`].
    pub const INLINE_CONTENT: u32 = 1;
    /// The tag that marks the `HEAD` of a git repository. See [`crate::git::Layout`].
    pub const GIT_LAYOUT: u32 = 2;
    /// The tag of the mtime that a directory had when a scan first saw it.
    pub const DIR_MTIME: u32 = 3;
    /// The tag of the extended attributes. See [`crate::tree::xattrs`].
    pub const XATTRS: u32 = 4;
    /// The tag of the name of the user who owns the entry.
    pub const USER: u32 = 5;
    /// The tag of the name of the group that owns the entry.
    pub const GROUP: u32 = 6;

    /// The tags of what a replica reads from its disk and writes to it, if its settings say so.
    pub const ON_DISK: [u32; 3] = [Self::XATTRS, Self::USER, Self::GROUP];
}

/// The attributes of one entry, sorted by tag, with no tag twice.
///
/// The list is nearly always empty, and then takes one word and no allocation. Cloning is cheap.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Attributes(Option<Arc<Vec<Attribute>>>);

/// Why a list cannot be the attributes of an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum InvalidAttributes {
    #[error("attributes are out of order, or a tag occurs twice")]
    Unsorted,
    #[error("an entry has too many attributes, or they are too large")]
    TooLarge,
}

impl Attributes {
    /// The empty list.
    pub const NONE: Self = Self(None);

    /// The most attributes that one entry can have. Readers enforce it, so it is part of the
    /// formats.
    pub const MAX_COUNT: usize = 1024;

    /// The most bytes that the values of one entry can have together. It is part of the formats
    /// too.
    pub const MAX_BYTES: usize = 16 << 20;

    /// Returns the list `sorted`, whose tags must strictly increase.
    pub fn new(sorted: Vec<Attribute>) -> Result<Self, InvalidAttributes> {
        if sorted.is_empty() {
            return Ok(Self::NONE);
        }
        if !sorted.is_sorted_by(|first, second| first.tag < second.tag) {
            return Err(InvalidAttributes::Unsorted);
        }
        let total_bytes: usize = sorted.iter().map(|attribute| attribute.value.len()).sum();
        if sorted.len() > Self::MAX_COUNT || total_bytes > Self::MAX_BYTES {
            return Err(InvalidAttributes::TooLarge);
        }
        Ok(Self(Some(Arc::new(sorted))))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Returns the value of the attribute with this `tag`, if there is one.
    pub fn get(&self, tag: u32) -> Option<&[u8]> {
        let found = self
            .as_slice()
            .iter()
            .find(|attribute| attribute.tag == tag);
        found.map(|attribute| &attribute.value[..])
    }

    /// Returns these attributes with `tag` set to `value`, or without it if that is `None`. If that
    /// would pass the limits, they stay as they are.
    pub fn with(&self, tag: u32, value: Option<&[u8]>) -> Self {
        if self.get(tag) == value {
            return self.clone();
        }
        let mut list = self.as_slice().to_vec();
        list.retain(|attribute| attribute.tag != tag);
        if let Some(value) = value {
            let value = value.to_vec();
            list.push(Attribute { tag, value });
            list.sort();
        }
        Self::new(list).unwrap_or_else(|error| {
            tracing::debug!(tag, %error, "cannot set an attribute");
            self.clone()
        })
    }

    /// Returns the attributes in the order of their tags.
    pub fn as_slice(&self) -> &[Attribute] {
        match &self.0 {
            Some(list) => list,
            None => &[],
        }
    }
}
