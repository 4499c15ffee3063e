//! What a watcher remembers from one sync to the next, for the guards.

use std::mem;

use parking_lot::Mutex;

use crate::sync::{PerReplica, RecentDamage, ReplicaIndex, SyncReport, WatchGuard};

/// What a watcher remembers of the scans of its replicas.
pub struct ScanMemory {
    /// Whether all replicas are known to have had state, even those that have not been scanned.
    all_had_state: bool,
    /// An entry for each replica that has been scanned.
    scanned: Mutex<PerReplica<RecentDamage>>,
}

impl ScanMemory {
    pub fn new(all_had_state: bool) -> Self {
        Self {
            all_had_state,
            scanned: Mutex::default(),
        }
    }

    /// Takes note of the round at which a sync has left each replica.
    pub fn note_result(&self, report: &SyncReport) {
        for (index, recent) in self.scanned.lock().iter_mut() {
            if let Some(round) = report.round
                && report.replicas[index.position()].skipped.is_none()
            {
                recent.note_result(round);
            }
        }
    }
}

impl WatchGuard for ScanMemory {
    fn had_state(&self, replica: ReplicaIndex) -> bool {
        self.all_had_state || self.scanned.lock().contains_key(&replica)
    }

    fn take_recent_damage(&self, replica: ReplicaIndex) -> RecentDamage {
        let mut scanned = self.scanned.lock();
        scanned.get_mut(&replica).map(mem::take).unwrap_or_default()
    }

    fn note_scan(&self, replica: ReplicaIndex, recent: RecentDamage) {
        self.scanned.lock().insert(replica, recent);
    }
}
