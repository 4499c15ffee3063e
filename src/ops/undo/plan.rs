//! Planning an undo, and carrying it out.

use crate::ops::undo::join::{Participants, Separation};
use crate::ops::undo::leave::make_plain_folders;
use crate::ops::undo::options::UndoOptions;
use crate::ops::undo::outcome::Undone;
use crate::ops::undo::part::Part;
use crate::sync::{Connector, Error, Observer, SyncReport, Target, UndoScope};

/// An undo that has been previewed. Nothing is locked while this value lives.
pub struct UndoPlan {
    /// What it would do.
    pub preview: Undone,
    /// The parts, in the order in which they have to run.
    parts: Vec<Part>,
}

impl UndoPlan {
    /// Plans to undo the last sync of the first of `targets`, on all of them.
    pub fn new(
        targets: &[Target],
        options: &UndoOptions,
        connector: &Connector,
    ) -> Result<Self, Error> {
        let participants = Participants::read(targets, connector);
        let Separation { mut parts, parted } = match participants.separate(options)? {
            Some(separation) => separation,
            None => {
                let scope = options
                    .from
                    .clone()
                    .map_or(UndoScope::LastSync, UndoScope::From);
                let part = Part::new(targets.to_vec(), scope, options.allow_mass_delete);
                Separation {
                    parts: vec![part],
                    parted: Vec::new(),
                }
            }
        };

        let mut preview = Undone {
            parted,
            ..Undone::default()
        };
        for part in &mut parts {
            let previewed = part.preview(options.only_as_previewed, connector)?;
            let findings = &previewed.report.undo;
            // A conflict has no earlier version to go back to. Its discarded ones return instead.
            let mut skipped = previewed.missing;
            skipped.retain(|path| findings.brought_back.iter().all(|it| it.path != *path));
            let has_nothing_left = preview.parted.is_empty() && !findings.changes_anything;
            if !skipped.is_empty() && (!options.skip_missing || has_nothing_left) {
                return Err(Error::NotKept {
                    paths: skipped,
                    away: participants.away(&previewed.report),
                    can_skip: !has_nothing_left,
                });
            }
            preview.skipped.append(&mut skipped);
            preview.reports.push(previewed.report);
        }
        Ok(Self { preview, parts })
    }

    /// Makes the undo. An `Err` means that no file was changed.
    pub fn run(mut self, connector: &Connector, observer: Observer<'_>) -> Result<Undone, Error> {
        // Once the first part has run, a refusal would leave the undo half done.
        for part in self.parts.iter_mut().skip(1) {
            part.check_preview_ahead(connector)?;
        }
        let mut undone = Undone {
            skipped: self.preview.skipped,
            ..Undone::default()
        };
        let dry_run = false;
        for part in &self.parts {
            // A side must be out of the joined history before another removes its files there.
            if undone
                .reports
                .last()
                .is_some_and(|last| !has_reached_all(last))
            {
                return Ok(undone);
            }
            match part.run(dry_run, connector, observer) {
                Ok(report) => undone.reports.push(report),
                Err(error) if undone.reports.is_empty() => return Err(error),
                Err(error) => {
                    undone.stopped_by = Some(error);
                    return Ok(undone);
                }
            }
        }
        // The newcomers keep their state until the others have their round. An undo that is run
        // again knows them by it.
        if undone.reports.last().is_some_and(has_reached_some) {
            undone.parted = self.preview.parted;
            make_plain_folders(&mut undone, connector);
        }
        Ok(undone)
    }
}

/// Whether every replica in `report` has committed.
fn has_reached_all(report: &SyncReport) -> bool {
    has_reached_some(report)
        && report
            .replicas
            .iter()
            .all(|replica| replica.skipped.is_none())
}

/// Whether some replica in `report` has committed.
fn has_reached_some(report: &SyncReport) -> bool {
    report.round.is_some()
        && report
            .replicas
            .iter()
            .any(|replica| replica.skipped.is_none())
}
