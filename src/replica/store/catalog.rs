//! Looking up rounds and content in a head's segments. They are read lazily, from the newest back,
//! and only until the answer is found.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::history::{Graph, Lineage, Round, RoundId};
use crate::replica::error::Error;
use crate::replica::store::head::{Head, SegmentRef};
use crate::replica::store::index::BlobIndex;
use crate::replica::store::name::ObjectName;
use crate::replica::store::objects::StoreObjects;
use crate::replica::store::segment::{ContentId, Segment};
use crate::tree::{Change, Delta, Hash};

/// The size of the largest segment that is read ahead, before it is known to be needed.
const MAX_READ_AHEAD_SIZE: u64 = 256 * 1024;

/// The rounds and the index of content in a head's segments, as far as those have been read.
pub struct Catalog {
    objects: Arc<StoreObjects>,
    /// The segments that have not been read, the newest last.
    unread: Vec<SegmentRef>,
    /// How many segments to read next. It doubles, so that a long way back takes few round trips.
    batch_size: usize,
    /// The rounds that the store has as checkpoints. A checkpoint has the id of the round that it
    /// replaces. Some segment may still hold that original, but perhaps not its ancestors, so the
    /// original is ignored.
    checkpoints: HashSet<RoundId>,
    /// The rounds that have been read or added, and the store's origin.
    pub rounds: HashMap<RoundId, Round>,
    pub index: BlobIndex,
}

/// The result of following parents through the rounds that have been read.
struct AncestorWalk {
    /// The rounds that were reached and have been read.
    lineage: Lineage,
    /// The rounds that were reached, whether or not they have been read.
    reached: HashSet<RoundId>,
}

impl Catalog {
    /// Returns the catalog of `head`, with no segment read yet.
    pub fn new(objects: &Arc<StoreObjects>, head: &Head) -> Self {
        let origin = objects.origin();
        Self {
            objects: objects.clone(),
            unread: head.segments.clone(),
            // Each tip is likely to be in one of the newest segments.
            batch_size: 1 + head.unmerged.len(),
            checkpoints: head.checkpoints.iter().map(|(id, _)| *id).collect(),
            rounds: HashMap::from([(origin.id(), origin.clone())]),
            index: BlobIndex::default(),
        }
    }

    /// Returns the catalog of `head`, with every segment read.
    pub fn complete(objects: &Arc<StoreObjects>, head: &Head) -> Result<Self, Error> {
        let mut catalog = Self::new(objects, head);
        catalog.read_all()?;
        Ok(catalog)
    }

    /// Adds what `segment` holds. It need not be stored yet.
    pub fn add(&mut self, segment: &Segment) {
        for round in &segment.rounds {
            if round.is_checkpoint() {
                self.checkpoints.insert(round.id());
            }
            // Two checkpoints with one id may have different parents. The one that was read first
            // stays, since a caller may have been told its parents.
            let earlier = self.rounds.get(&round.id());
            if earlier.is_some_and(Round::is_checkpoint) {
                continue;
            }
            if round.is_checkpoint() || !self.checkpoints.contains(&round.id()) {
                self.rounds.insert(round.id(), round.clone());
            }
        }
        self.index.add(segment);
    }

    /// Returns the unread segments, the newest first.
    fn unread_segments(&self) -> impl Iterator<Item = &SegmentRef> {
        self.unread.iter().rev()
    }

    fn read(&mut self, names: Vec<ObjectName>) -> Result<(), Error> {
        for segment in self.objects.read_segments(&names)? {
            self.add(&segment);
        }
        self.unread.retain(|segment| !names.contains(&segment.name));
        Ok(())
    }

    /// Reads every segment that has not been read.
    pub fn read_all(&mut self) -> Result<(), Error> {
        self.read(self.unread_segments().map(|segment| segment.name).collect())
    }

    /// Reads segments until what has been read `is_enough`, or none is left.
    fn read_until(&mut self, is_enough: impl Fn(&Self) -> bool) -> Result<(), Error> {
        while !self.unread.is_empty() && !is_enough(self) {
            // A batch is the newest segments up to the first large one. A large one is read alone,
            // once it is the newest that is left.
            let candidates = self.unread_segments().take(self.batch_size);
            let small = candidates.take_while(|segment| segment.size <= MAX_READ_AHEAD_SIZE);
            let batch = self.unread_segments().take(small.count().max(1));
            self.read(batch.map(|segment| segment.name).collect())?;
            self.batch_size = self.batch_size.saturating_mul(2);
        }
        Ok(())
    }

