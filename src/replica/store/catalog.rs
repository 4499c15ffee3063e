//! The segments of a head, read from the newest back and only as far as a question needs.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::history::{Graph, Lineage, Round, RoundId};
use crate::replica::Error;
use crate::replica::store::codec::Vault;
use crate::replica::store::format::{Head, Name, Reference, Segment, content};
use crate::replica::store::index::Index;
use crate::tree::{Delta, Hash};

/// A larger segment is not read on the chance that it is needed.
const CHEAP: u64 = 256 * 1024;

pub struct Catalog {
    vault: Arc<Vault>,
    /// The newest last.
    unread: Vec<Reference>,
    /// How many to read next. It doubles, so that a long way back takes few round trips.
    stride: usize,
    /// Rounds whose whole form may be here too, but perhaps without its past.
    checkpoints: HashSet<RoundId>,
    pub rounds: HashMap<RoundId, Round>,
    pub index: Index,
}

impl Catalog {
    pub fn new(vault: &Arc<Vault>, head: &Head) -> Self {
        Self {
            vault: vault.clone(),
            unread: head.segments.clone(),
            stride: 1 + head.others.len(),
            checkpoints: head.checkpoints.iter().map(|(id, _)| *id).collect(),
            rounds: HashMap::from([(vault.origin.id(), vault.origin.clone())]),
            index: Index::default(),
        }
    }

    pub fn whole(vault: &Arc<Vault>, head: &Head) -> Result<Self, Error> {
        let mut catalog = Self::new(vault, head);
        catalog.read_all().map(|()| catalog)
    }

    pub fn add(&mut self, segment: &Segment) {
        for round in &segment.rounds {
            self.checkpoints.extend(round.folded().map(|_| round.id()));
            if round.folded().is_some() || !self.checkpoints.contains(&round.id()) {
                self.rounds.insert(round.id(), round.clone());
            }
        }
        self.index.add(segment);
    }

    fn read(&mut self, wanted: impl Fn(usize, &Reference) -> bool) -> Result<(), Error> {
        let newest_first = self.unread.iter().rev().enumerate();
        let names: Vec<Name> = newest_first
            .filter(|(age, segment)| wanted(*age, segment))
            .map(|(_, segment)| segment.name)
            .collect();
        self.vault
            .segments(&names)?
            .iter()
            .for_each(|segment| self.add(segment));
        self.unread.retain(|segment| !names.contains(&segment.name));
        Ok(())
    }

    pub fn read_all(&mut self) -> Result<(), Error> {
        self.read(|_, _| true)
    }

    /// Stops also when there is nothing more to read.
    pub fn read_until(&mut self, mut is_enough: impl FnMut(&Self) -> bool) -> Result<(), Error> {
        while !self.unread.is_empty() && !is_enough(self) {
            let cheap = self
                .unread
                .iter()
                .rev()
                .take(self.stride)
                .take_while(|segment| segment.size <= CHEAP)
                .count();
            self.read(|age, _| age < cheap.max(1))?;
            self.stride = self.stride.saturating_mul(2);
        }
        Ok(())
    }

    pub fn unread_bytes(&self) -> u64 {
        self.unread
            .iter()
            .map(|segment| segment.size)
            .fold(0, u64::saturating_add)
    }

    /// Whether a new head may rely on it, as far as has been read.
    pub fn keeps(&mut self, content: Hash) -> Result<bool, Error> {
        if self.index.has(content) && self.unread.iter().any(|segment| segment.has_sentences) {
            self.read(|_, segment| segment.has_sentences)?;
        }
        Ok(self.index.keeps(content))
    }

    /// From `tips` back to the ancestry of `have`. A round that has not been read has no entry.
    fn walk(&self, tips: &[RoundId], have: &HashSet<RoundId>) -> (Lineage, HashSet<RoundId>) {
        let (mut lineage, mut met, mut stack) = (Lineage::new(), HashSet::new(), tips.to_vec());
        while let Some(id) = stack.pop() {
            if let Some(round) = (!have.contains(&id) && met.insert(id))
                .then(|| self.rounds.get(&id))
                .flatten()
            {
                lineage.push((id, round.parents().to_vec()));
                stack.extend(round.parents());
            }
        }
        (lineage, met)
    }

    pub fn lineage(&mut self, tips: &[RoundId], have: &[RoundId]) -> Result<Lineage, Error> {
        let news = |catalog: &Self| catalog.walk(tips, &catalog.walk(have, &HashSet::new()).1);
        self.read_until(
            |catalog| matches!(news(catalog), (lineage, met) if lineage.len() == met.len()),
        )?;
        Ok(news(self).0)
    }

    pub fn round(&mut self, id: RoundId) -> Result<Round, Error> {
        self.read_until(|catalog| catalog.rounds.contains_key(&id))?;
        self.known_round(id)
    }

    /// Of those that have been read.
    pub fn known_round(&self, id: RoundId) -> Result<Round, Error> {
        self.rounds
            .get(&id)
            .cloned()
            .ok_or_else(|| Error::Damaged(format!("round {id} is missing")))
    }

    /// The ancestry of `tips`, once all has been read.
    pub fn known_graph(&self, tips: &[RoundId]) -> Result<Graph, Error> {
        let mut graph = Graph::default();
        graph.extend(self.walk(tips, &HashSet::new()).0)?;
        tips.iter()
            .try_for_each(|&tip| self.known_round(tip).map(drop))
            .map(|()| graph)
    }

    /// The tree of a round, as creations.
    pub fn tree(&mut self, at: RoundId) -> Result<Delta, Error> {
        self.read_all()?;
        self.known_graph(&[at])?
            .tree(at, &mut |id| self.known_round(id))
    }

    /// Makes `head` owe exactly the files whose content it may not rely on.
    pub fn settle_debts(&mut self, head: &mut Head) -> Result<(), Error> {
        let tree = self.tree(head.at)?;
        head.owed =
            tree.filter(|entry| content(entry).is_some_and(|(hash, _)| !self.index.keeps(hash)));
        head.files = (tree
            .iter()
            .filter(|entry| entry.after.file().is_some())
            .count()
            - head.owed.len()) as u64;
        Ok(())
    }
}
