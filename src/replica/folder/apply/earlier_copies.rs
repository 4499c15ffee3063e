//! Finding what an interrupted run had copied of large files, so that it is not written again.
//!
//! A source on this machine is read from its start in any case, to check its hash. Each piece is
//! compared with the earlier copy, and written only if it differs. So no earlier copy is trusted, and
//! one that a power cut has damaged is mended.

use std::collections::HashMap;

use crate::platform::{FileKind, Root, Stat};
use crate::replica::folder::apply::run_plan::{EarlierCopy, RunPlan};
use crate::replica::folder::apply::salvage::{SalvagedParts, list_salvaged_files};
use crate::replica::folder::apply::status::Statuses;
use crate::replica::folder::layout::stage_dir;
use crate::tree::{Path, Time};

/// A smaller file is copied again sooner than anyone would notice.
const MIN_SIZE_TO_RESUME: u64 = 8 << 20;

/// Whether `step` writes a file that is worth resuming, and can be resumed. That takes a rename from
/// the salvage directory, so the step must be staged in the state directory too.
pub fn is_resumable_copy(plan: &RunPlan, step: usize) -> bool {
    let regular = plan.steps[step].after.regular();
    if regular.is_none_or(|(_, size)| size < MIN_SIZE_TO_RESUME) || !plan.needs_content(step) {
        return false;
    }
    let place = plan.places.get(&plan.subtree_top(step));
    place.is_some_and(|place| place.dir == stage_dir())
}

/// Returns the salvaged file that each large step can go on from. No two steps get the same one.
pub fn find_earlier_copies(plan: &RunPlan, statuses: &Statuses) -> HashMap<usize, EarlierCopy> {
    let mut copies = HashMap::new();
    let is_due = |step: &usize| statuses.is_waiting(*step) && is_resumable_copy(plan, *step);
    let steps: Vec<usize> = plan.all_steps().filter(is_due).collect();
    if steps.is_empty() {
        return copies;
    }
    let root = &plan.root;
    let mut parts = SalvagedParts::list(root);
    let mut whole_files = HashMap::new();
    // A run that reuses local content finds those by their hashes.
    if !plan.options.reuse_local {
        whole_files = whole_files_by_size_and_mtime(root);
    }
    for step in steps {
        let after = &plan.steps[step].after;
        let (Some((hash, size)), Some(file)) = (after.regular(), after.file()) else {
            continue;
        };
        let whole = whole_files.get_mut(&(size, file.mtime)).and_then(Vec::pop);
        if let Some(path) = whole.or_else(|| parts.take_longest_part(root, hash))
            && let Some(stat) = stat_if_reusable(root, &path)
            && stat.size <= size
        {
            let length = stat.size;
            copies.insert(step, EarlierCopy { path, length });
        }
    }
    copies
}

/// Returns the large salvaged files. One that was staged whole has the size and mtime of its step.
fn whole_files_by_size_and_mtime(root: &Root) -> HashMap<(u64, Time), Vec<Path>> {
    let mut files: HashMap<(u64, Time), Vec<Path>> = HashMap::new();
    for path in list_salvaged_files(root) {
        if let Some(stat) = stat_if_reusable(root, &path)
            && stat.size >= MIN_SIZE_TO_RESUME
        {
            files.entry((stat.size, stat.mtime)).or_default().push(path);
        }
    }
    files
}

/// Returns the stat of the file at `path`, if it may be written to. One with another name may be a
/// person's file.
fn stat_if_reusable(root: &Root, path: &Path) -> Option<Stat> {
    match root.stat(path) {
        Ok(stat) if stat.kind == FileKind::Regular && !stat.linked => Some(stat),
        Ok(_) => None,
        Err(error) => {
            tracing::debug!(?path, %error, "cannot look at a salvaged file");
            None
        }
    }
}
