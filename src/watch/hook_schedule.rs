//! When a watcher runs the hooks that would otherwise run for every look and every retry.
//!
//! Our own writes and those of hooks wake a watcher, so hooks that ran each time would never come to rest.

use std::collections::BTreeSet;
use std::time::Instant;

use crate::replica;
use crate::sync::{BeforeHooks, Error, PerReplica, ReplicaIndex, SkipReason, SyncReport};
use crate::watch::pace::Pace;
use crate::watch::policy;

/// The number of failures that the first failure counts as. That makes the first wait most of a second.
const FIRST_FAILURE: u32 = 4;

/// What a watcher remembers for its hooks.
#[derive(Default)]
pub struct HookSchedule {
    /// When `before` hooks are next to run for a sync that is stuck, and how often they have so far.
    retry: Option<(Instant, u32)>,
    /// How the `before` hooks failed when they last ran.
    failures: PerReplica<String>,
    /// What was wrong after the last sync.
    known_problems: BTreeSet<String>,
}

impl HookSchedule {
    /// Returns when the `before` hooks of the next sync run. `is_thorough` is whether it scans everything.
    pub fn before_hooks(&self, is_thorough: bool, now: Instant) -> BeforeHooks {
        if is_thorough || self.retry.is_some_and(|(due, _count)| due <= now) {
            return BeforeHooks::First;
        }
        BeforeHooks::IfThereIsWork {
            failures: self.failures.clone(),
        }
    }

    /// Returns when a sync is due for the sake of a `before` hook that has failed.
    pub fn next_due(&self) -> Option<Instant> {
        self.retry
            .map(|(due, _count)| due)
            .filter(|_| !self.failures.is_empty())
    }

    /// Takes note of a sync whose hooks ran as `hooks` says.
    pub fn note(
        &mut self,
        result: &Result<SyncReport, Error>,
        hooks: &BeforeHooks,
        pace: Pace,
        now: Instant,
    ) {
        if let Ok(report) = result {
            self.failures = hook_failures(report);
        }
        // A hook may mount the disk that is missing, or may be what steps that are tried again have to ask.
        let is_stuck = match result {
            Ok(report) => {
                report.round.is_none() || report.replicas.iter().any(|it| it.has_failed_steps)
            }
            Err(_) => true,
        };
        if !is_stuck && self.failures.is_empty() {
            self.retry = None;
        } else if self.retry.is_none() || matches!(hooks, BeforeHooks::First) {
            let count = self
                .retry
                .map_or(FIRST_FAILURE, |(_due, count)| count.saturating_add(1));
            self.retry = Some((now + pace.wait_after(count), count));
        }
    }

    /// Whether something is wrong after a sync that was not before it. `failures` is the number of syncs
    /// in a row that have left something out of step.
    pub fn has_new_problem(&mut self, result: &Result<SyncReport, Error>, failures: u32) -> bool {
        let Some(problems) = policy::lasting_problems(result, failures, &self.known_problems)
        else {
            return false;
        };
        let has_new = !problems.is_subset(&self.known_problems);
        self.known_problems = problems;
        has_new
    }
}

fn hook_failures(report: &SyncReport) -> PerReplica<String> {
    let mut failures = PerReplica::new();
    for (position, replica) in report.replicas.iter().enumerate() {
        if let Some(SkipReason::Away(replica::Error::HookFailed(cause))) = &replica.skipped {
            failures.insert(ReplicaIndex::new(position), cause.clone());
        }
    }
    failures
}
