//! Problems with single paths as text, grouped by their cause.

use std::collections::BTreeMap;

use super::text;
use crate::replica::{Problem, ProblemKind};
use crate::tree::Path;

/// One cause of problems, described together with the paths that it affects.
pub struct ProblemGroup<'a> {
    pub cause: &'a ProblemKind,
    pub text: String,
}

impl ProblemGroup<'_> {
    /// Returns the word that goes before the text on standard error.
    pub fn prefix(&self) -> &'static str {
        if self.cause.is_harmless() {
            "note"
        } else {
            "error"
        }
    }
}

/// Returns a group for each cause that occurs in `problems`.
pub fn group_by_cause<'a>(
    problems: impl IntoIterator<Item = &'a Problem>,
) -> Vec<ProblemGroup<'a>> {
    let mut paths_by_cause: BTreeMap<&ProblemKind, Vec<&Path>> = BTreeMap::new();
    for problem in problems {
        let paths = paths_by_cause.entry(&problem.kind).or_default();
        paths.push(&problem.path);
    }
    let mut groups = Vec::new();
    for (cause, paths) in paths_by_cause {
        groups.push(ProblemGroup {
            cause,
            text: describe(cause, &paths),
        });
    }
    groups
}

fn describe(cause: &ProblemKind, paths: &[&Path]) -> String {
    match paths {
        // The root stands for the whole replica.
        [only] if only.is_root() => cause.to_string(),
        [only] => format!("{only}: {cause}"),
        _ => {
            let listed = text::list_below(paths, ToString::to_string);
            format!("{} paths: {cause}{listed}", paths.len())
        }
    }
}
