//! What a watcher's rounds remember of those before them, for the guards.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use crate::history::RoundId;
use crate::replica::{Error, Pause, Profile, ScanResult};
use crate::sync::SkipReason;
use crate::sync::session::Meeting;
use crate::tree::tally::{MassDelete, Tally};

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
    /// The deletion under way: where it began, what it has lost less what it has gained, and when last.
    deletion: Option<(RoundId, u64, Instant)>,
}

impl Watching {
    pub fn new(replicas: usize) -> Self {
        Self {
            scan_everything: false,
            skip_busy: false,
            members: RefCell::new(vec![Member::default(); replicas]),
        }
    }

    /// Whatever has become of a replica that was being watched, the others go on. It is not made
    /// afresh, even when no other is there to remember it.
    pub(super) fn set_aside_failures(&self, meeting: &mut Meeting) {
        for (member, Member { had_state, .. }) in
            meeting.members.iter_mut().zip(self.members.borrow().iter())
        {
            member.replica = Err(match &member.replica {
                Ok(replica) if replica.profile().is_none() && *had_state => SkipReason::Stateless,
                Err(SkipReason::Failed(error))
                    if (*had_state && !matches!(error, Error::Busy)) || self.skip_busy =>
                {
                    SkipReason::Away(error.clone())
                }
                _ => continue,
            });
        }
    }

    /// The mass-delete guard over this round's changes and those of the rounds just before.
    pub(super) fn check(
        &self,
        position: usize,
        profile: &Profile,
        detected: &ScanResult,
    ) -> Option<Pause> {
        let member = &mut self.members.borrow_mut()[position];
        member.had_state = true;
        let recent = member
            .deletion
            .take()
            .filter(|(.., last)| last.elapsed() < ONE_DELETION);
        let (since, spread, last) = recent.unwrap_or((profile.at, 0, Instant::now()));
        let pause = profile.paused.unwrap_or(Pause { spread, since });
        let tally @ Tally { lost, gained, .. } =
            MassDelete::count(&detected.changes, &detected.owed);
        if is_too_many(&pause, &tally, detected.agreed_files) {
            return Some(pause);
        }
        let spread = (spread + lost.files).saturating_sub(gained.files);
        member.deletion = (spread > 0).then(|| {
            (
                since,
                spread,
                if lost.files > 0 { Instant::now() } else { last },
            )
        });
        None
    }
}

/// Whether the losses now found, with those that have spread, are too many.
pub(super) fn is_too_many(
    pause: &Pause,
    Tally { lost, gained, .. }: &Tally,
    agreed_files: u64,
) -> bool {
    let earlier = pause.spread.saturating_sub(gained.files);
    lost.files > 0
        && MassDelete::of(
            earlier.saturating_add(lost.files),
            agreed_files.saturating_add(earlier),
        )
        .is_some()
}
