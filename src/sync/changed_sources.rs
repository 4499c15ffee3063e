//! Explaining content that did not arrive because its file had changed again since the scan.

use std::collections::HashSet;

use crate::replica::{Problem, ProblemKind};
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::phases::Context;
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
