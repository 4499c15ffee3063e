//! Tying a sync to the preview that a person has seen.

use crate::replica::{Profile, ScanResult};
use crate::sync::error::Error;
use crate::sync::index::PerReplica;
use crate::tree::{Digest, Hash};

/// Digests of what the scans of one sync have found.
#[derive(Clone, Copy, Debug)]
pub struct ScanDigests {
    /// It covers all changes, and the rounds that the replicas are at.
    everything: Hash,
    /// It covers those rounds, and the versions that the changes do away with, but not what takes their
    /// place. So a file that keeps growing makes no difference.
    losses: Hash,
}

/// What a sync has to do with a preview.
#[derive(Clone, Copy, Debug, Default)]
pub enum Previewed {
    #[default]
    No,
    /// It is the preview, and puts its digests in the report.
    Now,
    /// It is refused unless it finds just what the preview found.
    Everything(ScanDigests),
    /// It is refused unless it finds the losses that the preview found.
    Losses(ScanDigests),
}

impl Previewed {
    /// Returns the digests of `scans`, if they are wanted. Fails if they are not those of the preview.
    pub(super) fn check(
        self,
        profiles: &PerReplica<&Profile>,
        scans: &PerReplica<ScanResult>,
    ) -> Result<Option<ScanDigests>, Error> {
        if matches!(self, Self::No) {
            return Ok(None);
        }
        let found = ScanDigests::of(profiles, scans);
        match self {
            Self::Everything(shown) if shown.everything != found.everything => {
                Err(Error::changed_since_shown())
            }
            Self::Losses(shown) if shown.losses != found.losses => {
                Err(Error::changed_since_shown())
            }
            _ => Ok(Some(found)),
        }
    }
}

impl ScanDigests {
    fn of(profiles: &PerReplica<&Profile>, scans: &PerReplica<ScanResult>) -> Self {
        let mut everything = Digest::default();
        let mut losses = Digest::default();
        for (index, profile) in profiles {
            let position = index.position().to_le_bytes();
            everything.add_bytes(&position);
            // The origin of a newcomer is made anew for each preview.
            if profile.settled.is_some() {
                for tip in profile.tips() {
                    everything.add_bytes(&tip.0.0);
                    losses.add_bytes(&tip.0.0);
                }
            }
            for change in scans[index]
                .changes
                .iter()
                .filter(|change| change.is_noticeable())
            {
                everything.add_change(change);
                // What is new on a replica that does not send may be put back, and so be lost.
                if !change.before.is_empty() || !profile.role.sends() {
                    let is_emptied = change
                        .after
                        .regular()
                        .is_some_and(|(_hash, size)| size == 0);
                    losses.add_bytes(&position);
                    losses.add_entry(&change.path, &change.before);
                    losses.add_bytes(&[change.after.is_empty().into(), is_emptied.into()]);
                }
            }
        }
        Self {
            everything: everything.finish(),
            losses: losses.finish(),
        }
    }
}
