//! Parting one side of a join from the others.
//!
//! Each side gets a round that removes the others' files. If two such rounds ever met, their merge
//! would remove everything. So at most one side keeps its round in the joined history. Every other
//! side *rewinds*: the commit that removes the files also takes it out of that history.

use crate::history::{Note, Round, RoundId};
use crate::replica::{self, HistorySource, JoinSide};
use crate::sync::error::Error;
use crate::sync::index::ReplicaIndex;
use crate::sync::options::Parting;
use crate::sync::undo::undoing::Undoing;
use crate::tree::{Delta, Path};

impl<R: HistorySource + ?Sized> Undoing<'_, R> {
    /// Returns the changes from the result of the join to what the side had. It is `None` for a side
    /// that never got that result, or that an interrupted undo has rewound already.
    pub(super) fn reversal_of_join(&mut self, parting: &Parting) -> Result<Option<Delta>, Error> {
        if parting.rewinds {
            let mut is_joined = false;
            for (&index, replica) in self.source.replicas {
                let profile = replica.profile();
                let has_moved_on = match &profile.last_join {
                    Some(join) => join.merged != parting.merged,
                    None => profile.last_sync.is_some(),
                };
                is_joined |= profile.is_joined();
                if has_moved_on {
                    let label = self.source.roster.label(index);
                    let cause = "it has had another sync since it joined".to_owned();
                    return Err(Error::NoUndo { label, cause });
                }
            }
            if !is_joined {
                return Ok(None);
            }
        }
        self.check_kept(&parting.side.rounds)?;
        self.check_kept(&[parting.merged])?;
        let own = self.remerge(&parting.side.rounds)?;
        let reversal = self.between(parting.merged, own.round)?;
        // What conflicts within the side was settled by the sync, perhaps by a person's choice.
        let mut spared = own.conflicting;
        if !parting.rewinds {
            spared.extend(self.brought_by_later_newcomers(parting.merged, &reversal)?);
        }
        Ok(Some(self.spare(&reversal, &spared, parting.merged)?))
    }

    /// Returns the paths at which `reversal` removes a file that a replica also had which has joined
    /// after the round `merged`.
    fn brought_by_later_newcomers(
        &mut self,
        merged: RoundId,
        reversal: &Delta,
    ) -> Result<Vec<Path>, Error> {
        let replicas = self.source.replicas.values();
        let mut heads: Vec<RoundId> = replicas.map(|replica| replica.profile().at).collect();
        heads.retain(|&head| self.history.graph.contains(head));
        let ids = self.history.graph.ancestry_beyond(&heads, &[merged]);
        let later = self.history.rounds(self.source, &ids)?;

        let mut paths = Vec::new();
        for round in later.iter().filter(|round| round.is_joining()) {
            for creation in round.delta().iter() {
                let removed = reversal
                    .at(&creation.path)
                    .and_then(|it| it.before.content());
                if removed.is_some() && removed == creation.after.content() {
                    paths.push(creation.path.clone());
                }
            }
        }
        Ok(paths)
    }

    /// Returns a round that has the tree of `result`, and descends only from what `side` had before
    /// the join. For a newcomer, it starts a history of its own.
    pub fn without_joined_history(
        &mut self,
        result: RoundId,
        side: &JoinSide,
    ) -> Result<RoundId, Error> {
        let (parent, delta) = if side.was_new {
            let deep = true;
            let root = [Path::root()];
            let tree = self
                .history
                .look_up(self.source, &result.into(), &root, deep)?;
            (self.add_origin()?, tree)
        } else {
            let own = self.remerge(&side.rounds)?.round;
            (own, self.between(own, result)?)
        };
        if delta.is_empty() {
            return Ok(parent);
        }
        let round = Round::new(vec![parent], Some(self.random_salt()?), delta, self.note()?);
        Ok(self.history.add(round)?)
    }

    fn add_origin(&mut self) -> Result<RoundId, Error> {
        let note = Note::at(self.source.roster.env().now());
        let origin = Round::origin(self.random_salt()?, note);
        Ok(self.history.add(origin)?)
    }

    fn random_salt(&self) -> Result<[u8; 16], Error> {
        let roster = self.source.roster;
        let salt = roster
            .env()
            .random()
            .map_err(replica::Error::io("get random bytes"));
        salt.map_err(|error| roster.error(ReplicaIndex::FIRST, error))
    }
}