    /// Reads segments until the index has all of `contents`, or none is left.
    pub fn search_for(
        &mut self,
        contents: impl Iterator<Item = Hash> + Clone,
    ) -> Result<(), Error> {
        self.read_until(|catalog| contents.clone().all(|hash| catalog.index.can_read(hash)))
    }

    /// Returns the total size of the unread segments.
    pub fn unread_bytes(&self) -> u64 {
        let sizes = self.unread.iter().map(|segment| segment.size);
        sizes.fold(0, u64::saturating_add)
    }

    /// Whether the segments read so far have `content` in packs that are not marked for deletion,
    /// so that a new head may rely on it.
    ///
    /// It reads every segment of deletion marks before it returns `true`.
    pub fn can_rely_on(&mut self, content: Hash) -> Result<bool, Error> {
        if !self.index.can_read(content) {
            return Ok(false);
        }
        let unread_marks: Vec<ObjectName> = self
            .unread_segments()
            .filter(|segment| segment.has_deletion_marks)
            .map(|segment| segment.name)
            .collect();
        if !unread_marks.is_empty() {
            self.read(unread_marks)?;
        }
        Ok(self.index.can_rely_on(content))
    }

    /// Follows parents from `tips`, and does not enter the rounds in `stop_at`.
    fn walk(&self, tips: &[RoundId], stop_at: &HashSet<RoundId>) -> AncestorWalk {
        let mut lineage = Lineage::new();
        let mut reached = HashSet::new();
        let mut stack = tips.to_vec();
        while let Some(id) = stack.pop() {
            if stop_at.contains(&id) || !reached.insert(id) {
                continue;
            }
            if let Some(round) = self.rounds.get(&id) {
                lineage.push((id, round.parents().to_vec()));
                stack.extend(round.parents());
            }
        }
        AncestorWalk { lineage, reached }
    }

    /// Follows parents from `tips` back to the ancestry of `have`.
    fn walk_back_to(&self, tips: &[RoundId], have: &[RoundId]) -> AncestorWalk {
        let known_to_caller = self.walk(have, &HashSet::new()).reached;
        self.walk(tips, &known_to_caller)
    }

    /// Returns the ids and parents of `tips` and their ancestors. It stops at `have`, and at those
    /// ancestors of `have` that have been read.
    pub fn lineage(&mut self, tips: &[RoundId], have: &[RoundId]) -> Result<Lineage, Error> {
        self.read_until(|catalog| {
            let walk = catalog.walk_back_to(tips, have);
            // Enough has been read once every round that the walk reaches is loaded.
            walk.lineage.len() == walk.reached.len()
        })?;
        Ok(self.walk_back_to(tips, have).lineage)
    }

    /// Returns a round, and reads segments until it is found.
    pub fn round(&mut self, id: RoundId) -> Result<Round, Error> {
        self.read_until(|catalog| catalog.rounds.contains_key(&id))?;
        self.loaded_round(id)
    }

    /// Returns a round from the segments that have been read.
    pub fn loaded_round(&self, id: RoundId) -> Result<Round, Error> {
        match self.rounds.get(&id) {
            Some(round) => Ok(round.clone()),
            None => Err(Error::Damaged(format!("round {id} is missing"))),
        }
    }

    /// Returns the graph of `tips` and their ancestors. Every segment must have been read.
    pub fn loaded_graph(&self, tips: &[RoundId]) -> Result<Graph, Error> {
        let mut graph = Graph::default();
        graph.extend(self.walk(tips, &HashSet::new()).lineage)?;
        // The graph notices a missing parent, but not a missing tip.
        for &tip in tips {
            self.loaded_round(tip)?;
        }
        Ok(graph)
    }

    /// Returns the tree of a round, as creations. It reads every segment.
    pub fn tree(&mut self, at: RoundId) -> Result<Delta, Error> {
        self.read_all()?;
        let graph = self.loaded_graph(&[at])?;
        let mut deltas = Vec::new();
        for id in graph.first_parent_line(at) {
            deltas.push(self.loaded_round(id)?.delta().clone());
        }
        Ok(Delta::chain(&deltas)?)
    }

    /// Sets `head.owed` to the files whose content is missing, or is only in packs that are marked
    /// for deletion, and `head.file_count` to the number of the others.
    pub fn recompute_owed(&mut self, head: &mut Head) -> Result<(), Error> {
        let tree = self.tree(head.at)?;
        let lacks_content = |creation: &Change| match ContentId::brought_by(creation) {
            Some(content) => !self.index.can_rely_on(content.hash),
            None => false,
        };
        head.owed = tree.filter(lacks_content);
        let is_file = |creation: &&Change| creation.after.file().is_some();
        let all_files = tree.iter().filter(is_file).count();
        head.file_count = (all_files - head.owed.len()) as u64;
        Ok(())
    }
}
