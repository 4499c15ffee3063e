//! What a file or a directory was in an earlier round, and the steps that bring that back.

use crate::history::RoundId;
use crate::ops::snapshot::Snapshot;
use crate::sync::Error;
use crate::tree::{Change, Delta, Path};

/// What one round has at and below the path that was asked about.
pub struct OldVersion {
    /// It is `None` for kept versions that no round has.
    pub round: Option<RoundId>,
    /// The path that it had in that round.
    pub path: Path,
    /// The entries, as creations at and below the path that was asked about.
    pub entries: Delta,
}

impl OldVersion {
    /// Returns this version as it would be at `new_path`, to which it has since been renamed.
    pub fn renamed_to(self, new_path: &Path) -> Result<Self, Error> {
        let mut creations = self.entries.to_vec();
        for creation in &mut creations {
            creation.path = creation
                .path
                .rebase(&self.path, new_path)
                .unwrap_or_default();
        }
        let entries = Delta::from_log(creations)?;
        Ok(Self { entries, ..self })
    }
}

/// Returns what `round` has at and below `path`.
pub fn version_in(
    round: RoundId,
    path: &Path,
    snapshot: &mut Snapshot<'_>,
) -> Result<OldVersion, Error> {
    let deep = true;
    let entries = snapshot.look_up_in(round, std::slice::from_ref(path), deep)?;
    let path = path.clone();
    Ok(OldVersion {
        round: Some(round),
        path,
        entries,
    })
}

/// Returns what `round` has at `path`, or else at a path that has since been renamed to it.
pub fn version_under_any_name(
    round: RoundId,
    path: &Path,
    snapshot: &mut Snapshot<'_>,
) -> Result<OldVersion, Error> {
    let at_same_path = version_in(round, path, snapshot)?;
    if !at_same_path.entries.is_empty() {
        return Ok(at_same_path);
    }
    for former in snapshot.former_names(path)?.paths_in(round) {
        let old = version_in(round, &former, snapshot)?;
        if !old.entries.is_empty() {
            return old.renamed_to(path);
        }
    }
    Ok(at_same_path)
}

/// Returns the steps that put the `old` entries over those that are `present`. Both are creations.
pub fn steps_to_bring_back(old: &Delta, present: &Delta) -> Result<Delta, Error> {
    let mut log = Vec::new();
    for creation in old.iter() {
        let wanted = &creation.after;
        let in_place = present.at(&creation.path);
        if let Some(Change { after: entry, .. }) = in_place
            && entry.value() == wanted.value()
            && entry.mode() == wanted.mode()
        {
            continue;
        }
        if wanted.is_dir() {
            // What is inside a directory stays.
            log.extend(in_place.map(Change::inverse));
        } else {
            log.extend(present.within(&creation.path).iter().map(Change::inverse));
        }
        log.push(creation.clone());
    }
    Ok(Delta::from_log(log)?)
}
