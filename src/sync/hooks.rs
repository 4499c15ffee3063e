//! Which hooks a sync runs. All replicas are closed meanwhile.

use crate::config::settings::HookKind;
use crate::replica::{Problem, ProblemKind};
use crate::sync::announcement::Announcement;
use crate::sync::connect::{Connector, HookCall};
use crate::sync::error::Error;
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::report::SyncReport;
use crate::sync::roster::replica_span;
use crate::sync::target::Target;
use crate::tree::Path;

/// The note for a replica that has changed, and lacks some of what it was to get.
const AFTER_IS_PUT_OFF: &str =
    "its `after` hook has not run, as some changes have yet to arrive; it runs once they have";

/// The hooks of the replicas in one sync.
pub struct SyncHooks<'a> {
    targets: &'a [Target],
    connector: &'a Connector,
    /// How each `before` hook ended that has run.
    before: PerReplica<Result<(), String>>,
}

impl<'a> SyncHooks<'a> {
    pub fn new(targets: &'a [Target], connector: &'a Connector) -> Self {
        Self {
            targets,
            connector,
            before: PerReplica::new(),
        }
    }

    /// Whether some replica that has been opened has a `before` hook that has yet to run.
    pub(super) fn is_before_due(&self) -> bool {
        let mut replicas = self.replicas_with(HookKind::Before).into_iter();
        replicas.any(|index| !self.before.contains_key(&index))
    }

    /// Whether any `before` hook has run.
    pub(super) fn has_run_before(&self) -> bool {
        !self.before.is_empty()
    }

    /// Takes these `before` hooks to have run and failed.
    pub(super) fn assume_before_failures(&mut self, failures: &PerReplica<String>) {
        self.before.extend(
            failures
                .iter()
                .map(|(&index, cause)| (index, Err(cause.clone()))),
        );
    }

    /// Runs the `before` hooks that are due. `so_far` is what came of opening the replicas.
    pub(super) fn run_before(&mut self, so_far: Result<&SyncReport, &Error>) {
        for index in self.replicas_with(HookKind::Before) {
            if !self.before.contains_key(&index) {
                let outcome = self.run(HookKind::Before, index, so_far);
                self.before.insert(index, outcome);
            }
        }
    }

    /// Returns how the `before` hook failed, for each replica on which it has.
    pub(super) fn before_failures(&self) -> PerReplica<String> {
        let outcomes = self.before.iter();
        outcomes
            .filter_map(|(&index, outcome)| Some((index, outcome.clone().err()?)))
            .collect()
    }

    /// Tells of those failures, for a sync that was refused and so has no report.
    pub(super) fn announce_before_failures(&self) {
        for (index, cause) in self.before_failures() {
            self.announce_failure(HookKind::Before, index, &cause);
        }
    }

    /// Runs `after` where the sync of `report` has changed something, and `conflict` if it met one.
    pub(super) fn run_after_and_conflict(&self, report: &mut SyncReport) {
        for index in self.replicas_with(HookKind::After) {
            let replica = &report.replicas[index.position()];
            // If it has not changed now, the folder itself knows whether an earlier sync has left the hook due.
            if replica.skipped.is_none() && !replica.has_failed_steps {
                self.run_and_note(HookKind::After, index, report);
            } else if !replica.tally.is_empty() {
                add_note(report, index, AFTER_IS_PUT_OFF.to_owned());
            }
        }
        for index in self.replicas_with(HookKind::Conflict) {
            if report.brings_conflict_to(index) {
                self.run_and_note(HookKind::Conflict, index, report);
            }
        }
    }

    /// Runs `problem` on each replica that has it.
    pub fn run_problem(&self, result: &mut Result<SyncReport, Error>) {
        for index in self.replicas_with(HookKind::Problem) {
            let error = match result {
                Ok(report) => {
                    self.run_and_note(HookKind::Problem, index, report);
                    continue;
                }
                Err(error) => error,
            };
            if let Err(cause) = self.run(HookKind::Problem, index, Err(error)) {
                self.announce_failure(HookKind::Problem, index, &cause);
            }
        }
    }

    fn announce_failure(&self, kind: HookKind, index: ReplicaIndex, cause: &str) {
        let label = self.targets[index.position()].label();
        let note = format!("{label}: its `{}` hook failed: {cause}", kind.name());
        self.connector.announce(Announcement::Note(note));
    }

    fn replicas_with(&self, kind: HookKind) -> Vec<ReplicaIndex> {
        let mut replicas = Vec::new();
        for (position, target) in self.targets.iter().enumerate() {
            if self.connector.has_hook(target, kind) {
                replicas.push(ReplicaIndex::new(position));
            }
        }
        replicas
    }

    fn run_and_note(&self, kind: HookKind, index: ReplicaIndex, report: &mut SyncReport) {
        if let Err(cause) = self.run(kind, index, Ok(report)) {
            let note = format!("its `{}` hook failed: {cause}", kind.name());
            add_note(report, index, note);
        }
    }

    fn run(
        &self,
        kind: HookKind,
        replica: ReplicaIndex,
        result: Result<&SyncReport, &Error>,
    ) -> Result<(), String> {
        let target = &self.targets[replica.position()];
        let _span = replica_span(target).entered();
        let call = HookCall {
            kind,
            replica,
            result,
        };
        self.connector.run_hook(target, &call)
    }
}

fn add_note(report: &mut SyncReport, index: ReplicaIndex, text: String) {
    report.replica_mut(index).problems.push(Problem {
        path: Path::root(),
        kind: ProblemKind::HookFailed(text),
    });
}
