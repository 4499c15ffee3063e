//! Versions that were given up, and that a replica turns out to have. It keeps them, and they spread
//! again.

use std::collections::{HashMap, HashSet};

use super::base::ReadBase;
use super::conflict::Conflict;
use super::policy::MergePolicy;
use super::sides::{MergedSides, merge_sides};
use crate::history::{GiveUp, GiveUps, ShortId};
use crate::tree::{Change, Content, Delta, Inconsistent, Path};

/// The given-up versions that one replica has.
pub struct FoundVersions {
    /// The changes that bring them back, each from what took the version's place.
    pub revivals: Delta,
    /// The give-ups that this takes back.
    pub give_ups: Vec<GiveUp>,
}

/// Returns the versions that `steps` would take away from a replica only because they were given
/// up. `give_ups` is all that history says of such versions, and the replica has not seen.
pub fn find_given_up(give_ups: &GiveUps, steps: &Delta) -> Result<FoundVersions, Inconsistent> {
    let mut found_before: HashSet<(ShortId, &Path)> = HashSet::new();
    for found in &give_ups.found {
        found_before.extend(found.versions.iter().map(|lost| (found.round, &lost.path)));
    }
    let last_holders = steps_that_remove_for_good(steps);

    let mut revivals: HashMap<&Path, Change> = HashMap::new();
    let mut taken_back = Vec::new();
    for give_up in &give_ups.lost {
        let versions = give_up.versions.filter(|put_back| {
            if found_before.contains(&(give_up.round, &put_back.path)) {
                return false;
            }
            let removals = steps_that_remove(put_back, steps, &last_holders);
            for step in &removals {
                let revival = Change {
                    path: step.path.clone(),
                    before: put_back.after.clone(),
                    after: step.before.clone(),
                };
                revivals.insert(&step.path, revival);
            }
            !removals.is_empty()
        });
        if !versions.is_empty() {
            let round = give_up.round;
            taken_back.push(GiveUp { round, versions });
        }
    }
    Ok(FoundVersions {
        revivals: Delta::from_log(revivals.into_values().collect())?,
        give_ups: taken_back,
    })
}

/// Returns the steps that remove the version which `put_back` gave up: the one at the same path,
/// or else those at the paths to which the replica may have moved that version.
fn steps_that_remove<'a>(
    put_back: &Change,
    steps: &'a Delta,
    last_holders: &HashMap<&Content, Vec<&'a Change>>,
) -> Vec<&'a Change> {
    let Some(content) = put_back.before.content() else {
        return Vec::new();
    };
    match steps.at(&put_back.path) {
        Some(step) if step.is_command() && step.before.content() == Some(content) => vec![step],
        _ => last_holders.get(content).cloned().unwrap_or_default(),
    }
}

/// Returns, for each content that `steps` remove and put nowhere else, the steps that remove it.
fn steps_that_remove_for_good(steps: &Delta) -> HashMap<&Content, Vec<&Change>> {
    let mut removing: HashMap<&Content, Vec<&Change>> = HashMap::new();
    for step in steps.iter() {
        if let Some(content) = step.before.content() {
            removing.entry(content).or_default().push(step);
        }
    }
    for content in steps.iter().filter_map(|step| step.after.content()) {
        removing.remove(content);
    }
    removing
}

/// Returns the changes that bring found versions back into the tree that `steps` lead to, which
/// `read_result` reads.
///
/// It is as if the replica had made the `revivals` just now. So a version follows a directory that
/// was renamed while it was lost, and conflicts with an edit of what took its place.
pub fn revive<E: From<Inconsistent>>(
    revivals: &Delta,
    steps: &Delta,
    policy: &MergePolicy<'_>,
    read_result: ReadBase<'_, E>,
) -> Result<MergedSides, E> {
    // The base is the replica's tree, as it would be if it had given up those versions too.
    let to_result = revivals.then(steps)?;
    let from_result = to_result.inverse();
    let mut read_base = |paths: &[Path], deep: bool| -> Result<Delta, E> {
        let in_result = read_result(paths, deep)?;
        Ok(in_result.then(&from_result.restricted(paths, deep))?)
    };
    let no_replica_changes = [];
    let sides = [to_result, revivals.clone()];
    let mut merged = merge_sides(&sides, &no_replica_changes, policy, &mut read_base)?;
    merged.delta = from_result.then(&merged.delta)?;
    // Whoever deleted a directory did not know that it held these.
    merged
        .conflicts
        .retain(|conflict| !matches!(conflict, Conflict::Deletion { .. }));
    Ok(merged)
}
