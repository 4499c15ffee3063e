//! What must be equal at the two ends of a move.

use std::hash::{Hash, Hasher};

use crate::tree::attributes::Attributes;
use crate::tree::entry::{Content, Entry, LinkGroup, Mode, Time};

/// The parts that must be equal at a move's old path (its source) and its new path (its target) for
/// the two to count as one thing that was moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Likeness {
    Content,
    ContentAndLinkGroup,
    /// Content, link group, mode, mtime and attributes, but not the mtime of a directory.
    Everything,
}

/// The parts of a file or directory that a [`Likeness`] compares. The others are `None`.
#[derive(PartialEq, Eq, Hash)]
pub struct ComparedParts<'a> {
    /// Every likeness compares this. It is `None` for a directory.
    content: Option<&'a Content>,
    link_group: Option<LinkGroup>,
    mode: Option<Mode>,
    mtime: Option<Time>,
    attributes: Option<WithoutDirMtime<'a>>,
}

/// Attributes that are compared without the mtime of a directory, which a rename records anew.
#[derive(Eq)]
struct WithoutDirMtime<'a>(&'a Attributes);

impl PartialEq for WithoutDirMtime<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.0.without_dir_mtime().eq(other.0.without_dir_mtime())
    }
}

impl Hash for WithoutDirMtime<'_> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        for attribute in self.0.without_dir_mtime() {
            attribute.hash(hasher);
        }
    }
}

impl<'a> ComparedParts<'a> {
    pub fn of(entry: &'a Entry, likeness: Likeness) -> Self {
        let mut parts = Self {
            content: entry.content(),
            link_group: None,
            mode: None,
            mtime: None,
            attributes: None,
        };
        if likeness != Likeness::Content {
            parts.link_group = entry.link();
        }
        if likeness == Likeness::Everything {
            parts.mode = Some(entry.mode());
            parts.mtime = entry.file().map(|file| file.mtime);
            parts.attributes = Some(WithoutDirMtime(entry.attributes()));
        }
        parts
    }
}
