//! Choosing the version that a restore brings back if the person names none.

use std::collections::{BTreeMap, HashSet};

use crate::history::{Round, RoundId};
use crate::ops::former_names::FormerNames;
use crate::ops::old_version::{OldVersion, steps_to_bring_back, version_in};
use crate::ops::rejected::Rejected;
use crate::ops::snapshot::Snapshot;
use crate::sync::Error;
use crate::tree::{Attributes, Change, Delta, Entry, Mode, Path, names};

/// How many rounds are asked for at once.
const BATCH_SIZE: usize = 16;

/// What a version has to be like to be worth bringing back.
struct Wanted<'a> {
    /// What the disk has now, as creations.
    present: &'a Delta,
    rejected: Rejected,
}

impl Wanted<'_> {
    /// Whether `old` would change something, other than by bringing back what was rejected.
    fn accepts(&self, old: &OldVersion) -> Result<bool, Error> {
        let steps = steps_to_bring_back(&old.entries, self.present)?;
        let is_known_to_history = old.round.is_some();
        // Of a version that history does not know, only the mtime tells whether it is earlier.
        let is_unwanted =
            |step: &Change| self.rejected.has(step) || (!is_known_to_history && is_newer(step));
        Ok(!steps.iter().all(is_unwanted))
    }
}

/// Whether `step` replaces a file by one with a later mtime.
fn is_newer(step: &Change) -> bool {
    let files = step.before.file().zip(step.after.file());
    files.is_some_and(|(before, after)| after.mtime > before.mtime)
}

/// Returns the last version of `path` before the one that is `present`: from history, or else from
/// among the kept versions.
pub fn earlier_version(
    path: &Path,
    present: &Delta,
    snapshot: &mut Snapshot<'_>,
) -> Result<Option<OldVersion>, Error> {
    let names = snapshot.former_names(path)?;
    let wanted = Wanted {
        present,
        rejected: Rejected::find(&names, present, snapshot)?,
    };
    if let Some(&last_synced) = snapshot.stored_rounds.first() {
        let old = version_in(last_synced, path, snapshot)?;
        if wanted.accepts(&old)? {
            return Ok(Some(old));
        }
    }
    if !snapshot.role.sends()
        && let Some(old) = own_version_just_displaced(path, present, snapshot)?
    {
        return Ok(Some(old));
    }
    for names in [&FormerNames::none(path), &names] {
        if let Some(old) = search_history(names, &wanted, snapshot)? {
            return Ok(Some(old));
        }
    }
    last_kept_version(path, &wanted, snapshot)
}

/// Returns what the latest run has kept from at and below `path`, if history never had some of it. That
/// is so where a replica's own changes have been put back.
fn own_version_just_displaced(
    path: &Path,
    present: &Delta,
    snapshot: &mut Snapshot<'_>,
) -> Result<Option<OldVersion>, Error> {
    let Some(removals) = snapshot.kept_versions(path)?.pop() else {
        return Ok(None);
    };
    let rounds = snapshot.rounds(&snapshot.stored_rounds.clone())?;
    let own = removals.filter(|removal| {
        let in_history = rounds.iter().map(Round::delta);
        let mut known = in_history
            .chain([present])
            .filter_map(|it| it.at(&removal.path));
        known.all(|change| change.after.content() != removal.before.content())
    });
    if own.is_empty() {
        return Ok(None);
    }
    Ok(Some(OldVersion {
        round: None,
        path: path.clone(),
        entries: creations_of_kept(&own, path, present)?,
    }))
}

/// Returns the newest version under any of `names` that is `wanted`.
///
/// Only some rounds are worth a look: those that wrote a file there, and those just before someone
/// changed something there.
fn search_history(
    names: &FormerNames,
    wanted: &Wanted<'_>,
    snapshot: &mut Snapshot<'_>,
) -> Result<Option<OldVersion>, Error> {
    let newest_first = snapshot.stored_rounds.clone();
    let mut before_a_change: HashSet<RoundId> = HashSet::new();
    for batch in newest_first.chunks(BATCH_SIZE) {
        for round in snapshot.rounds(batch)? {
            for path in names.paths_in(round.id()) {
                let has_author = round.note().author.is_some();
                if has_author && !round.delta().within(&path).is_empty() {
                    before_a_change.extend(round.parents().first());
                }
                if !writes_a_version(&round, &path) && !before_a_change.contains(&round.id()) {
                    continue;
                }
                let old = version_in(round.id(), &path, snapshot)?.renamed_to(names.present())?;
                if wanted.accepts(&old)? {
                    return Ok(Some(old));
                }
            }
        }
    }
    Ok(None)
}

/// Returns what the latest run has kept from at and below `path`, of the runs whose versions are
/// `wanted`.
fn last_kept_version(
    path: &Path,
    wanted: &Wanted<'_>,
    snapshot: &Snapshot<'_>,
) -> Result<Option<OldVersion>, Error> {
    for removals in snapshot.kept_versions(path)?.iter().rev() {
        let old = OldVersion {
            round: None,
            path: path.clone(),
            entries: creations_of_kept(removals, path, wanted.present)?,
        };
        if wanted.accepts(&old)? {
            return Ok(Some(old));
        }
    }
    Ok(None)
}

/// Returns the creations of the kept files that `removals` name, and of the directories that lead
/// to them from `top`. No directory is kept, so each is as it is in `present`, or else new.
fn creations_of_kept(removals: &Delta, top: &Path, present: &Delta) -> Result<Delta, Error> {
    let mut entries = BTreeMap::new();
    for removal in removals.iter() {
        let dirs = names::ancestors(&removal.path);
        for dir in dirs.take_while(|dir| !dir.is_root() && names::is_within(dir, top)) {
            let entry = match present.at(&dir) {
                Some(creation) if creation.after.is_dir() => creation.after.clone(),
                _ => Entry::Dir(Mode::UNSET, Attributes::NONE),
            };
            entries.insert(dir, entry);
        }
        entries.insert(removal.path.clone(), removal.before.clone());
    }
    let to_creation = |(path, after)| Change {
        path,
        before: Entry::Empty,
        after,
    };
    Ok(Delta::from_log(
        entries.into_iter().map(to_creation).collect(),
    )?)
}

/// Whether `round` writes a file at or below `path`. One without an author, such as a merge, counts
/// only for a file at `path` itself.
fn writes_a_version(round: &Round, path: &Path) -> bool {
    let has_author = round.note().author.is_some();
    let mut changes = round.delta().within(path).iter();
    changes.any(|change| change.after.file().is_some() && (has_author || change.path == *path))
}
