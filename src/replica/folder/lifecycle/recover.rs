//! Bringing a folder's state up to date after a run that was interrupted.

use crate::replica::Error;
use crate::replica::folder::apply;
use crate::replica::folder::lifecycle::collect::seconds_to_spare;
use crate::replica::folder::lifecycle::open_folder::OpenFolder;
use crate::replica::folder::scan::Findings;
use crate::replica::folder::state::Writes;
use crate::tree::Delta;

/// How many runs a folder remembers, of those that were stopped while they may have been exchanging
/// files.
const MAX_STOPPED_RUNS: usize = 1_000;

/// Clears up after an interrupted run, and empties the stage directory in any case. The folder
/// must be locked. `findings` name the temporaries among people's files, and the mount points.
///
/// Returns whether people's files may have moved, so that the scan is out of date.
pub fn recover(folder: &mut OpenFolder, findings: &Findings) -> Result<bool, Error> {
    folder.check_lock()?;
    let leftovers = &findings.leftovers;
    let journal = folder.metadata.journal.as_ref();
    let was_interrupted =
        journal.is_some() || !folder.metadata.unlocked.is_empty() || !leftovers.is_empty();
    // The journal of a local edit, such as `restore`, lists its steps. Those of a sync are the owed
    // ones.
    let steps_of_edit = journal.and_then(|journal| journal.steps.as_ref());
    let steps = steps_of_edit.unwrap_or(&folder.owed);
    let recovery = apply::recover(
        &folder.root,
        &folder.metadata,
        steps,
        leftovers,
        &findings.context,
    )
    .map_err(Error::io("clear up after an interrupted sync"))?;
    if !was_interrupted {
        return Ok(recovery.has_rescued_stray);
    }
    tracing::debug!(
        had_journal = journal.is_some(),
        leftovers = leftovers.len(),
        "cleared up after an interrupted run"
    );

    let mut metadata = folder.metadata.clone();
    let was_sync = journal.is_some() && steps_of_edit.is_none();
    if was_sync && folder.is_syncing() {
        metadata.in_doubt = with_steps_in_doubt(&metadata.in_doubt, &folder.owed);
    }
    if let Some(journal) = journal
        && !journal.exchanging.is_empty()
    {
        metadata.stopped_runs.push(journal.run.token);
        if metadata.stopped_runs.len() > MAX_STOPPED_RUNS {
            metadata.stopped_runs.remove(0);
        }
    }
    metadata.journal = None;
    metadata.unlocked = Vec::new();
    let mut writes = Writes::default();
    if let Some(by_run) = recovery.kept_by_run {
        let versions = Delta::from_log(by_run.kept)?;
        let mut kept = metadata.count_kept_run(by_run.run, versions, folder.root.env());
        // Nothing tells any longer whether what that sync displaced was to be spared, so it is.
        if was_sync {
            kept.spared_seconds = seconds_to_spare(folder, &findings.context.settings);
        }
        writes.kept = Some(kept);
    }
    folder.save(metadata, writes)?;
    Ok(true)
}

/// Returns the steps that are *in doubt*, which may or may not have been taken, once a run of
/// `steps` has been interrupted: those, and the `earlier` ones at other paths.
fn with_steps_in_doubt(earlier: &Delta, steps: &Delta) -> Delta {
    let at_other_paths = earlier.filter(|step| steps.at(&step.path).is_none());
    at_other_paths.union(steps)
}
