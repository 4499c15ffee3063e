//! A record of which folder has which role, and of the versions that must stay where they were written.

use std::collections::{BTreeMap, BTreeSet};

use refluent::internals::Role;

use crate::sandbox::ReplicaName;
use crate::scenario::state::Scenario;
use crate::trees::Version;

/// What a scenario with roles remembers beyond its ledger.
#[derive(Default)]
pub struct RoleBook {
    roles: BTreeMap<ReplicaName, Role>,
    /// The versions that were written in each folder, and may not be in history.
    unsent: BTreeMap<ReplicaName, BTreeSet<Version>>,
    /// The versions that were written in each folder while it did not send. No other may get them.
    private: BTreeMap<ReplicaName, BTreeSet<Version>>,
    /// The folders in which a sync or an eviction may have been stopped, and not been recovered from.
    pub interrupted: BTreeSet<ReplicaName>,
}

impl RoleBook {
    pub fn role(&self, folder: ReplicaName) -> Role {
        self.roles.get(folder).copied().unwrap_or_default()
    }

    /// Enters what an event has done, and checks that no private version has spread.
    pub fn catch_up(&mut self, scenario: &Scenario) {
        for &folder in scenario.folders {
            let new = scenario.ledger.lock().take_newly_written(folder);
            let sent_before = self.role(folder).sends();
            let role = scenario.sandbox.role(folder);
            self.roles.insert(folder, role);
            if role.sends() {
                self.private.remove(folder);
            }

            self.unsent.entry(folder).or_default().extend(new.clone());
            if !sent_before && !role.sends() {
                self.private.entry(folder).or_default().extend(new);
            }
            if role == Role::Mirror {
                self.put_back(folder, scenario);
            }
        }

        for &folder in scenario.folders {
            let held = scenario.sandbox.complete_tree(folder).versions();
            for (owner, private) in self.private.iter().filter(|(owner, _)| **owner != folder) {
                let spread = private & &held;
                assert!(
                    spread.is_empty(),
                    "{spread:?} spread from {owner} to {folder}"
                );
            }
        }
    }

    /// Enters that the person has had the changes of `folder` put back.
    pub fn put_back(&mut self, folder: ReplicaName, scenario: &Scenario) {
        let unsent = self.unsent.remove(folder).unwrap_or_default();
        scenario.ledger.lock().record_put_back(&unsent);
    }

    /// Enters that all that was written in `folder` is in history.
    pub fn record_sent(&mut self, folder: ReplicaName) {
        self.unsent.remove(folder);
    }

    /// Enters that what a sync could not read at `top` in `folder` may not be in history. If a file was moved there,
    /// only its removal from the old path has been sent.
    pub fn record_unreadable(&mut self, folder: ReplicaName, top: &str, scenario: &Scenario) {
        if self.role(folder).sends() {
            let mut tree = scenario.sandbox.tree(folder);
            tree.nodes.retain(|path, _| path.starts_with(top));
            self.unsent
                .entry(folder)
                .or_default()
                .extend(tree.versions());
        }
    }

    /// Enters that `folder` has been put back to a backup, whose versions may not be in history.
    pub fn record_restored(&mut self, folder: ReplicaName, scenario: &Scenario) {
        self.private.remove(folder);
        self.interrupted.insert(folder);
        let held = scenario.sandbox.complete_tree(folder).versions();
        self.unsent.entry(folder).or_default().extend(held);
    }
}
