//! Taking back the last sync, by a sync that adds a round to reverse it.

use crate::sync::{
    Connector, Error, Observer, SyncOptions, SyncReport, Target, Undo, ignore_events, sync,
};
use crate::tree::Path;

/// Undoes the last sync of the first of `targets`, on all of them. Of `options`, only `dry_run` and
/// `allow_mass_delete` count.
///
/// If some earlier content is no longer kept, nothing is changed. With `skip_missing`, those paths
/// stay as they are, and the rest is undone.
pub fn undo(
    targets: &[Target],
    options: &SyncOptions,
    skip_missing: bool,
    connector: &Connector,
    observer: Observer<'_>,
) -> Result<SyncReport, Error> {
    let undo_options = |dry_run: bool, except: Vec<Path>| SyncOptions {
        dry_run,
        undo: Some(Undo { except }),
        allow_mass_delete: options.allow_mass_delete,
        ..SyncOptions::default()
    };
    // A dry run comes first, so that missing content is known before anything changes.
    let dry_run = true;
    let no_exceptions = Vec::new();
    let preview_options = undo_options(dry_run, no_exceptions);
    let mut missing = sync(targets, &preview_options, connector, &ignore_events)?.missing;
    missing.sort();
    if !missing.is_empty() && !skip_missing {
        return Err(Error::NotKept(missing));
    }
    let final_options = undo_options(options.dry_run, missing.clone());
    let mut report = sync(targets, &final_options, connector, observer)?;
    report.missing = missing;
    Ok(report)
}
