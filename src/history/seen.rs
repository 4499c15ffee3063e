//! What a round has seen: itself and all that it descends from, even where that has been folded.
//!
//! A checkpoint lists the rounds that it replaced, but it may hold a whole tree, and so be costly
//! to fetch. Each question here is therefore answered from the graph alone where that is enough.

use foldhash::HashSet;

use crate::history::loaded::{History, RoundSource};
use crate::history::round::RoundId;
use crate::history::writers::ShortId;

/// The name that a merge has as a writer before it is finished, and has an id. Nobody has seen it.
pub const UNFINISHED_MERGE: ShortId = [0xff; 8];

/// The rounds that one party has not seen, among those that the parties it is compared with have.
#[derive(Clone, Debug, Default)]
pub struct Unseen(HashSet<ShortId>);

impl Unseen {
    /// Whether this party has seen `round`, which one of the parties has.
    pub fn has_seen(&self, round: ShortId) -> bool {
        round != UNFINISHED_MERGE && !self.0.contains(&round)
    }

    /// Makes this the party that has seen all that it or `other` has.
    pub fn join(&mut self, other: &Self) {
        self.0.retain(|round| other.0.contains(round));
    }
}

impl History {
    /// Returns, for each of `ids`, what it has not seen and one of the others has.
    pub fn unseen<S: RoundSource>(
        &mut self,
        source: &S,
        ids: &[RoundId],
    ) -> Result<Vec<Unseen>, S::Error> {
        let mut unseen = Vec::new();
        if self.graph.differ_only_after_checkpoints(ids) {
            for &id in ids {
                let rounds = self.graph.ancestry_beyond(ids, &[id]);
                unseen.push(Unseen(rounds.into_iter().map(RoundId::short).collect()));
            }
            return Ok(unseen);
        }
        let seen_by_any = self.seen_by(source, ids)?;
        for &id in ids {
            unseen.push(Unseen(&seen_by_any - &self.seen_by(source, &[id])?));
        }
        Ok(unseen)
    }

    /// Returns those of `ids` that none of the others has seen, sorted.
    pub fn heads<S: RoundSource>(
        &mut self,
        source: &S,
        ids: &[RoundId],
    ) -> Result<Vec<RoundId>, S::Error> {
        let candidates = self.graph.heads(ids);
        if self.graph.differ_only_after_checkpoints(&candidates) {
            return Ok(candidates);
        }
        let unseen = self.unseen(source, &candidates)?;
        let mut heads = Vec::new();
        for &id in &candidates {
            let seeing = unseen.iter().filter(|party| party.has_seen(id.short()));
            let is_seen_only_by_itself = seeing.count() == 1;
            if is_seen_only_by_itself {
                heads.push(id);
            }
        }
        // Only checkpoints that claim to have replaced one another leave none.
        if heads.is_empty() {
            return Ok(candidates);
        }
        Ok(heads)
    }

    /// Returns the latest rounds that both the rounds `first` and the rounds `second` have seen.
    ///
    /// Returns `None` if some of those have been folded away. An earlier round is no substitute:
    /// compared with it, a change that one side has taken back would look like no change at all.
    pub fn common_ancestors<S: RoundSource>(
        &mut self,
        source: &S,
        first: &[RoundId],
        second: &[RoundId],
    ) -> Result<Option<Vec<RoundId>>, S::Error> {
        let all = [first, second].concat();
        if self.graph.differ_only_after_checkpoints(&all) {
            return Ok(Some(self.graph.latest_common(first, second)));
        }
        let seen_by_both = &self.seen_by(source, first)? & &self.seen_by(source, second)?;
        let is_common = |id: &RoundId| seen_by_both.contains(&id.short());
        let at_hand: Vec<RoundId> = self.graph.ids().filter(is_common).collect();
        let latest = self.heads(source, &at_hand)?;
        if self.seen_by(source, &latest)? != seen_by_both {
            return Ok(None);
        }
        Ok(Some(latest))
    }

    /// Returns every round that one of `ids` has seen. It fetches their checkpoints.
    fn seen_by<S: RoundSource>(
        &mut self,
        source: &S,
        ids: &[RoundId],
    ) -> Result<HashSet<ShortId>, S::Error> {
        let ancestry = self.graph.ancestry(ids);
        let mut seen: HashSet<ShortId> = ancestry.into_iter().map(RoundId::short).collect();
        let checkpoints = self.graph.checkpoints_of(ids);
        for checkpoint in self.rounds(source, &checkpoints)? {
            seen.extend(checkpoint.replaced_rounds());
        }
        Ok(seen)
    }
}
