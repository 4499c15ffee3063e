//! Taking back only what one replica brought to a sync.
//!
//! The other rounds are merged again without its rounds. So a version that lost a conflict to it gets
//! its name back, and work that followed one of its moves returns to the old path.

use std::collections::HashSet;

use crate::history::{Note, Round, RoundId};
use crate::replica::{HistorySource, ReplicaId, ReplicaKind};
use crate::sync::error::Error;
use crate::sync::find_replica;
use crate::sync::names::{NamedReplica, ReplicaNames};
use crate::sync::report::UndoFindings;
use crate::sync::target::Target;
use crate::sync::undo::undoing::Undoing;
use crate::tree::Delta;

impl<R: HistorySource + ?Sized> Undoing<'_, R> {
    /// Returns the changes to the tree of `after` that take back what came from `replica`. `brought`
    /// are the rounds that `after` has and `before` has not.
    pub(super) fn reversal_of_one(
        &mut self,
        replica: &Target,
        brought: &[Round],
        before: RoundId,
        after: RoundId,
        findings: &mut UndoFindings,
    ) -> Result<Delta, Error> {
        let mut names = self.names.clone();
        names.add_authors(brought.iter().map(Round::note));
        let sender = &names.all()[find_replica::find(replica, names.all())?];

        let mut taken_back = Vec::new();
        let mut staying = vec![before];
        for round in brought {
            if self.came_from(round.note(), sender, &names) {
                taken_back.push(round);
            } else if !round.is_merge() {
                staying.push(round.id());
            }
        }
        if taken_back.is_empty() {
            let name = &sender.name;
            return Err(self.refusal(format!("its last sync brought no change from {name}")));
        }
        let reverts = self.revert_built_on(&taken_back, &staying)?;
        let remerged = self.remerge(&[staying, reverts].concat())?;

        // What conflicts without its rounds was settled by the sync, perhaps by a person's choice.
        for path in &remerged.conflicting {
            let is_touched = |round: &&Round| !round.delta().within(path).is_empty();
            if taken_back.iter().any(is_touched) && !findings.shared.contains(path) {
                findings.shared.push(path.clone());
            }
        }
        let reversal = self.between(after, remerged.round)?;
        self.spare(&reversal, &remerged.conflicting, after)
    }

    /// Whether the round with `note` came from `sender`. A store writes none itself, so it stands for
    /// every author that is not in this sync.
    fn came_from(&self, note: &Note, sender: &NamedReplica, names: &ReplicaNames) -> bool {
        let Some(author) = &note.author else {
            return false;
        };
        let wrote_it = |named: &NamedReplica| named.is_author(author, note.found_on.map(ReplicaId));
        let location = sender.known.location.as_ref();
        if location.is_none_or(|location| location.kind() != ReplicaKind::Store) {
            return wrote_it(sender);
        }
        let members = &names.all()[..self.source.roster.members().count()];
        !members.iter().any(wrote_it)
    }

    /// Adds a round that reverses each series of `taken_back` rounds that some of the `staying` ones
    /// descend from, and returns those. Such a series cannot just be left out.
    fn revert_built_on(
        &mut self,
        taken_back: &[&Round],
        staying: &[RoundId],
    ) -> Result<Vec<RoundId>, Error> {
        let ancestry: HashSet<RoundId> = self.history.graph.ancestry(staying).into_iter().collect();
        let mut built_on: Vec<RoundId> = taken_back.iter().map(|round| round.id()).collect();
        built_on.retain(|id| ancestry.contains(id));
        let graph = &self.history.graph;
        let parents: HashSet<RoundId> = built_on
            .iter()
            .filter_map(|&id| graph.first_parent(id))
            .collect();

        let mut reverts = Vec::new();
        for &last in built_on.iter().filter(|id| !parents.contains(id)) {
            let mut start = last;
            while built_on.contains(&start)
                && let Some(parent) = self.history.graph.first_parent(start)
            {
                start = parent;
            }
            let no_salt = None;
            let revert = Round::new(
                vec![last],
                no_salt,
                self.between(last, start)?,
                self.note()?,
            );
            reverts.push(self.history.add(revert)?);
        }
        Ok(reverts)
    }
}
