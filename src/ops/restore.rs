//! Bringing back an earlier version of a file or a directory.

use std::collections::HashSet;

use crate::history::RoundId;
use crate::ops::edit::apply_edit;
use crate::ops::single_replica::SingleReplica;
use crate::ops::snapshot::Snapshot;
use crate::replica::{Access, Problem};
use crate::sync::{Connector, Error, Target};
use crate::tree::{Change, Delta, Path, names};

/// The hint for most errors in this file.
const SEE_LOG: &str = "`refluent log PATH` lists the rounds that have it";
/// The fewest digits of an id that name a round.
const MIN_ID_DIGITS: usize = 4;
/// How many rounds are asked for at once. The version that is wanted is usually a recent one.
const BATCH_SIZE: usize = 16;

/// What a restore did.
pub struct Restored {
    /// The path that was restored, within the replica.
    pub path: Path,
    /// The round that its version came from.
    pub round: RoundId,
    pub steps: Delta,
    pub problems: Vec<Problem>,
}

/// What one round has at and below the path to restore.
struct OldVersion {
    round: RoundId,
    /// The entries, as creations.
    entries: Delta,
}

impl OldVersion {
    /// Whether bringing it back would change what is `present`.
    fn differs_from(&self, present: &Delta) -> Result<bool, Error> {
        Ok(!steps_to_bring_back(&self.entries, present)?.is_empty())
    }
}

/// Brings back `target` as it was in the round whose id starts with `round_prefix`. Without one,
/// it brings back the last version that differs from the disk.
///
/// What has been added to a directory since then stays.
pub fn restore(
    target: &Target,
    round_prefix: Option<&str>,
    connector: &Connector,
) -> Result<Restored, Error> {
    let single = SingleReplica::open(target, Access::Edit, connector)?;
    let path = single.inside.clone();
    let mut solo = single.into_solo(connector);
    let mut snapshot = Snapshot::take(&mut solo)?;
    let deep = true;
    let present = snapshot.look_up_now(std::slice::from_ref(&path), deep)?;

    let old = if let Some(prefix) = round_prefix {
        let round = find_round(&snapshot.stored_rounds, prefix)?;
        version_under_any_name(round, &path, &mut snapshot)?
    } else if let Some(old) = last_other_version(&path, &present, &mut snapshot)? {
        old
    } else {
        let message = format!("history has no other version of {}", target.label());
        return Err(Error::Usage(message, SEE_LOG));
    };
    let round = old.round;
    if old.entries.is_empty() {
        let message = format!("{} is not in round {round}", target.label());
        return Err(Error::Usage(message, SEE_LOG));
    }

    let make_parents = missing_parents(&path, round, &mut snapshot)?;
    let steps = make_parents.then(&steps_to_bring_back(&old.entries, &present)?)?;
    let problems = apply_edit(snapshot, &steps, connector)?;
    Ok(Restored {
        path,
        round,
        steps,
        problems,
    })
}

/// Returns the one of `ids` that starts with `prefix`.
fn find_round(ids: &[RoundId], prefix: &str) -> Result<RoundId, Error> {
    let matches: Vec<&RoundId> = ids
        .iter()
        .filter(|id| id.0.to_string().starts_with(prefix))
        .collect();
    if let [only] = matches.as_slice()
        && prefix.len() >= MIN_ID_DIGITS
    {
        return Ok(**only);
    }
    let message = format!("`{}` does not name one round", prefix.escape_debug());
    Err(Error::Usage(message, SEE_LOG))
}

fn version_in(
    round: RoundId,
    path: &Path,
    snapshot: &mut Snapshot<'_>,
) -> Result<OldVersion, Error> {
    let deep = true;
    let entries = snapshot.look_up_in(round, std::slice::from_ref(path), deep)?;
    Ok(OldVersion { round, entries })
}

/// Returns what `round` has at `path`, or else at a path that has since been renamed to it.
fn version_under_any_name(
    round: RoundId,
    path: &Path,
    snapshot: &mut Snapshot<'_>,
) -> Result<OldVersion, Error> {
    let at_same_path = version_in(round, path, snapshot)?;
    if !at_same_path.entries.is_empty() {
        return Ok(at_same_path);
    }
    for former in snapshot.former_names(path)?.paths_in(round) {
        let mut creations = version_in(round, &former, snapshot)?.entries.to_vec();
        for creation in &mut creations {
            creation.path = creation.path.rebase(&former, path).unwrap_or_default();
        }
        if !creations.is_empty() {
            let entries = Delta::from_log(creations)?;
            return Ok(OldVersion { round, entries });
        }
    }
    Ok(at_same_path)
}

/// Returns the newest version of `path` that would change what is `present`.
///
/// Only some rounds are worth a look: the one of the last sync, those that wrote a file there, and
/// those just before someone changed something there.
fn last_other_version(
    path: &Path,
    present: &Delta,
    snapshot: &mut Snapshot<'_>,
) -> Result<Option<OldVersion>, Error> {
    let newest_first = snapshot.stored_rounds.clone();
    if let Some(&last_synced) = newest_first.first() {
        let old = version_in(last_synced, path, snapshot)?;
        if old.differs_from(present)? {
            return Ok(Some(old));
        }
    }
    let mut before_a_change: HashSet<RoundId> = HashSet::new();
    for batch in newest_first.chunks(BATCH_SIZE) {
        for round in snapshot.rounds(batch)? {
            let changes = round.delta().within(path);
            let has_author = round.note().author.is_some();
            if has_author && !changes.is_empty() {
                before_a_change.extend(round.parents().first());
            }
            // A round without an author, such as a merge, counts only for a file at `path` itself.
            let writes_a_version = |change: &Change| {
                change.after.file().is_some() && (has_author || change.path == *path)
            };
            let is_worth_a_look =
                changes.iter().any(writes_a_version) || before_a_change.contains(&round.id());
            if !is_worth_a_look {
                continue;
            }
            let old = version_in(round.id(), path, snapshot)?;
            if old.differs_from(present)? {
                return Ok(Some(old));
            }
        }
    }
    Ok(None)
}

/// Returns the steps that create the directories above `path` that are gone, as `round` had them.
fn missing_parents(
    path: &Path,
    round: RoundId,
    snapshot: &mut Snapshot<'_>,
) -> Result<Delta, Error> {
    let parents: Vec<Path> = names::ancestors(path).collect();
    let deep = false;
    let present = snapshot.look_up_now(&parents, deep)?;
    if let Some(file) = present.iter().find(|parent| !parent.after.is_dir()) {
        return Err(Error::Usage(
            format!("{} is no longer a directory", file.path),
            "move it aside, or restore it too",
        ));
    }
    let old = snapshot.look_up_in(round, &parents, deep)?;
    Ok(old.filter(|parent| present.at(&parent.path).is_none()))
}

/// Returns the steps that put the `old` entries over those that are `present`. Both are creations.
fn steps_to_bring_back(old: &Delta, present: &Delta) -> Result<Delta, Error> {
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
