//! Staging content that this replica has already, so that it need not cross the network.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use crate::replica::content::ContentRequest;
use crate::replica::error::Error;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::apply::salvage::{hash_files, list_salvaged_files};
use crate::replica::folder::apply::stage::receive::ContentReceiver;
use crate::replica::folder::state::State;
use crate::replica::folder::{send, stream};
use crate::tree::{Hash, Path};

/// For fewer bytes than this, searching the whole agreed tree takes longer than sending them.
const MIN_BYTES_FOR_SEARCH: u64 = 32 * 1024;

/// Files in this replica that are believed to hold some content, by its hash.
type LocalFiles = HashMap<Hash, Path>;

/// Stages those of the `wanted` steps whose content this replica has, and removes them from
/// `wanted`.
///
/// It tries the cheapest sources first: the files that the steps displace, what an earlier run had
/// staged, and then everything else.
pub fn stage_from_local(
    plan: &RunPlan,
    receiver: &ContentReceiver,
    state: &State,
    wanted: &mut Vec<usize>,
) -> Result<(), Error> {
    let wanted_at_first = wanted.len();
    copy_from(plan, receiver, &old_versions(plan), wanted)?;
    let salvaged = salvaged_files(plan, wanted);
    copy_from(plan, receiver, &salvaged, wanted)?;

    let mut hashes = Vec::new();
    let mut total_size: u64 = 0;
    for (hash, size) in contents_of(plan, wanted) {
        hashes.push(hash);
        total_size = total_size.saturating_add(size);
    }
    if total_size >= MIN_BYTES_FOR_SEARCH {
        let found = send::find_cheaply(&plan.root, state, &plan.scan, &hashes)?;
        copy_from(plan, receiver, &found, wanted)?;
    }
    tracing::debug!(
        wanted_at_first,
        still_wanted = wanted.len(),
        "looked for content within the replica"
    );
    Ok(())
}

/// Returns the hash and the size of the content that each of `steps` needs.
fn contents_of(plan: &RunPlan, steps: &[usize]) -> impl Iterator<Item = (Hash, u64)> {
    steps
        .iter()
        .filter_map(|&step| plan.steps[step].after.regular())
}

/// Returns the regular files that the steps expect to find.
fn old_versions(plan: &RunPlan) -> LocalFiles {
    let mut files = LocalFiles::new();
    for change in plan.steps.iter() {
        if let Some((hash, _)) = change.before.regular() {
            files.insert(hash, change.path.clone());
        }
    }
    files
}

/// Returns the files that an earlier run staged, as far as their sizes fit any of `wanted`.
fn salvaged_files(plan: &RunPlan, wanted: &[usize]) -> LocalFiles {
    let files = list_salvaged_files(&plan.root);
    if files.is_empty() {
        return LocalFiles::new();
    }
    let sizes: HashSet<u64> = contents_of(plan, wanted).map(|(_, size)| size).collect();
    hash_files(&plan.root, files, &sizes)
}

/// Stages those of `wanted` whose content is among `sources`, and removes them from `wanted`.
fn copy_from(
    plan: &RunPlan,
    receiver: &ContentReceiver,
    sources: &LocalFiles,
    wanted: &mut Vec<usize>,
) -> Result<(), Error> {
    let env = plan.root.env();
    env.in_pool(|| {
        wanted
            .par_iter()
            .for_each(|&step| copy_for_step(plan, receiver, sources, step));
    });
    if env.is_cancelled() {
        return Err(Error::Cancelled);
    }
    wanted.retain(|&step| receiver.is_expecting(step));
    Ok(())
}

/// Sends the content of `step` to the `receiver`, if it is among `sources`. Sending checks the
/// hash, so a source that has changed only leaves the step wanted.
fn copy_for_step(plan: &RunPlan, receiver: &ContentReceiver, sources: &LocalFiles, step: usize) {
    let Some((hash, size)) = plan.steps[step].after.regular() else {
        return;
    };
    let Some(path) = sources.get(&hash) else {
        return;
    };
    let request = ContentRequest {
        hash,
        size,
        path: Some(path.clone()),
        basis: None,
    };
    let required_stat = None;
    stream::send_file(&plan.root, path, &request, required_stat, &mut |piece| {
        receiver.receive(step, piece);
    });
}
