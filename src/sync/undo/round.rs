//! Making the round that takes back a sync.

use crate::history::{Round, RoundId};
use crate::replica::{HistorySource, LastSync};
use crate::sync::error::Error;
use crate::sync::options::{Undo, UndoScope};
use crate::sync::report::{BroughtBack, UndoFindings};
use crate::sync::undo::undoing::Undoing;
use crate::tree::Delta;

impl<R: HistorySource + ?Sized> Undoing<'_, R> {
    /// Adds to history the round that makes `undo`, and fills in the `findings`. There is no such
    /// round for a side of a join that has nothing of the others.
    pub fn add_round(
        &mut self,
        undo: &Undo,
        findings: &mut UndoFindings,
    ) -> Result<Option<RoundId>, Error> {
        *findings = UndoFindings::default();
        let (undone, delta) = if let UndoScope::Parting(parting) = &undo.scope {
            let Some(reversal) = self.reversal_of_join(parting)? else {
                return Ok(None);
            };
            (
                parting.merged,
                self.spare(&reversal, &undo.except, parting.merged)?,
            )
        } else {
            self.reversal_of_last_sync(undo, findings)?
        };
        findings.undone = Some(undone);
        findings.changes_anything = !delta.is_empty();
        let no_salt = None;
        let round = Round::new(vec![undone], no_salt, delta, self.note()?);
        Ok(Some(self.history.add(round)?))
    }

    /// Returns the result of the first replica's last sync, and the changes that take it back.
    fn reversal_of_last_sync(
        &mut self,
        undo: &Undo,
        findings: &mut UndoFindings,
    ) -> Result<(RoundId, Delta), Error> {
        let (before, after) = self.rounds_around_last_sync()?;
        if undo.previewed.is_some_and(|previewed| previewed != after) {
            return Err(self.refusal("another sync has run meanwhile; look at it again first"));
        }
        let ids = self.history.graph.ancestry_beyond(&[after], &[before]);
        let brought = self.history.rounds(self.source, &ids)?;

        let mut delta;
        if let UndoScope::From(replica) = &undo.scope {
            let reversal = self.reversal_of_one(replica, &brought, before, after, findings)?;
            delta = self.spare(&reversal, &undo.except, after)?;
        } else {
            let reversal = self.between(after, before)?;
            self.check_spares_newcomers(&brought, &reversal)?;
            delta = self.spare(&reversal, &undo.except, after)?;
            let mut copies = Vec::new();
            for (path, copy) in self.discarded_versions(&brought, after, &reversal, &delta)? {
                if undo.except.binary_search(&copy.path).is_err() {
                    findings.brought_back.push(BroughtBack {
                        path,
                        copy: copy.path.clone(),
                    });
                    copies.push(copy);
                }
            }
            delta = delta.then(&Delta::from_log(copies)?)?;
        }
        findings.removed_work = self.removed_work(&brought, &delta);
        Ok((after, delta))
    }

    /// Fails if `reversal` removes a file that a replica had when it joined, in one of the rounds
    /// `brought`. The removal would spread to that replica, which was to get back what it had.
    fn check_spares_newcomers(&self, brought: &[Round], reversal: &Delta) -> Result<(), Error> {
        let mut joinings = brought.to_vec();
        joinings.retain(Round::is_joining);
        let Some(work) = self.removed_work(&joinings, reversal).into_iter().next() else {
            return Ok(());
        };
        let name = work.author.name;
        Err(self.refusal(format!(
            "its last sync brought the files that {name} had when it joined, and {name} would lose \
             them too; to take back the joining, name {name} first, or to remove them everywhere, \
             add `--from` and that replica"
        )))
    }

    fn rounds_around_last_sync(&self) -> Result<(RoundId, RoundId), Error> {
        let Some(last_sync) = self.first_profile()?.last_sync else {
            return Err(self.refusal("it has had no sync that changed anything"));
        };
        let Some(before) = last_sync.before else {
            return Err(self.refusal(
                "its last sync was a first or joining one, \
                 and no folder here remembers what each had before",
            ));
        };
        if before == last_sync.after {
            return Err(self.refusal(self.only_others_changed(last_sync.after)));
        }
        self.check_kept(&[before, last_sync.after])?;
        Ok((before, last_sync.after))
    }

    /// Says which replica to name first, as the sync that led to `after` did not change this one.
    fn only_others_changed(&self, after: RoundId) -> String {
        let was_changed = |sync: LastSync| sync.after == after && sync.before != Some(after);
        let mut replicas = self.source.replicas.iter();
        let changed = replicas.find(|(_, it)| it.profile().last_sync.is_some_and(was_changed));
        let which = match changed {
            Some((&index, _)) => self.source.roster.label(index),
            None => "one of those".to_owned(),
        };
        if self.first_profile().is_ok_and(|it| !it.follows_history()) {
            return format!(
                "`revert`, `get` and `evict` cannot be undone, nor a sync that changed only other \
                 replicas; to undo the last sync on those, name {which} first"
            );
        }
        format!("the last sync changed only other replicas; name {which} first")
    }
}
