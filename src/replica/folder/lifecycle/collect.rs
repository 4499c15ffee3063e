//! When a folder's garbage is collected, and how that is noted in its state.

use crate::config::settings::{Retention, Settings};
use crate::replica::folder::fold_history::{ROUNDS_WORTH_FOLDING, fold_history};
use crate::replica::folder::gc::Collector;
use crate::replica::folder::lifecycle::open_folder::OpenFolder;
use crate::replica::folder::state::{Collection, Writes};
use crate::replica::{Error, GcResult};

/// The number of seconds between routine collections, unless the retention time is shorter.
const GC_INTERVAL: i64 = 3600;

/// Whether the next commit is to be followed by a routine collection. It is if the last one is
/// some time ago or was made under other settings, or if the kept versions have outgrown the cap.
pub fn is_gc_due(folder: &OpenFolder, settings: &Settings) -> bool {
    if !folder.is_syncing() || folder.root.is_read_only {
        return false;
    }
    let Some(last) = folder.metadata.collected else {
        return true;
    };
    let retention = configured_retention(settings);
    let interval = GC_INTERVAL.min(retention.seconds);
    let elapsed = last.clock.change_of_date(folder.root.env());
    last.retention != retention || last.bytes_left < 0 || elapsed >= interval as u64
}

/// Returns for how long to spare what a run displaces: the longest retention time that is or has
/// just been in force.
pub fn seconds_to_spare(folder: &OpenFolder, settings: &Settings) -> i64 {
    let present = configured_retention(settings).seconds;
    match folder.metadata.collected {
        Some(last) => present.max(last.retention.seconds),
        None => present,
    }
}

/// Runs the collection that follows a sync. It folds history only if that is worth the time.
pub fn collect_routinely(folder: &mut OpenFolder, settings: &Settings) -> Result<GcResult, Error> {
    let override_days = None;
    collect(folder, settings, override_days, ROUNDS_WORTH_FOLDING)
}

/// Runs the collection that a person has asked for, and gives the room that it frees in the
/// database back to the filesystem. `retention_days` overrides the setting.
pub fn collect_thoroughly(
    folder: &mut OpenFolder,
    settings: &Settings,
    retention_days: Option<u32>,
) -> Result<GcResult, Error> {
    let least_rounds = 1;
    let result = collect(folder, settings, retention_days, least_rounds)?;
    // SQLite needs room for a copy of the database to do this.
    match folder.state.shrink() {
        Err(error) if error.is_disk_full() => tracing::warn!(%error, "cannot shrink the state"),
        shrunk => shrunk?,
    }
    Ok(result)
}

/// Drops the kept versions that are older than `retention_days`, from a folder whose disk is too
/// full for a scan. Nothing else is collected, as that takes the settings.
pub fn free_full_disk(folder: &OpenFolder, retention_days: u32) -> Result<GcResult, Error> {
    let collector = Collector {
        root: &folder.root,
        state: &folder.state,
        retention: Retention {
            bytes: u64::MAX,
            ..Settings::default().retention(Some(retention_days))
        },
        is_retention_explicit: true,
        clock: folder.metadata.clock(folder.root.env()),
    };
    Ok(collector.drop_kept_versions()?.result)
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
    override_days: Option<u32>,
    least_rounds: usize,
) -> Result<GcResult, Error> {
    folder.check_lock()?;
    let state = &folder.state;
    let env = folder.root.env();
    let collector = Collector {
        root: &folder.root,
        state,
        retention: settings.retention(override_days),
        is_retention_explicit: override_days.is_some(),
        clock: folder.metadata.clock(env),
    };
    let collected = collector.drop_kept_versions()?;
    collector.expire_merge_bases(&settings.merge)?;

    let mut metadata = folder.metadata.clone();
    metadata.collected = Some(Collection {
        clock: collector.clock,
        // An override is not noted, or `is_gc_due` would take it for a change of the settings.
        retention: configured_retention(settings),
        bytes_left: collected.bytes_left,
    });
    // A wrong date here only decides whether two more rounds stay.
    let earliest_date = env.now().saturating_sub(collector.retention.seconds);
    let mut peers = metadata.profile.peers.iter();
    let has_synced_lately = peers.any(|peer| peer.met > earliest_date);
    let mut result = collected.result;
    // The checkpoints and the profile that lists them are saved together or not at all.
    state.transaction(|| {
        let profile = &mut metadata.profile;
        let cutoff = collected.history_cutoff;
        result.rounds = fold_history(state, profile, cutoff, has_synced_lately, least_rounds)?;
        state.write(&mut metadata, Writes::default())
    })?;
    folder.state.saved = metadata.clone();
    folder.metadata = metadata;
    tracing::debug!(?result, "collected garbage");
    Ok(result)
}
