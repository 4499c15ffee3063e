//! The mass-delete guard across a watcher's syncs.
//!
//! A watcher syncs while `rm -r` is still running, so no single sync sees the whole deletion. This
//! guard adds up the losses of syncs that follow each other closely.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::history::RoundId;
use crate::platform::Clock;
use crate::replica::{Pause, Profile, ScanResult};
use crate::sync::{PerReplica, ReplicaIndex, WatchGuard, exceeds_limit_since};
use crate::tree::tally::Tally;

/// Two losses that are at least this far apart count as separate deletions.
const GAP_BETWEEN_DELETIONS: Duration = Duration::from_secs(60);

/// What a watcher remembers of the scans of its replicas.
pub struct ScanMemory {
    clock: Arc<dyn Clock>,
    /// An entry for each replica that has been scanned, with the deletion under way there, if any.
    scanned: Mutex<PerReplica<Option<Deletion>>>,
}

/// A series of losses on one replica, which have spread to the others.
#[derive(Clone, Copy)]
struct Deletion {
    /// The round from before the first loss.
    since: RoundId,
    /// The files that were lost, less those that were gained.
    net_loss: u64,
    last_loss: Instant,
}

impl ScanMemory {
    pub fn new(clock: Arc<dyn Clock>) -> Self {
        Self {
            clock,
            scanned: Mutex::default(),
        }
    }
}

impl WatchGuard for ScanMemory {
    fn had_state(&self, replica: ReplicaIndex) -> bool {
        self.scanned.lock().contains_key(&replica)
    }

    fn check_scan(
        &self,
        replica: ReplicaIndex,
        profile: &Profile,
        scan: &ScanResult,
    ) -> Option<Pause> {
        let now = self.clock.instant();
        let mut scanned = self.scanned.lock();
        let remembered = scanned.entry(replica).or_default();
        let mut deletion = match remembered.take() {
            Some(recent) if now - recent.last_loss < GAP_BETWEEN_DELETIONS => recent,
            _ => Deletion {
                since: profile.at,
                net_loss: 0,
                last_loss: now,
            },
        };

        // A pause that is stored in the replica outlives this watcher's memory.
        let pause = profile.paused.unwrap_or(Pause {
            spread: deletion.net_loss,
            since: deletion.since,
        });
        let tally = Tally::of_changes_by_people(&scan.changes, &scan.owed);
        if exceeds_limit_since(&pause, &tally, scan.agreed_files) {
            return Some(pause);
        }

        deletion.net_loss =
            (deletion.net_loss + tally.lost.files).saturating_sub(tally.gained.files);
        if tally.lost.files > 0 {
            deletion.last_loss = now;
        }
        if deletion.net_loss > 0 {
            *remembered = Some(deletion);
        }
        None
    }
}
