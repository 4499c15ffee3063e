//! Finding the round that a person means by an id or by a time.

use crate::history::{Graph, Round, RoundId};
use crate::ops::snapshot::Snapshot;
use crate::replica::ReplicaId;
use crate::sync::Error;

/// The fewest digits of an id that name a round.
const MIN_ID_DIGITS: usize = 4;

/// The hint for the errors in this file.
const SEE_LOG: &str = "`refluent log` lists the rounds, with their times";

/// A point in a replica's past, as a person gives it.
#[derive(Clone, Debug)]
pub enum Moment {
    /// The round whose id starts with this.
    Round(String),
    /// The last round that had been made by this many seconds since 1970.
    Time(i64),
}

impl Moment {
    /// Returns the round that is meant.
    pub(super) fn find(&self, snapshot: &mut Snapshot<'_>) -> Result<RoundId, Error> {
        match self {
            Self::Round(prefix) => round_starting_with(prefix, &snapshot.stored_rounds),
            Self::Time(seconds) => {
                let rounds = snapshot.rounds(&snapshot.stored_rounds.clone())?;
                round_at(
                    *seconds,
                    rounds,
                    snapshot.graph(),
                    snapshot.replica().profile().id,
                )
            }
        }
    }
}

pub(super) fn round_starting_with(prefix: &str, ids: &[RoundId]) -> Result<RoundId, Error> {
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

/// Returns the latest of `rounds`, which come newest first, that is of `time` or before. If replicas were
/// apart then, it is on the side of the replica `own_id`.
pub(super) fn round_at(
    time: i64,
    mut rounds: Vec<Round>,
    graph: &Graph,
    own_id: ReplicaId,
) -> Result<RoundId, Error> {
    rounds.retain(|round| !round.parents().is_empty());
    let is_later = |round: &Round| round.note().time > time;
    if rounds
        .iter()
        .any(|round| round.is_checkpoint() && is_later(round))
    {
        let message = "history no longer goes back to that time".to_owned();
        return Err(Error::Usage(message, SEE_LOG));
    }
    rounds.retain(|round| !is_later(round));

    if let Some(last_own) = rounds
        .iter()
        .find(|round| round.note().found_on == Some(own_id.0))
    {
        let mut own_side = graph.descendants(last_own.id());
        own_side.sort();
        rounds.retain(|round| own_side.binary_search(&round.id()).is_ok());
    }
    let heads = graph.heads(&Vec::from_iter(rounds.iter().map(Round::id)));
    rounds.retain(|round| heads.contains(&round.id()));
    match rounds
        .iter()
        .max_by_key(|round| (round.note().time, round.id()))
    {
        Some(round) => Ok(round.id()),
        None => {
            let message = "nothing had been synced by that time".to_owned();
            Err(Error::Usage(message, SEE_LOG))
        }
    }
}
