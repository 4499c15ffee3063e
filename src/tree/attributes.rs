//! Tagged attributes: what a file or a directory carries beyond its content, mode and time.

use std::sync::Arc;

/// One attribute. Its tag says how the value is to be read.
///
/// This version defines no tag. It passes on every attribute unchanged, so that later versions can
/// add some without a new format.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Attribute {
    pub tag: u32,
    pub value: Vec<u8>,
}

/// The attributes of one entry, sorted by tag, with no tag twice.
///
/// The list is nearly always empty, and then takes one word and no allocation. Cloning is cheap.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Attributes(Option<Arc<Vec<Attribute>>>);

/// The error for a list whose tags do not strictly increase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("attributes are out of order, or a tag occurs twice")]
pub struct UnsortedAttributes;

impl Attributes {
    /// The empty list.
    pub const NONE: Self = Self(None);

    pub fn new(sorted: Vec<Attribute>) -> Result<Self, UnsortedAttributes> {
        if sorted.is_empty() {
            return Ok(Self::NONE);
        }
        if !sorted.is_sorted_by(|first, second| first.tag < second.tag) {
            return Err(UnsortedAttributes);
        }
        Ok(Self(Some(Arc::new(sorted))))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn as_slice(&self) -> &[Attribute] {
        match &self.0 {
            Some(list) => list,
            None => &[],
        }
    }
}
