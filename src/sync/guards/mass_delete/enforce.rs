//! What a mass delete leads to: a sync or an undo is refused, and a watcher pauses the replica.

use crate::replica::{RecordedReplica, ReplicaKind, ScanResult, ScannedReplica};
use crate::sync::error::{Error, SkipReason};
use crate::sync::guards::mass_delete::check::{find_mass_delete, upholds_pause};
use crate::sync::guards::mass_delete::file_changes::{FileChanges, changes_by_people};
use crate::sync::guards::mass_delete::limits::MIN_FILES_IF_ALL_VISIBLE;
use crate::sync::guards::mass_delete::roles::may_another_delete;
use crate::sync::guards::mass_delete::sample::Sampler;
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::options::WatchGuard;
use crate::sync::replicas::profiles;
use crate::sync::roster::Roster;
use crate::sync::withheld::Request;
use crate::tree::visibility::is_visible;
use crate::tree::{Change, Delta, Path};

/// Fails if a scan shows that too many of a replica's files are damaged, and that would spread.
pub fn refuse_mass_delete(
    roster: &Roster,
    replicas: &mut PerReplica<Box<dyn ScannedReplica + '_>>,
    scans: &PerReplica<ScanResult>,
    requests: &PerReplica<Request>,
) -> Result<(), Error> {
    for (&index, scan) in scans {
        let role = replicas
            .get(&index)
            .map(|it| requests[&index].role_of(it.profile()));
        if role.is_some_and(|role| !role.sends()) {
            continue;
        }

        let paused = replicas
            .get(&index)
            .and_then(|replica| replica.profile().paused);
        let delta = changes_by_people(scan);
        let changes = FileChanges::of(&delta);
        let mut sampler = Sampler { roster, replicas };
        let examine = &mut |rewritten: &[&Change]| sampler.examine(rewritten);

        let label = roster.label(index);
        if let Some(pause) = paused
            && upholds_pause(&changes, &pause, examine)
        {
            let skipped = SkipReason::Paused(pause);
            return Err(Error::Guard { label, skipped });
        }
        let total = scan.agreed_files;
        let Some(gone) = find_mass_delete(&changes, total, scan.leaves_no_visible_file, examine)
        else {
            continue;
        };
        if let Some(pause) = paused {
            let skipped = SkipReason::Paused(pause);
            return Err(Error::Guard { label, skipped });
        }
        if gone.is_only_deletions() && are_deletions_harmless(index, roster, replicas, requests) {
            continue;
        }
        return Err(Error::MassDelete { label, gone });
    }
    Ok(())
}

/// Whether no other replica would apply what one deletes. That is how a camera's card is emptied into
/// an archive.
fn are_deletions_harmless(
    index: ReplicaIndex,
    roster: &Roster,
    replicas: &PerReplica<Box<dyn ScannedReplica + '_>>,
    requests: &PerReplica<Request>,
) -> bool {
    !may_another_delete(index, roster, &profiles(replicas), requests)
}

/// Adds each scan to what a watcher remembers, and pauses the replicas that have too many damaged
/// files. The others go on.
///
/// The pause is stored in the replica, so that neither a restart nor a plain sync gets past it.
pub fn pause_mass_deleters(
    roster: &mut Roster,
    replicas: &mut PerReplica<Box<dyn ScannedReplica + '_>>,
    scans: &PerReplica<ScanResult>,
    requests: &PerReplica<Request>,
    guard: &dyn WatchGuard,
    allow_mass_delete: bool,
    is_first_pass: bool,
) {
    let now = roster.env().clock.instant();
    for (&index, scan) in scans {
        let Some(replica) = replicas.get(&index) else {
            continue;
        };
        let mut recent = guard.take_recent_damage(index);
        let mut pause = None;
        let only_deletes = scan
            .changes
            .iter()
            .all(|change| change.after.file().is_none());
        let is_harmless = only_deletes
            && replica.profile().paused.is_none()
            && are_deletions_harmless(index, roster, replicas, requests);
        if !allow_mass_delete && !is_harmless && replica.profile().role.sends() {
            // A later pass would count what the first has just spread.
            let has_own_changes = roster.kind(index) != ReplicaKind::Store;
            if is_first_pass
                && has_own_changes
                && let Err(error) =
                    recent.catch_up(replica.as_ref(), scan.agreed_files, roster.env())
            {
                tracing::warn!(%error, "cannot count what other watchers have spread");
            }
            let profile = replica.profile().clone();
            let mut sampler = Sampler { roster, replicas };
            let examine = &mut |rewritten: &[&Change]| sampler.examine(rewritten);
            pause = recent.check_scan(&profile, scan, now, examine);
        }
        // This is called even with `allow_mass_delete`, since `had_state` depends on it.
        guard.note_scan(index, recent);

        if let Some(pause) = pause
            && let Some(replica) = replicas.remove(&index)
        {
            match replica.pause(pause) {
                Ok(()) => roster.skip(index, SkipReason::Paused(pause)),
                Err(error) => roster.skip(index, SkipReason::Away(error)),
            }
        }
    }
}

/// Fails if an undo's `steps` would damage too many of some replica's files.
pub fn refuse_mass_undo(
    roster: &Roster,
    replicas: &mut PerReplica<Box<dyn RecordedReplica + '_>>,
    steps: &PerReplica<Delta>,
    file_counts: &PerReplica<u64>,
) -> Result<(), Error> {
    // All replicas move to one tree. If a visible file stays on one, the others need not be asked.
    let mut may_leave_no_visible_file = true;
    for (index, own_steps) in roster.nearest_first(steps) {
        let changes = FileChanges::of(own_steps);
        let mut leaves_no_visible_file = false;
        if may_leave_no_visible_file
            && changes.visible_deleted_with_none_moved() >= MIN_FILES_IF_ALL_VISIBLE
            && let Some(replica) = replicas.get(&index)
        {
            let deep = true;
            let tree = replica.look_up(&[Path::root()], deep);
            let tree = tree.map_err(|error| roster.error(index, error))?;
            leaves_no_visible_file = !spares_a_visible_file(own_steps, &tree);
            may_leave_no_visible_file = leaves_no_visible_file;
        }

        let mut sampler = Sampler { roster, replicas };
        let examine = &mut |rewritten: &[&Change]| sampler.examine(rewritten);
        let total = file_counts[&index];
        if let Some(gone) = find_mass_delete(&changes, total, leaves_no_visible_file, examine) {
            let label = roster.label(index);
            return Err(Error::MassUndo { label, gone });
        }
    }
    Ok(())
}

/// Whether some visible file of `tree`, which is a list of creations, is still there after `steps`.
fn spares_a_visible_file(steps: &Delta, tree: &Delta) -> bool {
    tree.iter().any(|creation| {
        let step = steps.at(&creation.path);
        let stays = step.is_none_or(|step| step.after.file().is_some());
        stays && creation.after.file().is_some() && is_visible(&creation.path)
    })
}
