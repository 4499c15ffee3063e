//! The start of a folder's round: recovery, the scan, and what it tells.

use std::sync::Arc;

use crate::config::patterns::touched_dirs;
use crate::config::rules;
use crate::replica::folder::apply::Recovery;
use crate::replica::folder::layout::stage_dir;
use crate::replica::folder::lifecycle::{Folder, Pending};
use crate::replica::folder::scan::{Config, Findings, Walker};
use crate::replica::folder::state::Writes;
use crate::replica::folder::volume::Volume;
use crate::replica::{Access, Error, Problem, ScanOptions, ScanResult};
use crate::tree::{Delta, Path};

impl Folder {
    fn scan(&self, scan: &ScanOptions, everything: bool) -> Result<Findings, Error> {
        let (tag, read_only, notifier) =
            (self.next.tag, self.lock.is_none(), self.notifier.as_deref());
        let scope = notifier.and_then(|notifier| notifier.begin(&self.root, everything));
        let volume = Volume::examine(
            &self.root,
            &Path::root(),
            (!read_only).then_some((&stage_dir(), tag)),
        )
        .map_err(Error::io("read it"))?;
        let config = Config::load(&self.root, &scan.arriving, volume.can.modes)?;
        let walker = Walker {
            config: &config,
            root: &self.root,
            agreed: self.state.agreed(),
            scan,
            tag,
            read_only,
            notifier,
            scope: scope.as_ref(),
        };
        self.state
            .transaction(|| walker.scan(volume))?
            .map_or_else(|| self.scan(scan, true), Ok)
    }

    /// The scan is in the state, so the next one may start from it, unless other replicas' rules shaped it.
    pub(super) fn scan_is_saved(&self) {
        self.notifier.iter().for_each(|notifier| {
            notifier.finish(self.scan_context.clone().filter(|_| !self.held_back))
        });
    }

    /// Returns whether an interrupted run had left anything, so that the scan is out of date.
    fn recover(&mut self, leftovers: &[Path]) -> Result<bool, Error> {
        let interrupted =
            self.next.journal.is_some() || !self.next.unlocked.is_empty() || !leftovers.is_empty();
        let steps = self
            .next
            .journal
            .as_ref()
            .and_then(|journal| journal.steps.as_ref())
            .unwrap_or(&self.owed);
        let kept = Recovery {
            root: &self.root,
            saved: &self.next,
            steps,
        }
        .run(leftovers)
        .map_err(Error::io("clear up after an interrupted sync"))?;
        if interrupted {
            if self.access == Access::Write
                && self
                    .next
                    .journal
                    .as_ref()
                    .is_some_and(|journal| journal.steps.is_none())
            {
                let earlier = self
                    .next
                    .in_doubt
                    .iter()
                    .filter(|step| self.owed.at(&step.path).is_none());
                self.next.in_doubt = Delta::from_log(
                    earlier
                        .chain(self.owed.iter())
                        .filter(|step| !step.after.is_empty())
                        .cloned()
                        .collect(),
                )?;
            }
            (self.next.journal, self.next.unlocked) = (None, Vec::new());
            let kept = kept
                .map(|(run, kept)| Delta::from_log(kept).map(|kept| (run, kept)))
                .transpose()?;
            self.save(Writes {
                kept,
                ..Writes::default()
            })?;
        }
        Ok(interrupted)
    }

    pub fn detect(&mut self, scan: &ScanOptions) -> Result<ScanResult, Error> {
        (self.owed, self.pending) = (self.state.owed()?, None);
        self.held_back = !scan.arriving.is_empty();
        let mut findings = self.scan(
            scan,
            scan.everything || self.held_back || self.next.journal.is_some(),
        )?;
        let was_interrupted = self.lock.is_some() && self.recover(&findings.leftovers)?;
        if was_interrupted
            || self
                .notifier
                .as_ref()
                .is_some_and(|notifier| notifier.rules_touched().is_some())
        {
            drop(findings);
            findings = self.scan(scan, true)?;
        }
        let done = findings.take_done(&self.next.in_doubt);
        let Findings {
            forgotten,
            changes,
            updates,
            scan_context,
            copies,
            agreed_files,
            ..
        } = findings;
        let in_doubt = self
            .next
            .in_doubt
            .filter(|step| scan_context.unknown_at_or_above(&step.path).is_some());
        let silent = forgotten.then(&done)?;
        let (owed, scan_context) = (
            silent.inverse().then(&self.owed)?,
            self.scan_context.insert(Arc::new(scan_context)).clone(),
        );
        self.stash_for_new_rules()?;
        if changes.is_empty() && self.access != Access::Read {
            self.next.in_doubt = in_doubt;
            let (is_stale, mut updates) = (!updates.is_empty(), updates.into_iter());
            self.save(Writes {
                agreed: is_stale.then_some(&mut updates),
                owed: Some(&owed),
                ..Writes::default()
            })?;
            self.scan_is_saved();
        } else {
            self.pending = Some(Pending {
                silent,
                changes: changes.clone(),
                updates,
                in_doubt,
            });
        }
        let owed_atomic = if scan_context.settings.atomic.is_empty() {
            Vec::new()
        } else {
            touched_dirs(
                &scan_context.settings.atomic,
                &owed.filter(|step| !scan_context.rules.ignores(step)),
            )
        };
        let troubles = self
            .notifier
            .iter()
            .flat_map(|notifier| notifier.troubles());
        Ok(ScanResult {
            changes,
            owed,
            owed_atomic: owed_atomic.into_iter().map(Into::into).collect(),
            agreed_files,
            rules: rules::digest(&scan_context.rule_files),
            settings: scan_context.settings.clone(),
            is_gc_due: self.is_time_to_collect(),
            copies: copies
                .into_iter()
                .filter(|_| scan.list_copies)
                .map(Into::into)
                .collect(),
            is_polled: self.notifier.as_ref().is_some_and(|notifier| {
                notifier.is_polled() || scan_context.volumes.iter().any(|volume| volume.is_shared)
            }),
            problems: scan_context
                .problems()
                .into_iter()
                .chain(troubles.map(|trouble| Problem {
                    path: Path::root(),
                    trouble,
                }))
                .collect(),
        })
    }
}
