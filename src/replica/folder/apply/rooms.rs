//! Making the directories for kept versions ahead of time: they are slow to make, and the processor has
//! nothing to do during a long flush. It is only a head start, so no failure here fails a step.

use std::collections::{BTreeSet, HashSet};

use crate::replica::folder::apply::Applier;
use crate::replica::folder::apply::atomic::under;
use crate::replica::folder::layout::{in_state, stage};
use crate::tree::Path;
use crate::tree::names::ancestors;

/// On a disk with less to spare, the state and the steps have the first claim.
const AMPLE: u64 = 64 << 20;

impl Applier {
    /// They wait on the stage, so that a run which ends before its commit leaves none behind.
    pub(super) fn staged_rooms(&self) -> Path {
        self.tag.scratch(&stage(), "rooms")
    }

    /// Stages all the directories above these steps, or none.
    pub(super) fn stage_rooms(&self, steps: &[usize]) -> BTreeSet<Path> {
        let rooms: BTreeSet<Path> = steps
            .iter()
            .flat_map(|&step| ancestors(&self.steps[step].path))
            .collect();
        let top = self.staged_rooms();
        let is_ample = || self.root.free_space().is_ok_and(|free| free > AMPLE);
        if is_ample()
            && rooms
                .iter()
                .all(|room| self.root.ensure_private_dir(&under(&top, room)).is_ok())
            && is_ample()
        {
            return rooms;
        }
        self.root.discard(&top).ok();
        BTreeSet::new()
    }

    /// Moves them into place, and returns their paths there.
    pub(super) fn open_rooms(&self) -> HashSet<Path> {
        let (kept, top) = (in_state("kept"), self.run.kept_dir());
        let open = || {
            self.root
                .ensure_private_dir(&kept)
                .and_then(|()| self.root.rename_new(&self.staged_rooms(), &top))
        };
        if self.rooms.is_empty() || open().is_err() {
            return HashSet::new();
        }
        self.rooms
            .iter()
            .map(|room| under(&top, room))
            .chain([kept])
            .collect()
    }
}
