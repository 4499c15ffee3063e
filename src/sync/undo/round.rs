//! Making the round that takes back a sync.

use crate::history::{Round, RoundId};
use crate::replica::HistorySource;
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
            return Err(
                self.refusal("the last sync changed only other replicas; name one of those first")
            );
        }
        self.check_kept(&[before, last_sync.after])?;
        Ok((before, last_sync.after))
    }
}
