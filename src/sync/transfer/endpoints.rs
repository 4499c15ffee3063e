//! The replicas that take part in a transfer.

use crate::replica::{ApplyTransaction, ContentSource};
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::roster::Roster;

/// The replicas of a transfer. All can send, and those with a transaction can receive.
#[derive(Default)]
pub struct Endpoints<'a> {
    pub receivers: PerReplica<Box<dyn ApplyTransaction + 'a>>,
    /// The replicas that only send. A sync has none; `restore` may fetch from some.
    pub send_only: PerReplica<Box<dyn ContentSource + 'a>>,
}

impl<'a> Endpoints<'a> {
    /// Returns a replica as a sender, unless it has dropped out.
    pub fn source(&self, index: ReplicaIndex) -> Option<&(dyn ContentSource + 'a)> {
        match self.receivers.get(&index) {
            Some(receiver) => Some(receiver.as_ref()),
            None => self.send_only.get(&index).map(Box::as_ref),
        }
    }

    /// Returns every replica as a sender.
    pub fn sources_mut(&mut self) -> PerReplica<&mut (dyn ContentSource + 'a)> {
        let mut sources: PerReplica<&mut (dyn ContentSource + 'a)> = PerReplica::new();
        for (&index, receiver) in &mut self.receivers {
            sources.insert(index, receiver.as_mut());
        }
        for (&index, source) in &mut self.send_only {
            sources.insert(index, source.as_mut());
        }
        sources
    }

    /// Drops the replicas that no longer take part.
    pub fn drop_skipped(&mut self, roster: &Roster) {
        roster.drop_skipped(&mut self.receivers);
        roster.drop_skipped(&mut self.send_only);
    }
}
