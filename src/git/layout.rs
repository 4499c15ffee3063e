//! The mark by which history tells that a directory is a git directory.

use crate::tree::{Attribute, Attributes, Entry};

/// How a git directory is laid out. A scan notes it in an attribute of its `HEAD`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// The usual one, with refs in files. It is merged part by part.
    Files,
    /// Any other, such as reftable. It is an atomic directory.
    Unknown,
}

impl Layout {
    /// Returns the layout of the git directory that has this `head`, or `None` if it is no such `HEAD`.
    pub fn of_head(head: &Entry) -> Option<Self> {
        match head.file()?.attributes.get(Attribute::GIT_LAYOUT)? {
            b"files" => Some(Self::Files),
            _ => Some(Self::Unknown),
        }
    }

    /// Returns `attributes` with the mark of `layout`, or with none.
    pub fn mark(layout: Option<Self>, attributes: &Attributes) -> Attributes {
        let value = layout.map(|layout| match layout {
            Self::Files => &b"files"[..],
            Self::Unknown => b"unknown",
        });
        attributes.with(Attribute::GIT_LAYOUT, value)
    }
}
