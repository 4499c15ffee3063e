//! Whether a run fits on the disk of the root, and getting its commit through if it does not.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;

use crate::platform::Root;
use crate::platform::error::disk_full;
use crate::replica::ProblemKind;
use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::status::Statuses;
use crate::replica::folder::layout::stage_dir;
use crate::replica::room::{room_for_entry, room_for_state};
use crate::tree::Path;

/// Returns how many bytes can still be written to the root's filesystem, if it tells.
pub fn free_bytes(root: &Root) -> Option<u64> {
    root.free_space().unwrap_or_else(|error| {
        tracing::debug!(%error, "cannot tell how much room is left");
        None
    })
}

/// Returns how many bytes the root's filesystem lacks for the steps that are waiting.
pub fn lacking_room(plan: &RunPlan, statuses: &Statuses) -> u64 {
    if plan.is_idle {
        return 0;
    }
    let Some(free) = free_bytes(&plan.root) else {
        return 0;
    };
    let mut needed = room_for_state(&plan.steps);
    for (step, change) in plan.steps.iter().enumerate() {
        let action = plan.action(step);
        if !statuses.is_waiting(step) || action.is_in_place() || action.is_move() {
            continue;
        }
        if !plan.is_on_root_volume(step) {
            // What is displaced on another filesystem is kept by copying it to this one.
            needed = needed.saturating_add(room_for_entry(&change.before));
        } else if action == Action::Put {
            needed = needed.saturating_add(room_for_result(plan, step));
        }
    }
    needed.saturating_sub(free)
}

/// Returns the room that the result of `step` takes, beyond what an earlier copy of it has already.
fn room_for_result(plan: &RunPlan, step: usize) -> u64 {
    let in_all = room_for_entry(&plan.steps[step].after);
    match plan.earlier_copies.get(&step) {
        // Content from another machine is put together in a new file.
        Some(earlier) if !plan.options.reuse_local => in_all.saturating_sub(earlier.length),
        _ => in_all,
    }
}

/// Fails the steps whose content does not fit, and removes them from `wanted`. Files that arrive side
/// by side would otherwise share the room, so that none of them became whole.
///
/// If none seems to fit, all are tried: holes, compression or shared blocks may let them.
pub fn leave_out_what_does_not_fit(
    plan: &RunPlan,
    statuses: &mut Statuses,
    wanted: &mut Vec<usize>,
) {
    let Some(free) = free_bytes(&plan.root) else {
        return;
    };
    let mut room = free;
    let mut too_large = HashSet::new();
    for &step in wanted.iter() {
        // An atomic directory is of use only whole.
        if !plan.is_on_root_volume(step) || plan.is_in_atomic_dir(step) {
            continue;
        }
        match room.checked_sub(room_for_result(plan, step)) {
            Some(rest) => room = rest,
            None => {
                too_large.insert(step);
            }
        }
    }
    let nothing_fits = room == free;
    if nothing_fits {
        return;
    }
    wanted.retain(|step| !too_large.contains(step));
    for step in too_large {
        statuses.fail(step, ProblemKind::writing(disk_full()));
    }
}

/// A file that holds back room while content is staged, and is removed when this is dropped.
///
/// Without it the content could fill the disk to the brim. The run could then not be committed, and
/// so not even its deletions would be made.
pub struct ReservedRoom {
    root: Arc<Root>,
    path: Path,
}

impl ReservedRoom {
    /// Holds back what the commit of `plan` needs, or half of what is free if that is less.
    pub fn new(plan: &RunPlan) -> Self {
        let reserved = Self {
            root: Arc::clone(&plan.root),
            path: plan.tag.scratch(&stage_dir(), "reserve"),
        };
        let half_of_free = free_bytes(&plan.root).unwrap_or(0) / 2;
        if let Err(error) = reserved.fill(room_for_state(&plan.steps).min(half_of_free)) {
            tracing::debug!(%error, "cannot hold back room for the commit");
        }
        reserved
    }

    fn fill(&self, size: u64) -> io::Result<()> {
        const PIECE: [u8; 4096] = [0xff; 4096];
        let file = self.root.create_file(&self.path, 0o600)?;
        for offset in (0..size).step_by(PIECE.len()) {
            file.write_all_at(&PIECE, offset)?;
        }
        Ok(())
    }
}

impl Drop for ReservedRoom {
    fn drop(&mut self) {
        if let Err(error) = self.root.discard(&self.path) {
            tracing::debug!(%error, "cannot give back the room that was held back");
        }
    }
}
