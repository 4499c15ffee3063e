//! Syncing a path ever less often while it keeps conflicting.
//!
//! If a program on each of two machines rewrites one file, every sync makes a conflict copy. No version
//! that has been synced may be dropped, so the way to have fewer copies is to have fewer such syncs.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::sync::SyncReport;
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
    /// When the path may be synced again. Until it is first postponed, that is the time of its last
    /// conflict. [`TIME_TO_FORGET`] counts from here.
    due: Instant,
    /// Whether syncs leave the path out. That ends only when a sync starts, so a path that falls due
    /// in the middle of a sync still calls for another.
    is_postponed: bool,
    /// For how long the path will be left out the next time.
    next_wait: Duration,
}

impl Streak {
    /// Counts a conflict, and postpones the path if it has had too many and is not postponed yet.
    fn add_conflict(&mut self, now: Instant) {
        self.conflicts = self.conflicts.saturating_add(1);
        if self.conflicts < CONFLICTS_TO_POSTPONE {
            self.due = now;
        } else if !self.is_postponed {
            self.is_postponed = true;
            self.due = now + self.next_wait;
            self.next_wait = LONGEST_WAIT.min(4 * self.next_wait);
        }
    }
}

impl RepeatedConflicts {
    /// Counts the conflicts in `report` that have made copies.
    pub fn note(&mut self, report: &SyncReport, now: Instant) {
        self.count(report.paths_with_copies(), now);
    }

    /// Counts one more conflict at each of `paths`. A sync with several passes can name one twice.
    fn count<'a>(&mut self, paths: impl IntoIterator<Item = &'a Path>, now: Instant) {
        self.0
            .retain(|_, streak| streak.is_postponed || now < streak.due + TIME_TO_FORGET);
        for path in paths {
            let streak = self.0.entry(path.clone()).or_insert(Streak {
                conflicts: 0,
                due: now,
                is_postponed: false,
                next_wait: SHORTEST_WAIT,
            });
            streak.add_conflict(now);
        }
    }

    /// Lets a sync that starts `now` include the paths that are due.
    pub fn release_due_paths(&mut self, now: Instant) {
        for streak in self.0.values_mut() {
            if streak.due <= now {
                streak.is_postponed = false;
            }
        }
    }

    /// Returns the paths that a sync is to leave out.
    pub fn postponed(&self) -> Vec<Path> {
        let waiting = self.0.iter().filter(|(_, streak)| streak.is_postponed);
        waiting.map(|(path, _)| path.clone()).collect()
    }

    /// Returns the earliest time at which a postponed path is due. It may have passed.
    pub fn next_due(&self) -> Option<Instant> {
        let waiting = self.0.values().filter(|streak| streak.is_postponed);
        waiting.map(|streak| streak.due).min()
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::platform::Env;

    #[test]
    fn a_path_that_falls_due_during_a_sync_calls_for_another() {
        let start = Env::system().clock.instant();
        let path = Path::parse("state").unwrap();
        let mut repeated = RepeatedConflicts::default();
        for _ in 0..CONFLICTS_TO_POSTPONE {
            assert_eq!(repeated.next_due(), None);
            repeated.count([&path], start);
        }

        repeated.release_due_paths(start + SHORTEST_WAIT / 2);
        assert_eq!(repeated.postponed(), [path]);
        let end_of_sync = start + 2 * SHORTEST_WAIT;
        repeated.count([], end_of_sync);
        assert_eq!(repeated.next_due(), Some(start + SHORTEST_WAIT));

        repeated.release_due_paths(end_of_sync);
        assert_eq!(repeated.postponed(), []);
        assert_eq!(repeated.next_due(), None);
    }

    #[test]
    fn the_wait_grows_once_for_a_sync_that_met_many_conflicts() {
        let mut now = Env::system().clock.instant();
        let path = Path::parse("state").unwrap();
        let mut repeated = RepeatedConflicts::default();
        for seconds in [2, 8, 32, 128, 512, 2048, 3600, 3600] {
            repeated.count([&path; 6], now);
            now += Duration::from_secs(seconds);
            assert_eq!(repeated.next_due(), Some(now));
            repeated.release_due_paths(now);
        }
    }
}
