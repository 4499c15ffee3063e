//! The commands that compete for a place in the merger, and where each came from.

use std::collections::BTreeSet;

use refluent_algebra::{Command, Union};

use super::by_path::ChangesByPath;
use super::policy::ReplicaChanges;
use crate::tree::{Content, Entry, Time};

/// A change as the algebra sees it: a path, with the kind and content before and after.
pub type ContentCommand<'a> = Command<&'a Content>;

/// Some of the commands of a [`Candidates`].
pub type CommandSet<'a> = BTreeSet<&'a ContentCommand<'a>>;

/// The commands of all sides, with the facts that the algebra does not keep.
pub struct Candidates<'a> {
    /// The distinct commands.
    pub union: &'a Union<'a, &'a Content>,
    /// The changes that they were taken from.
    pub changes: &'a ChangesByPath<'a>,
    /// Which replica changed what. It may be empty unless the policy has preferences or asks a
    /// person.
    pub replica_changes: &'a [ReplicaChanges],
}

impl<'a> Candidates<'a> {
    /// Returns the entry that `command` leaves. If several sides made it, this is the one with the
    /// latest mtime.
    pub fn entry(&self, command: &ContentCommand<'_>) -> Option<&'a Entry> {
        let entries = self.changes.at(&command.path).map(|change| &change.after);
        entries
            .filter(|entry| entry.value() == command.after)
            .max_by_key(|entry| entry.file().map(|file| file.mtime))
    }

    /// Returns the latest mtime of the file that `command` leaves, if it leaves one.
    pub fn mtime(&self, command: &ContentCommand<'_>) -> Option<Time> {
        let file = self.entry(command)?.file()?;
        Some(file.mtime)
    }

    /// Returns the positions of the replicas whose changes leave what `command` leaves.
    pub fn authors(&self, command: &ContentCommand<'_>) -> impl Iterator<Item = usize> {
        self.replica_changes.iter().filter_map(move |changes| {
            let change = changes.delta.at(&command.path)?;
            (change.after.value() == command.after).then_some(changes.replica)
        })
    }

    /// Whether the replica at this position is among the authors of `command`.
    pub fn is_by(&self, command: &ContentCommand<'_>, replica: usize) -> bool {
        self.authors(command).any(|author| author == replica)
    }
}
