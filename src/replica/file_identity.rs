//! Telling whether two replicas may have one and the same file, as when a disk is mounted in both.

/// What tells a file on a replica from a copy of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileIdentity {
    /// It is no file on a disk: a store has it, or it is not there.
    Absent,
    /// A hash of its inode number and its ctime, which are the same through every local mount.
    Known(u64),
    /// It is on a share that is mounted inside the folder, or cannot be looked at. It may be any file.
    Unknown,
}

impl FileIdentity {
    /// Whether removing this file may remove the `other` too.
    pub fn may_be(self, other: Self) -> bool {
        match (self, other) {
            (Self::Absent, _) | (_, Self::Absent) => false,
            (Self::Known(first), Self::Known(second)) => first == second,
            (Self::Unknown, _) | (_, Self::Unknown) => true,
        }
    }
}
