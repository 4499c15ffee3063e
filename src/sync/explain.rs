//! Turning the conflicts of a merge into reports that say which replica had each version.
//!
//! A merge knows only rounds. Who had a version is read from the steps: a replica's step at a path
//! starts from what that replica has there.

use crate::merge::{Conflict, ConflictVersion, FollowedMoves};
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::report::{ConflictKind, ConflictReport, Placed};
use crate::tree::{Change, Delta, Entry, Path};

/// The replicas of a merge, as far as is needed to tell which of them had which version.
pub struct Sides<'a> {
    /// The steps from each replica's tree to the result.
    pub steps: &'a PerReplica<Delta>,
    /// The replicas that brought something new to the merge. Only these are named.
    pub authors: &'a [ReplicaIndex],
    /// The moves that the merge has followed. A replica may have had a version at its old path.
    pub moves: &'a FollowedMoves,
}

/// Returns the reports for `conflicts`, sorted by path.
pub fn explain(mut conflicts: Vec<Conflict>, sides: &Sides<'_>) -> Vec<ConflictReport> {
    conflicts.sort_by(|first, second| first.path().cmp(second.path()));
    let mut reports = Vec::new();
    for same_path in conflicts.chunk_by(|first, second| first.path() == second.path()) {
        let path = same_path[0].path();
        let mut kinds = Vec::new();
        kinds.extend(explain_copies(path, same_path, sides));
        kinds.extend(explain_discarded(same_path, sides));
        kinds.extend(
            same_path
                .iter()
                .filter_map(|conflict| explain_git(conflict, sides)),
        );
        // A deletion, a mode or a content merge is reported only where no version lost.
        if kinds.is_empty() {
            kinds.extend(explain_lesser(path, same_path, sides));
        }
        for kind in kinds {
            let path = path.clone();
            reports.push(ConflictReport { path, kind });
        }
    }
    reports
}

/// Returns the reports for the `conflicts` between what arrived on a replica and what it keeps to itself.
pub fn explain_local(conflicts: Vec<(ReplicaIndex, Conflict)>) -> Vec<ConflictReport> {
    let mut reports = Vec::new();
    for (replica, conflict) in conflicts {
        if let Conflict::Versions { path, copy, .. } | Conflict::GitRef { path, copy, .. } =
            conflict
        {
            let copy = Placed {
                path: copy,
                from: vec![replica.position()],
            };
            let kind = ConflictKind::Local { copy };
            reports.push(ConflictReport { path, kind });
        }
    }
    reports
}

/// Returns the report on the versions of `path` that became conflict copies, if any did.
fn explain_copies(path: &Path, conflicts: &[Conflict], sides: &Sides<'_>) -> Option<ConflictKind> {
    let mut last_winner = None;
    let mut copies: Vec<Placed> = Vec::new();
    for conflict in conflicts {
        let Conflict::Versions {
            winning,
            losing,
            copy,
            ..
        } = conflict
        else {
            continue;
        };
        last_winner = Some(winning);
        if copies.iter().all(|listed| listed.path != *copy) {
            copies.push(Placed {
                path: copy.clone(),
                from: sides.who_had(path, losing),
            });
        }
    }
    // Several heads may be merged in stages. A later stage may have moved a copy's version back to
    // `path`, and removed the copy.
    copies.retain(|copy| sides.is_in_result(copy));
    if copies.is_empty() {
        return None;
    }
    let winner = match last_winner? {
        ConflictVersion::AtomicDirectory { .. } => Some(sides.who_had_result_below(path)),
        ConflictVersion::Entry(Entry::File(_)) => Some(sides.who_had_result(path)),
        ConflictVersion::Entry(_) => None,
    };
    Some(ConflictKind::Versions { winner, copies })
}

/// Returns the report on the versions that a preference or an answer discarded, if any were.
fn explain_discarded(conflicts: &[Conflict], sides: &Sides<'_>) -> Option<ConflictKind> {
    let mut discarded = Vec::new();
    for conflict in conflicts {
        if let Conflict::Overruled { at, losing, .. } = conflict {
            discarded.push(Placed {
                path: at.clone(),
                from: sides.who_had(at, losing),
            });
        }
    }
    if discarded.is_empty() {
        return None;
    }
    Some(ConflictKind::Overruled { discarded })
}

