//! Explaining content that did not arrive because its file had changed again since the scan.

use std::collections::HashSet;

use crate::replica::{Problem, ProblemKind};
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::phases::Context;
use crate::sync::report::SyncReport;
use crate::tree::{Delta, Path};

/// Rewrites the problems about missing content that a replica has recorded in this very pass, as one
/// of its `own_changes`. Returns the paths that another pass should try again.
///
/// If the pass before had the same trouble, the path is among `tried_before`. The file is then named
/// as being rewritten without pause, on the replica that has it.
pub fn explain_changed_sources(
    context: &mut Context<'_>,
    own_changes: &PerReplica<Delta>,
    tried_before: &HashSet<Path>,
) -> HashSet<Path> {
    drop_problems_of_busy_files(context.report);
    let source_of = |path: &Path| {
        let mut writers = own_changes.iter();
        let writer = writers.find(|(index, changes)| {
            let is_written = changes
                .at(path)
                .is_some_and(|change| change.after.file().is_some());
            is_written && context.roster.is_present(**index)
        });
        writer.map(|(&index, _)| index)
    };
    let missing: HashSet<&Path> = context.report.missing.iter().collect();
    let mut sources: Vec<(ReplicaIndex, Path)> = Vec::new();
    for replica in &mut context.report.replicas {
        replica.problems.retain(|problem| {
            if problem.kind == ProblemKind::Unavailable
                && !missing.contains(&problem.path)
                && let Some(source) = source_of(&problem.path)
            {
                sources.push((source, problem.path.clone()));
                return false;
            }
            true
        });
    }
    sources.sort();
    sources.dedup();

    let mut to_try_again = HashSet::new();
    for (source, path) in sources {
        let kind = if tried_before.contains(&path) {
            ProblemKind::RewrittenWithoutPause
        } else {
            to_try_again.insert(path.clone());
            ProblemKind::Changed
        };
        let problems = &mut context.report.replica_mut(source).problems;
        problems.push(Problem { path, kind });
    }
    to_try_again
}

/// Takes out the problems about missing content at each path that a scan has found to be rewritten without pause.
/// That is their cause, and has been named.
fn drop_problems_of_busy_files(report: &mut SyncReport) {
    let problems = report.replicas.iter().flat_map(|replica| &replica.problems);
    let busy: HashSet<Path> = problems
        .filter(|problem| problem.kind == ProblemKind::RewrittenWithoutPause)
        .map(|problem| problem.path.clone())
        .collect();
    for replica in &mut report.replicas {
        replica.problems.retain(|problem| {
            problem.kind != ProblemKind::Unavailable || !busy.contains(&problem.path)
        });
    }
}
