//! One of the syncs that make up an undo.

use crate::sync::{
    Connector, Error, Observer, Previewed, SyncOptions, SyncReport, Target, Undo, UndoScope,
    ignore_events, sync,
};
use crate::tree::Path;

/// The most dry runs of one part. The second may bring back discarded versions, and the third leaves
/// out those that are missing too.
const MAX_PREVIEWS: usize = 3;

/// Some replicas, and what they take back together.
pub struct Part {
    pub targets: Vec<Target>,
    undo: Undo,
    allow_mass_delete: bool,
    /// What its next sync has to do with its preview.
    previewed: Previewed,
}

/// What a part would do.
pub struct Preview {
    pub report: SyncReport,
    /// The paths whose earlier content is no longer kept, and that the part therefore leaves out.
    pub missing: Vec<Path>,
}

impl Part {
    pub fn new(targets: Vec<Target>, scope: UndoScope, allow_mass_delete: bool) -> Self {
        let undo = Undo {
            scope,
            except: Vec::new(),
            previewed: None,
        };
        Self {
            targets,
            undo,
            allow_mass_delete,
            previewed: Previewed::No,
        }
    }

    /// Finds out what the part would do, and has it do just that when it is run. With
    /// `only_as_previewed`, it is then refused if any replica has changed.
    pub fn preview(
        &mut self,
        only_as_previewed: bool,
        connector: &Connector,
    ) -> Result<Preview, Error> {
        if only_as_previewed {
            self.previewed = Previewed::Now;
        }
        let dry_run = true;
        let mut report = self.run(dry_run, connector, &ignore_events)?;
        let mut missing = report.missing.clone();
        missing.sort();
        missing.retain(|path| report.undo.brought_back.iter().all(|it| it.copy != *path));

        self.undo.previewed = report.undo.undone;
        for _ in 1..MAX_PREVIEWS {
            if report.missing.is_empty() {
                break;
            }
            self.undo.except.append(&mut report.missing);
            self.undo.except.sort();
            report = self.run(dry_run, connector, &ignore_events)?;
        }
        self.previewed = report.scanned.map_or(self.previewed, Previewed::Everything);
        Ok(Preview { report, missing })
    }

    /// Fails if the part would be refused because a replica has changed since the preview. If this
    /// passes, the part's run does not check that again.
    pub fn check_preview_ahead(&mut self, connector: &Connector) -> Result<(), Error> {
        if let Previewed::Everything(_) = self.previewed {
            let dry_run = true;
            self.run(dry_run, connector, &ignore_events)?;
            self.previewed = Previewed::No;
        }
        Ok(())
    }

    pub fn run(
        &self,
        dry_run: bool,
        connector: &Connector,
        observer: Observer<'_>,
    ) -> Result<SyncReport, Error> {
        let options = SyncOptions {
            dry_run,
            undo: Some(self.undo.clone()),
            allow_mass_delete: self.allow_mass_delete,
            previewed: self.previewed,
            ..SyncOptions::default()
        };
        sync(&self.targets, &options, connector, observer)
    }
}
