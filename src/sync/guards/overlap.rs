//! The guard against syncing a folder with itself, or with a part of itself.

use crate::replica::RootPath;
use crate::sync::error::Error;
use crate::sync::index::PerReplica;
use crate::sync::roster::Roster;
use crate::sync::target::Target;

/// Fails if one location was named twice. This needs no disk, so it comes before any lock is taken.
pub fn refuse_repeated_locations(targets: &[Target]) -> Result<(), Error> {
    for (position, target) in targets.iter().enumerate() {
        for earlier in &targets[..position] {
            if earlier.location == target.location {
                return Err(Error::Twice(earlier.label(), target.label()));
            }
        }
    }
    Ok(())
}

/// Fails if two root directories are the same, or if one is inside another.
pub fn refuse_overlapping_roots(
    roster: &Roster,
    root_paths: &PerReplica<RootPath>,
) -> Result<(), Error> {
    for (&outer_index, outer_path) in root_paths {
        for (&inner_index, inner_path) in root_paths {
            if inner_index == outer_index || !outer_path.contains(inner_path) {
                continue;
            }
            let outer = roster.label(outer_index);
            let inner = roster.label(inner_index);
            if inner_path.contains(outer_path) {
                return Err(Error::Twice(outer, inner));
            }
            return Err(Error::Nested { outer, inner });
        }
    }
    Ok(())
}
