//! What a watcher's rounds remember of those before them, for the guards.

use std::{
    cell::RefCell,
    time::{Duration, Instant},
};

use crate::{
    plan::{MassDelete, Tally},
    replica::Detected,
};

/// Deletions with shorter gaps than this between them count as one.
const ONE_DELETION: Duration = Duration::from_secs(60);

pub struct Watching {
    pub scan_everything: bool,
    /// Leave a locked replica out, rather than refuse the round.
    pub skip_busy: bool,
    members: RefCell<Vec<Member>>,
}

#[derive(Clone, Default)]
struct Member {
    had_state: bool,
    /// Files that it has lost in earlier rounds, less those that it has gained since.
    lost: u64,
    last_loss: Option<Instant>,
    is_paused: bool,
}

impl Watching {
    pub fn new(replicas: usize) -> Self {
        Self { scan_everything: false, skip_busy: false, members: RefCell::new(vec![Member::default(); replicas]) }
    }

    /// If so, it is not made afresh, even when no other replica is there to remember it.
    pub(super) fn had_state(&self, position: usize) -> bool {
        self.members.borrow()[position].had_state
    }

    /// The mass-delete guard over this round's changes and those of the rounds just before.
    pub(super) fn check(&self, position: usize, detected: &Detected) -> Option<MassDelete> {
        let member = &mut self.members.borrow_mut()[position];
        let Tally { lost, gained, .. } = MassDelete::count(&detected.changes, &detected.owed);
        let is_over = if member.is_paused {
            lost.files == 0
        } else {
            member.last_loss.is_some_and(|time| time.elapsed() > ONE_DELETION)
        };
        let earlier = if is_over { 0 } else { member.lost.saturating_sub(gained.files) };
        let gone = MassDelete::of(earlier + lost.files, detected.agreed_files.saturating_add(earlier))
            .filter(|_| lost.files > 0);
        // A paused replica's changes are found again in the next round.
        if gone.is_none() {
            member.lost = earlier + lost.files.saturating_sub(gained.files.saturating_sub(member.lost));
        }
        (member.had_state, member.is_paused) = (true, gone.is_some());
        member.last_loss = (lost.files > 0).then(Instant::now).or(member.last_loss);
        gone
    }
}