/// Returns the report on a `conflict` in a git repository, or `None` for any other.
fn explain_git(conflict: &Conflict, sides: &Sides<'_>) -> Option<ConflictKind> {
    let who_had =
        |path: &Path, entry: &Entry| sides.who_had(path, &ConflictVersion::Entry(entry.clone()));
    match conflict {
        Conflict::GitRef {
            path,
            git_dir,
            copy,
            losing,
            what,
        } => {
            let copy = Placed {
                path: copy.clone(),
                from: who_had(path, losing),
            };
            Some(ConflictKind::GitRef {
                git_dir: git_dir.clone(),
                copy,
                what: *what,
            })
        }
        Conflict::GitCheckout {
            losing,
            is_detached,
            ..
        } => {
            let losers = losing
                .iter()
                .flat_map(|change| who_had(&change.path, &change.after));
            Some(ConflictKind::GitCheckout {
                losers: losers.collect(),
                is_detached: *is_detached,
            })
        }
        _ => None,
    }
}

/// Returns the report on the last of the `conflicts` in which no version lost: a deletion that gave
/// way, or a directory that kept its stricter mode. Failing those, it reports merged content.
fn explain_lesser(path: &Path, conflicts: &[Conflict], sides: &Sides<'_>) -> Option<ConflictKind> {
    let mut kind = None;
    for conflict in conflicts {
        match conflict {
            Conflict::Deletion { surviving, .. } => {
                let editors = match surviving {
                    ConflictVersion::Entry(Entry::Dir(..) | Entry::Empty) => None,
                    _ => Some(sides.who_had_result(path)),
                };
                let deleters = sides.who_had(path, &ConflictVersion::Entry(Entry::Empty));
                kind = Some(ConflictKind::Deletion { deleters, editors });
            }
            Conflict::Opening { mode, .. } => kind = Some(ConflictKind::Opening { mode: *mode }),
            Conflict::Merged { .. } if kind.is_none() => kind = Some(ConflictKind::Merged),
            _ => {}
        }
    }
    kind
}

impl Sides<'_> {
    /// Returns the positions of the authors whose steps pass `test`.
    fn authors_where(&self, test: impl Fn(&Delta) -> bool) -> Vec<usize> {
        let passing = self
            .authors
            .iter()
            .filter(|author| test(&self.steps[author]));
        passing.map(|author| author.position()).collect()
    }

    /// Returns the authors that had `version` at `path`, and now get something else.
    fn who_had(&self, path: &Path, version: &ConflictVersion) -> Vec<usize> {
        let ConflictVersion::Entry(entry) = version else {
            // `version` is an atomic directory. Of two authors, the loser is the one with commands
            // in it. With more than two, the steps do not tell who had which version.
            if self.authors.len() != 2 {
                return Vec::new();
            }
            return self.authors_where(|steps| steps.within(path).iter().any(Change::is_command));
        };
        self.authors_where(|steps| {
            let Some(step) = steps.at(path) else {
                return false;
            };
            let held = self.held_before(step, steps).value();
            held == entry.value() && held != step.after.value()
        })
    }

    /// Returns the authors that already had the result at `path`, or at a path that has moved there.
    fn who_had_result(&self, path: &Path) -> Vec<usize> {
        self.authors_where(|steps| match steps.at(path) {
            Some(step) => self.held_before(step, steps).value() == step.after.value(),
            None => true,
        })
    }

    /// Returns what a replica had at the path of `step`, which is one of its `steps`. If that is
    /// nothing, it is what the replica had at a path that has moved there.
    fn held_before<'s>(&self, step: &'s Change, steps: &'s Delta) -> &'s Entry {
        if !step.before.is_empty() {
            return &step.before;
        }
        let former_paths = self.moves.former_paths(&step.path);
        let mut former_steps = former_paths.iter().filter_map(|path| steps.at(path));
        let removal = former_steps.find(|former| !former.before.is_empty());
        &removal.unwrap_or(step).before
    }

    /// Returns the authors that already had the result at `dir` and everywhere below it.
    fn who_had_result_below(&self, dir: &Path) -> Vec<usize> {
        self.authors_where(|steps| !steps.within(dir).iter().any(Change::is_command))
    }

    /// Whether the result holds this conflict copy.
    fn is_in_result(&self, copy: &Placed) -> bool {
        let steps_there: Vec<&Change> = self
            .steps
            .values()
            .filter_map(|steps| steps.at(&copy.path))
            .collect();
        if steps_there.is_empty() {
            // No replica has a step there, so either all have the copy already, or none gets it. If
            // some author had to give up that version, it is the former.
            return !copy.from.is_empty();
        }
        steps_there.iter().any(|step| !step.after.is_empty())
    }
}
