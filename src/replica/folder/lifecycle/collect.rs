//! When a folder's garbage is collected, and how that is noted in its state.

use crate::config::settings::Settings;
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
    let retention = settings.retention(None);
    let interval = GC_INTERVAL.min(retention.seconds);
    let elapsed = folder.root.env().now().abs_diff(last_time);
    last_retention != retention || elapsed >= interval as u64
}

/// Runs the collection that follows a sync. It makes a checkpoint only if that is worth the time.
pub fn collect_routinely(folder: &mut OpenFolder, settings: &Settings) -> Result<GcResult, Error> {
    collect(folder, settings, None, false)
}

/// Runs the collection that a person has asked for, and gives the room that it frees in the
/// database back to the filesystem. `retention_days` overrides the setting.
pub fn collect_thoroughly(
    folder: &mut OpenFolder,
    settings: &Settings,
    retention_days: Option<u32>,
) -> Result<GcResult, Error> {
    let result = collect(folder, settings, retention_days, true)?;
    folder.state.shrink()?;
    Ok(result)
}

fn collect(
    folder: &mut OpenFolder,
    settings: &Settings,
    retention_days: Option<u32>,
    is_thorough: bool,
) -> Result<GcResult, Error> {
    let state = &folder.state;
    let collector = Collector {
        root: &folder.root,
        state,
        merge_rules: &settings.merge,
        retention: settings.retention(retention_days),
        is_thorough,
    };
    let mut result = collector.expire_content()?;

    let mut metadata = folder.metadata.clone();
    metadata.collected = Some((folder.root.env().now(), settings.retention(None)));
    // The checkpoint and the profile that lists it are saved together or not at all.
    state.transaction(|| {
        result.rounds = collector.checkpoint_history(&mut metadata.profile)?;
        state.write(&metadata, Writes::default())
    })?;
    folder.state.saved = metadata.clone();
    folder.metadata = metadata;
    tracing::debug!(?result, "collected garbage");
    Ok(result)
}
