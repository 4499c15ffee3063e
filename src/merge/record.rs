//! One replica's own round: what people changed, merged with what it still owes.

use crate::merge::MergePolicy;
use crate::merge::sides::{Base, Conflict, merge};
use crate::tree::{Change, Content, Delta, Entry, Inconsistent, Path};

pub struct Recorded {
    /// From the round that the replica is at to its new round; empty if there is none.
    pub delta: Delta,
    /// From its disk to that round.
    pub owed: Delta,
    pub conflicts: Vec<Conflict>,
}

/// `owed` leads from the agreed tree to the replica's round, and `changes` from there to its disk.
/// `atomic` are the atomic directories in which it owes something that it does not ignore.
pub fn record<E: From<Inconsistent>>(
    owed: &Delta,
    changes: &Delta,
    atomic: &[Path],
    agreed: Base<'_, E>,
) -> Result<Recorded, E> {
    if owed.is_empty() || changes.is_empty() {
        return Ok(Recorded {
            delta: changes.clone(),
            owed: owed.clone(),
            conflicts: Vec::new(),
        });
    }
    // Where the disk shows nothing but steps of ours, there is nothing to keep apart.
    let is_ours = |change: &Change| {
        owed.at(&change.path).is_some_and(|step| {
            step.after.value() == change.after.value()
                || change.after.is_empty() && step.before.is_dir()
        })
    };
    let contested = |_: &Delta| {
        atomic
            .iter()
            .filter(|dir| !changes.within(dir).iter().all(is_ours))
            .cloned()
            .collect()
    };
    let mut merged = merge(
        &[owed.clone(), changes.clone()],
        &[],
        &MergePolicy::default_with(&contested),
        agreed,
    )?;
    // A step that was done but not recorded comes back with the mtime that the disk could hold.
    let delta = owed.inverse().then(&merged.delta)?.filter(Change::matters);
    // These are no news: a step that was stopped halfway, or something ignored in a deleted directory.
    merged
        .conflicts
        .retain(|conflict| !matches!(conflict, Conflict::Deletion { .. }));
    Ok(Recorded {
        owed: Delta::chain([&changes.inverse(), owed, &delta])?,
        delta,
        conflicts: merged.conflicts,
    })
}

/// The part of `delta` that `other` does not also do.
pub fn unsettled(delta: &Delta, other: &Delta) -> Delta {
    delta.filter(|change| {
        other
            .at(&change.path)
            .is_none_or(|same| !same.after.is_like(&change.after))
    })
}

/// Changes that replace each `lost` version by one that a replica still holds, given all their steps.
pub fn put_back(lost: &[(Path, Content)], steps: &[Delta]) -> Result<Delta, Inconsistent> {
    let replacement = |(path, content): &(Path, Content)| {
        let waiting = |steps| {
            Delta::at(steps, path)
                .filter(|step| step.is_command() && step.after.content() == Some(content))
        };
        let steps: Vec<&Change> = steps.iter().map(waiting).collect::<Option<_>>()?;
        let held = steps
            .iter()
            .filter_map(|step| step.before.file())
            .max_by_key(|file| (file.mtime, &file.content));
        let after = held.map_or(Entry::Empty, |file| Entry::File(file.clone()));
        Some(Change {
            path: path.clone(),
            before: steps.first()?.after.clone(),
            after,
        })
    };
    Delta::from_log(lost.iter().filter_map(replacement).collect())
}
