//! What a sync did, for whoever prints it.

use crate::history::RoundId;
use crate::merge::{Conflict, is_whole_tree};
use crate::replica::Problem;
use crate::sync::{Error, SkipReason, Target};
use crate::tree::tally::Tally;
use crate::tree::{Delta, Entry, Mode, Path};

pub struct SyncReport {
    /// If set, all of it is what would happen.
    pub dry_run: bool,
    /// In the order they were named. Conflicts refer to them by position.
    pub replicas: Vec<ReplicaReport>,
    pub conflicts: Vec<ConflictReport>,
    /// Paths whose newest version no replica had any longer.
    pub put_back: Vec<Path>,
    /// Paths whose content none of the replicas holds.
    pub missing: Vec<Path>,
    /// Some replica that is being watched gives no events.
    pub is_polled: bool,
    pub round: Option<RoundId>,
    /// Staged, on all replicas together.
    pub bytes: u64,
    /// What ended the sync after it had begun to change things.
    pub stopped_by: Option<Error>,
}

pub struct ReplicaReport {
    pub target: Target,
    pub skipped: Option<SkipReason>,
    pub done: Delta,
    pub tally: Tally,
    pub problems: Vec<Problem>,
}

pub struct ConflictReport {
    pub path: Path,
    pub kind: ConflictKind,
}

pub enum ConflictKind {
    /// `winner` is `None` if a directory keeps the name.
    Versions {
        winner: Option<Vec<usize>>,
        copies: Vec<Placed>,
    },
    /// `editors` is `None` for a directory.
    Deletion {
        deleters: Vec<usize>,
        editors: Option<Vec<usize>>,
    },
    Opening {
        mode: Mode,
    },
    /// These were chosen against, and have no copy.
    Overruled {
        discarded: Vec<Placed>,
    },
    /// Concurrent edits were merged into one file.
    Merged,
}

pub struct Placed {
    /// Where it is now; if it was discarded, where it was.
    pub path: Path,
    pub from: Vec<usize>,
}

impl ReplicaReport {
    pub fn is_in_sync(&self) -> bool {
        self.skipped.is_none()
            && self
                .problems
                .iter()
                .all(|problem| problem.trouble.is_harmless())
    }
}

impl SyncReport {
    pub fn is_in_sync(&self) -> bool {
        self.stopped_by.is_none() && self.replicas.iter().all(ReplicaReport::is_in_sync)
    }
}

/// One report for each path, naming which of the `authors` had each version.
pub fn explain(
    mut conflicts: Vec<Conflict>,
    steps: &[Delta],
    authors: &[usize],
) -> Vec<ConflictReport> {
    conflicts.sort_by(|a, b| a.path().cmp(b.path()));
    let mut reports = Vec::new();
    for same_path in conflicts.chunk_by(|a, b| a.path() == b.path()) {
        let path = same_path[0].path();
        let had = |entry: Option<&Entry>| holders(path, entry, steps, authors);
        let mut discarded = Vec::new();
        let (mut copies, mut winner, mut other) = (Vec::<Placed>::new(), None, None);
        for conflict in same_path {
            match conflict {
                Conflict::Versions {
                    winner: entry,
                    loser,
                    copy,
                    ..
                } => {
                    winner = Some(entry);
                    if copies.iter().all(|version| version.path != *copy) {
                        copies.push(Placed {
                            path: copy.clone(),
                            from: had(Some(&Entry::File(loser.clone()))),
                        });
                    }
                }
                Conflict::Deletion { survivor, .. } => {
                    let editors = survivor.file().map(|_| had(None));
                    other = Some(ConflictKind::Deletion {
                        deleters: had(Some(&Entry::Empty)),
                        editors,
                    });
                }
                Conflict::Overruled { at, loser, .. } => discarded.push(Placed {
                    path: at.clone(),
                    from: holders(at, Some(&Entry::File(loser.clone())), steps, authors),
                }),
                Conflict::Merged { .. } => other = other.or(Some(ConflictKind::Merged)),
                Conflict::Opening { mode, .. } => {
                    other = Some(ConflictKind::Opening { mode: *mode })
                }
            }
        }
        // A later fold may have given a copy's version the real name, and removed the copy.
        copies.retain(|version| {
            steps.iter().any(|steps| {
                steps
                    .at(&version.path)
                    .is_some_and(|step| !step.after.is_empty())
            }) || (steps.iter().all(|steps| steps.at(&version.path).is_none())
                && !version.from.is_empty())
        });
        let versions = winner
            .filter(|_| !copies.is_empty())
            .map(|entry| ConflictKind::Versions {
                winner: entry.file().map(|_| {
                    if is_whole_tree(entry) {
                        untouched(path, steps, authors)
                    } else {
                        had(None)
                    }
                }),
                copies,
            });
        let overruled = (!discarded.is_empty()).then_some(ConflictKind::Overruled { discarded });
        let other = other.filter(|_| versions.is_none() && overruled.is_none());
        reports.extend(
            [versions, overruled, other]
                .into_iter()
                .flatten()
                .map(|kind| ConflictReport {
                    path: path.clone(),
                    kind,
                }),
        );
    }
    reports
}

/// The authors that had `entry` at `path`; with none, those that already had the result.
fn holders(path: &Path, entry: Option<&Entry>, steps: &[Delta], authors: &[usize]) -> Vec<usize> {
    if entry.is_some_and(is_whole_tree) {
        let winners = untouched(path, steps, authors);
        // With more, the steps do not tell who had which tree.
        return authors
            .iter()
            .copied()
            .filter(|author| !winners.contains(author) && authors.len() == 2)
            .collect();
    }
    let before = |member: usize| {
        steps[member]
            .at(path)
            .filter(|step| step.is_command())
            .map(|step| step.before.value())
    };
    authors
        .iter()
        .copied()
        .filter(|&member| before(member) == entry.map(Entry::value))
        .collect()
}

fn untouched(dir: &Path, steps: &[Delta], authors: &[usize]) -> Vec<usize> {
    authors
        .iter()
        .copied()
        .filter(|&member| {
            !steps[member]
                .within(dir)
                .iter()
                .any(|step| step.is_command())
        })
        .collect()
}
