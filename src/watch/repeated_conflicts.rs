//! Syncing a path ever less often while it keeps conflicting.
//!
//! If a program on each of two machines rewrites one file, every sync makes a conflict copy. No version
//! that has been synced may be dropped, so the way to have fewer copies is to have fewer such syncs.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::sync::{ConflictKind, SyncReport};
use crate::tree::Path;

/// The number of conflicts in a row after which a path is postponed.
const CONFLICTS_TO_POSTPONE: u32 = 3;
/// The first wait. Each further one is four times as long.
const SHORTEST_WAIT: Duration = Duration::from_secs(2);
const LONGEST_WAIT: Duration = Duration::from_secs(3600);
/// The time for which a path must be synced without a conflict for the count to start again.
const TIME_TO_FORGET: Duration = Duration::from_secs(600);

/// The paths that have conflicted lately.
#[derive(Default)]
pub struct RepeatedConflicts(BTreeMap<Path, Streak>);

/// The conflicts in a row at one path.
struct Streak {
    conflicts: u32,
    /// When the path may be synced again.
    due: Instant,
}

impl RepeatedConflicts {
    /// Counts the conflicts in `report` that have made copies.
    pub fn note(&mut self, report: &SyncReport, now: Instant) {
        self.0.retain(|_, streak| now < streak.due + TIME_TO_FORGET);
        for conflict in &report.conflicts {
            if !matches!(conflict.kind, ConflictKind::Versions { .. }) {
                continue;
            }
            let earlier = self.0.get(&conflict.path);
            let conflicts = earlier.map_or(1, |streak| streak.conflicts.saturating_add(1));
            let due = now + wait_after(conflicts);
            self.0
                .insert(conflict.path.clone(), Streak { conflicts, due });
        }
    }

    /// Returns the paths that a sync which starts `now` is to leave out.
    pub fn postponed(&self, now: Instant) -> Vec<Path> {
        let waiting = self.0.iter().filter(|(_, streak)| now < streak.due);
        waiting.map(|(path, _)| path.clone()).collect()
    }

    /// Returns the next time after `now` at which a postponed path is due.
    pub fn next_due(&self, now: Instant) -> Option<Instant> {
        let times = self.0.values().map(|streak| streak.due);
        times.filter(|&due| due > now).min()
    }

    /// Returns the paths that have conflicted often enough to be postponed.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.keys().filter(|path| self.contains(path))
    }

    /// Whether `path` is one of the [`RepeatedConflicts::paths`].
    pub fn contains(&self, path: &Path) -> bool {
        let streak = self.0.get(path);
        streak.is_some_and(|streak| streak.conflicts >= CONFLICTS_TO_POSTPONE)
    }
}

/// Returns for how long a path is left out after this many `conflicts` in a row.
fn wait_after(conflicts: u32) -> Duration {
    let Some(earlier_waits) = conflicts.checked_sub(CONFLICTS_TO_POSTPONE) else {
        return Duration::ZERO;
    };
    let factor = 4_u32.saturating_pow(earlier_waits);
    SHORTEST_WAIT.saturating_mul(factor).min(LONGEST_WAIT)
}
