//! Where one replica stands, found without locking or changing it.

use crate::config::rules::Rule;
use crate::merge;
use crate::platform::Env;
use crate::replica::legacy::LegacyReplica;
use crate::replica::{Problem, Profile, RootPath, ScanOptions};
use crate::sync::targets::enclosing;
use crate::sync::{Error, Target};
use crate::tree::{Change, Delta, Path};

pub struct Status {
    pub root: Target,
    pub profile: Profile,
    pub is_watched: bool,
    /// Made here since the last sync.
    pub changes: Delta,
    /// Agreed on, and not yet on this disk. What is ignored here does not count.
    pub owed: Delta,
    pub copies: Vec<Path>,
    pub problems: Vec<Problem>,
    /// The uppermost ignored paths on the disk.
    pub ignored: Vec<(Path, Rule)>,
    /// The path that was asked about, unless that is the root, and the rule that excludes it.
    pub asked: Option<(Path, Option<Rule>)>,
}

/// `location` is a replica or any path in one.
pub fn status(location: &std::path::Path, _env: &Env) -> Result<Status, Error> {
    let (root, mut disk, asked) = enclosing(location)?;
    let detected = disk
        .detect(&ScanOptions {
            list_copies: true,
            ..ScanOptions::default()
        })
        .map_err(|error| Error::Replica {
            label: root.label(),
            error,
        })?;
    let is_due = |step: &Change| step.matters() && !disk.ignores(step);
    let is_dir =
        RootPath::is_dir(location) || location.as_os_str().as_encoded_bytes().ends_with(b"/");
    Ok(Status {
        profile: disk
            .profile()
            .cloned()
            .ok_or_else(|| Error::NotAReplica(root.label()))?,
        root,
        is_watched: disk.is_watched(),
        changes: merge::unsettled(&detected.changes, &detected.owed),
        owed: merge::unsettled(&detected.owed, &detected.changes).filter(is_due),
        copies: detected.copies.into_iter().map(|copy| copy.0).collect(),
        problems: detected.problems,
        ignored: disk.ignored(),
        asked: (!asked.is_root()).then(|| (asked.clone(), disk.rule(&asked, is_dir))),
    })
}
