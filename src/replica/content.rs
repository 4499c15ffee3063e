//! File content on its way from one replica to others.

use std::{io::Read, os::fd::BorrowedFd};

use crate::tree::{Hash, Path};

#[derive(Clone, Debug)]
pub struct Request {
    pub hash: Hash,
    pub size: u64,
    /// Where the agreed tree has it; `None` for content located by [`super::Replica::find`].
    pub path: Option<Path>,
}

/// Takes the content that a replica sends.
pub trait Sink: Sync {
    fn take(&self, request: usize, stream: Stream<'_>);
}

pub struct Stream<'a> {
    pub reader: &'a mut dyn Read,
    /// Whether the source has holes, so that its copies should have them too.
    pub sparse: bool,
    /// The source, if it is on this machine: a filesystem may be able to share its blocks.
    pub file: Option<BorrowedFd<'a>>,
}

/// A run of a file's bytes. Pieces come in order, and offset 0 starts the file afresh.
pub struct Piece<'a> {
    pub offset: u64,
    pub bytes: &'a [u8],
    /// Set only once the whole content has matched its hash.
    pub last: bool,
    pub sparse: bool,
    pub file: Option<BorrowedFd<'a>>,
}
