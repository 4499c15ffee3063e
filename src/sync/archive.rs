//! The meeting as a source of history: each round comes from a replica that has it.

use super::{Error, meeting::Meeting};
use crate::{
    history::{Archive, Graph, Round, RoundId, View},
    tree::{Delta, Entry, Inconsistent, Path},
};

pub struct Shelves<'a> {
    pub meeting: &'a Meeting,
    /// By position: from each replica's agreed tree to its round.
    pub owed: &'a [Delta],
}

impl Archive for Shelves<'_> {
    type Error = Error;

    fn rounds(&self, graph: &Graph, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        let (mut missing, mut rounds) = (ids.to_vec(), Vec::new());
        for (position, replica) in self.meeting.present() {
            if missing.is_empty() {
                break;
            }
            let held = graph.ancestry(replica.profile().map(|profile| profile.at));
            let batch: Vec<RoundId> = missing.extract_if(.., |id| held.contains(id)).collect();
            if !batch.is_empty() {
                rounds.extend(replica.rounds(&batch).map_err(|error| self.meeting.members[position].error(error))?);
            }
        }
        Ok(rounds)
    }

    fn look_up(&self, paths: &[Path]) -> Result<(View, Vec<Entry>), Error> {
        let (position, replica) =
            self.meeting.present().next().ok_or_else(|| Inconsistent("no replica is left".into()))?;
        let agreed = View { round: replica.profile().map(|profile| profile.at), delta: self.owed[position].inverse() };
        Ok((agreed, replica.look_up(paths).map_err(|error| self.meeting.members[position].error(error))?))
    }
}
