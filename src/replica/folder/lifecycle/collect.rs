//! When a folder's garbage is collected, and how that is noted in its state.

use crate::config::settings::{Retention, Settings};
use crate::replica::folder::fold_history::{ROUNDS_WORTH_FOLDING, fold_history};
use crate::replica::folder::gc::Collector;
use crate::replica::folder::lifecycle::open_folder::OpenFolder;
use crate::replica::folder::state::Writes;
use crate::replica::{Error, GcResult};

/// The number of seconds between routine collections, unless the retention time is shorter.
const GC_INTERVAL: i64 = 3600;

/// Whether the next commit is to be followed by a routine collection. It is if the last one is
/// some time ago, or was made under other retention settings.
pub fn is_gc_due(folder: &OpenFolder, settings: &Settings) -> bool {
    if !folder.is_syncing() {
        return false;
    }
    let Some((last_time, last_retention)) = folder.metadata.collected else {
        return true;
    };
    let retention = configured_retention(settings);
    let interval = GC_INTERVAL.min(retention.seconds);
    let elapsed = folder.root.env().now().abs_diff(last_time);
    last_retention != retention || elapsed >= interval as u64
}

/// Runs the collection that follows a sync. It folds history only if that is worth the time.
pub fn collect_routinely(folder: &mut OpenFolder, settings: &Settings) -> Result<GcResult, Error> {
    let retention = configured_retention(settings);
    collect(folder, settings, retention, ROUNDS_WORTH_FOLDING)
}

/// Runs the collection that a person has asked for, and gives the room that it frees in the
/// database back to the filesystem. `retention_days` overrides the setting.
pub fn collect_thoroughly(
    folder: &mut OpenFolder,
    settings: &Settings,
    retention_days: Option<u32>,
) -> Result<GcResult, Error> {
    let retention = settings.retention(retention_days);
    let least_rounds = 1;
    let result = collect(folder, settings, retention, least_rounds)?;
    folder.state.shrink()?;
    Ok(result)
}

/// Returns the retention that `settings` ask for, with no override from the command line.
fn configured_retention(settings: &Settings) -> Retention {
    let override_days = None;
    settings.retention(override_days)
}

/// Removes what has expired. It folds history only if at least `least_rounds` can go.
fn collect(
    folder: &mut OpenFolder,
    settings: &Settings,
    retention: Retention,
    least_rounds: usize,
) -> Result<GcResult, Error> {
    let state = &folder.state;
    let collector = Collector {
        root: &folder.root,
        state,
        merge_rules: &settings.merge,
        retention,
    };
    let mut result = collector.expire_content()?;

    let mut metadata = folder.metadata.clone();
    // An override is not noted, or `is_gc_due` would take it for a change of the settings.
    metadata.collected = Some((folder.root.env().now(), configured_retention(settings)));
    // The checkpoints and the profile that lists them are saved together or not at all.
    state.transaction(|| {
        let profile = &mut metadata.profile;
        result.rounds = fold_history(state, profile, collector.cutoff(), least_rounds)?;
        state.write(&metadata, Writes::default())
    })?;
    folder.state.saved = metadata.clone();
    folder.metadata = metadata;
    tracing::debug!(?result, "collected garbage");
    Ok(result)
}
