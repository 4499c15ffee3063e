//! Looking at history, and bringing something back from it.

use std::collections::HashSet;

use crate::history::{Round, RoundId};
use crate::ops::single_replica::Alone;
use crate::replica::{Access, Problem};
use crate::sync::{Connector, Error, Target};
use crate::tree::{Change, Delta, Path, names};

/// Gives `each` the rounds, the newest first, with their changes at and below the target, for as
/// long as it returns `true`. Rounds with no such change are passed over.
pub fn log(
    target: &Target,
    connector: &Connector,
    each: &mut dyn FnMut(&Round, &Path, &Delta) -> bool,
) -> Result<(), Error> {
    let mut alone = Alone::open(target, Access::Preview, connector)?;
    let (ids, inside) = (alone.load_history()?, alone.inside.clone());
    let mut rounds = Vec::new();
    for batch in ids.chunks(256) {
        rounds.extend(alone.rounds(batch)?.into_iter().map(|round| {
            (
                round
                    .delta()
                    .restricted(std::slice::from_ref(&inside), true),
                round,
            )
        }));
    }
    // A merge repeats the changes of its other parents. For one path, it counts only if it made something new.
    let is_authored = |change: &Change| {
        rounds.iter().any(|(changes, round)| {
            round.note().author.is_some()
                && changes
                    .at(&change.path)
                    .is_some_and(|own| own.after.value() == change.after.value())
        })
    };
    let is_news = |(changes, round): &&(Delta, Round)| match round.parents() {
        [] => false,
        [_, _, ..] if round.folded().is_none() => {
            inside.is_root() || !changes.iter().all(is_authored)
        }
        _ => !changes.is_empty(),
    };
    rounds
        .iter()
        .filter(is_news)
        .all(|(changes, round)| each(round, &inside, changes));
    Ok(())
}

pub struct Restored {
    pub path: Path,
    pub round: RoundId,
    pub steps: Delta,
    pub problems: Vec<Problem>,
}

/// Brings back the target as it was in `round`, or else its last version that differs from the disk.
/// What has been added to a directory since then stays.
pub fn restore(
    target: &Target,
    round: Option<&str>,
    connector: &Connector,
) -> Result<Restored, Error> {
    const SEE: &str = "`refluent log PATH` lists the rounds that have it";
    let mut alone = Alone::open(target, Access::Edit, connector)?;
    let (path, ids) = (alone.inside.clone(), alone.load_history()?);
    alone.catch_up()?;
    let only = std::slice::from_ref(&path);
    let present = alone.call(|replica| replica.look_up(only, true))?;
    let (round, then) = if let Some(prefix) = round {
        let [round] = ids
            .into_iter()
            .filter(|id| prefix.len() >= 4 && id.0.to_string().starts_with(prefix))
            .collect::<Vec<_>>()[..]
        else {
            return Err(Error::Usage(
                format!("`{}` does not name one round", prefix.escape_debug()),
                SEE,
            ));
        };
        (round, alone.look_back(round, only, true)?)
    } else {
        last_version(&mut alone, &ids, &present)?.ok_or_else(|| {
            Error::Usage(
                format!("history has no other version of {}", target.label()),
                SEE,
            )
        })?
    };
    if then.is_empty() {
        return Err(Error::Usage(
            format!("{} is not in round {round}", target.label()),
            SEE,
        ));
    }
    let above: Vec<Path> = names::ancestors(&path).collect();
    let (parents, parents_then) = (
        alone.call(|replica| replica.look_up(&above, false))?,
        alone.look_back(round, &above, false)?,
    );
    if let Some(file) = parents.iter().find(|parent| !parent.after.is_dir()) {
        return Err(Error::Usage(
            format!("{} is no longer a directory", file.path),
            "move it aside, or restore it too",
        ));
    }
    let steps = parents_then
        .filter(|parent| parents.at(&parent.path).is_none())
        .then(&bring_back(&then, &present)?)?;
    let problems = alone.edit(&steps)?;
    Ok(Restored {
        path,
        round,
        steps,
        problems,
    })
}

fn last_version(
    alone: &mut Alone<'_>,
    ids: &[RoundId],
    present: &Delta,
) -> Result<Option<(RoundId, Delta)>, Error> {
    let path = alone.inside.clone();
    let differs = |alone: &mut Alone<'_>, round: RoundId| {
        let then = alone.look_back(round, std::slice::from_ref(&path), true)?;
        Ok::<_, Error>((!bring_back(&then, present)?.is_empty()).then_some((round, then)))
    };
    if let Some(found) = differs(alone, alone.at)? {
        return Ok(Some(found));
    }
    // A version is one that a round wrote, or one that a round changed. The newest comes first either way.
    let mut changed: HashSet<RoundId> = HashSet::new();
    for batch in ids.chunks(16) {
        for round in alone.rounds(batch)? {
            let (changes, is_authored) =
                (round.delta().within(&path), round.note().author.is_some());
            let wrote = |change: &Change| {
                change.after.file().is_some() && (is_authored || change.path == path)
            };
            changed.extend(
                round
                    .parents()
                    .first()
                    .filter(|_| is_authored && !changes.is_empty()),
            );
            if (changes.iter().any(wrote) || changed.contains(&round.id()))
                && let Some(found) = differs(alone, round.id())?
            {
                return Ok(Some(found));
            }
        }
    }
    Ok(None)
}

/// The steps that put what was there `then` over what is `present`.
fn bring_back(then: &Delta, present: &Delta) -> Result<Delta, Error> {
    let mut log = Vec::new();
    for old in then.iter().filter(|old| {
        present.at(&old.path).is_none_or(|now| {
            now.after.value() != old.after.value() || now.after.mode() != old.after.mode()
        })
    }) {
        let in_the_way = present.within(&old.path);
        log.extend(
            in_the_way
                .iter()
                .take(if old.after.is_dir() { 1 } else { usize::MAX })
                .map(Change::inverse),
        );
        log.push(old.clone());
    }
    Ok(Delta::from_log(log)?)
}
