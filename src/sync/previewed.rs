//! Tying a sync to the preview that a person has seen.

use std::collections::BTreeSet;

use crate::replica::{Profile, ScanResult};
use crate::sync::error::Error;
use crate::sync::index::PerReplica;
use crate::tree::tally::find_moved_files;
use crate::tree::{Digest, Hash};

/// Digests of what the scans of one sync have found.
#[derive(Clone, Copy, Debug)]
pub struct ScanDigests {
    /// It covers how the replicas stand, and all changes.
    everything: Hash,
    /// It covers how they stand, which paths have changed, and the versions that are moved or done away
    /// with, but not what takes their place. So a file that keeps growing makes no difference.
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
    /// `follows_hooks` is whether a `before` hook has just run.
    pub(super) fn check(
        self,
        profiles: &PerReplica<&Profile>,
        scans: &PerReplica<ScanResult>,
        follows_hooks: bool,
    ) -> Result<Option<ScanDigests>, Error> {
        if matches!(self, Self::No) {
            return Ok(None);
        }
        let found = ScanDigests::of(profiles, scans);
        let is_as_shown = match self {
            Self::Everything(shown) => shown.everything == found.everything,
            Self::Losses(shown) => shown.losses == found.losses,
            Self::No | Self::Now => true,
        };
        if is_as_shown {
            return Ok(Some(found));
        }
        if follows_hooks {
            return Err(Error::changed_since_shown_or_by_hook());
        }
        Err(Error::changed_since_shown())
    }
}

impl ScanDigests {
    fn of(profiles: &PerReplica<&Profile>, scans: &PerReplica<ScanResult>) -> Self {
        let mut everything = Digest::default();
        let mut losses = Digest::default();
        for (index, profile) in profiles {
            let scan = &scans[index];
            let mut standing = Digest::default();
            standing.add_bytes(&index.position().to_le_bytes());
            add_standing(&mut standing, profile, scan);
            everything.add_bytes(&standing.finish().0);
            losses.add_bytes(&standing.finish().0);

            for change in scan.changes.iter().filter(|change| change.is_noticeable()) {
                everything.add_change(change);
            }
            add_losses(&mut losses, scan);
        }
        Self {
            everything: everything.finish(),
            losses: losses.finish(),
        }
    }
}

/// Adds what decides a replica's part in a sync, apart from the changes on its disk.
fn add_standing(digest: &mut Digest, profile: &Profile, scan: &ScanResult) {
    digest.add_bytes(&scan.rules.to_le_bytes());
    digest.add_bytes(&scan.local_rules.to_le_bytes());
    // A digest never leaves this process, so any text that tells two values apart will do.
    let configuration = format!(
        "{:?}",
        (
            profile.role,
            &profile.selection,
            scan.settings.gitignore,
            &scan.settings.atomic,
            &scan.settings.merge
        )
    );
    digest.add_bytes(configuration.as_bytes());
    // The origin of a newcomer is made anew for each preview.
    if profile.settled.is_none() {
        return;
    }
    for tip in profile.tips() {
        digest.add_bytes(&tip.0.0);
    }
    // The sync would meet a replica again that has been forgotten since.
    for peer in BTreeSet::from_iter(profile.peers.iter().map(|peer| peer.id.0)) {
        digest.add_bytes(&peer);
    }
}

/// Adds the paths of a replica's changes, and the versions that those move or do away with.
///
/// New paths count too, since a move becomes a deletion once the file is gone from its new path.
fn add_losses(digest: &mut Digest, scan: &ScanResult) {
    for change in scan.changes.iter().filter(|change| change.is_noticeable()) {
        let is_emptied = change
            .after
            .regular()
            .is_some_and(|(_hash, size)| size == 0);
        digest.add_entry(&change.path, &change.before);
        digest.add_bytes(&[change.after.is_empty().into(), is_emptied.into()]);
    }
    for moved in find_moved_files(&scan.changes) {
        digest.add_change(&scan.changes[moved.target]);
    }
}
