//! The roles, which say in which directions changes flow at a replica.

use std::fmt;

/// What a replica does with its own changes, and with those of others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    /// Its changes spread, and it applies those of others.
    #[default]
    TwoWay,
    /// Its changes spread, and its tree is never written.
    SendOnly,
    /// Its changes stay where they are, and it applies those of others.
    ReceiveOnly,
    /// Its changes are put back at each sync.
    Mirror,
    /// As `ReceiveOnly`, but it applies no deletions.
    Archive,
}

impl Role {
    /// Every role.
    pub const ALL: [Self; 5] = [
        Self::TwoWay,
        Self::SendOnly,
        Self::ReceiveOnly,
        Self::Mirror,
        Self::Archive,
    ];

    /// Returns the word by which people and programs know it.
    pub fn name(self) -> &'static str {
        match self {
            Self::TwoWay => "two-way",
            Self::SendOnly => "send-only",
            Self::ReceiveOnly => "receive-only",
            Self::Mirror => "mirror",
            Self::Archive => "archive",
        }
    }

    /// Whether the replica's own changes become part of history.
    pub fn sends(self) -> bool {
        matches!(self, Self::TwoWay | Self::SendOnly)
    }

    /// Whether the replica deletes what others have deleted.
    pub fn applies_deletions(self) -> bool {
        !matches!(self, Self::SendOnly | Self::Archive)
    }
}

impl fmt::Display for Role {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}
