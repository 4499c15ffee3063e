//! The guard for what roles do: releasing what was withheld, and putting back a replica's own changes.

use crate::replica::{Profile, RecordedReplica, Role, ScanResult, ScannedReplica, WithheldKind};
use crate::sync::error::Error;
use crate::sync::guards::mass_delete::check::find_mass_delete;
use crate::sync::guards::mass_delete::file_changes::FileChanges;
use crate::sync::guards::mass_delete::limits::MassDelete;
use crate::sync::guards::mass_delete::sample::Sampler;
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::roster::Roster;
use crate::sync::withheld::Request;
use crate::tree::{Change, Delta, Path};

/// The value of `leaves_no_visible_file` here. Telling that would take the whole tree.
const LEAVES_NO_VISIBLE_FILE: bool = false;

/// Fails if the new role of some replica would release damage to too many files.
pub fn refuse_mass_release(
    roster: &Roster,
    replicas: &mut PerReplica<Box<dyn ScannedReplica + '_>>,
    scans: &PerReplica<ScanResult>,
    requests: &PerReplica<Request>,
) -> Result<(), Error> {
    for (&index, scan) in scans {
        let Some(replica) = replicas.get(&index) else {
            continue;
        };
        let role = requests[&index].role_of(replica.profile());
        if role == replica.profile().role {
            continue;
        }

        let all_withheld = |kind| {
            let deep = true;
            let steps = replica.withheld(kind, &[Path::root()], deep);
            steps.map_err(|error| roster.error(index, error))
        };
        let mut released = Vec::new();
        if role.sends() {
            let own = all_withheld(WithheldKind::OwnChanges)?.inverse();
            let total = files_before(&own, scan.agreed_files);
            released.push((own.overlaid_with(&scan.changes)?, total, true));
        }
        if role != Role::SendOnly {
            let mut held_back = all_withheld(WithheldKind::ByRole)?;
            if !role.applies_deletions() {
                held_back = held_back.filter(|step| !step.after.is_empty());
            }
            released.push((held_back, scan.agreed_files, false));
        }

        for (changes, total, spreads) in released {
            let mut sampler = Sampler { roster, replicas };
            let examine = &mut |rewritten: &[&Change]| sampler.examine(rewritten);
            let changes = FileChanges::of(&changes);
            if let Some(gone) = find_mass_delete(&changes, total, LEAVES_NO_VISIBLE_FILE, examine) {
                let label = roster.label(index);
                return Err(Error::MassRelease {
                    label,
                    role,
                    spreads,
                    gone,
                });
            }
        }
    }
    Ok(())
}

/// Returns how many files a tree had before `changes` left it with `files_after`.
fn files_before(changes: &Delta, files_after: u64) -> u64 {
    let arrived = changes
        .iter()
        .filter(|it| it.after.file().is_some())
        .count();
    let left = changes
        .iter()
        .filter(|it| it.before.file().is_some())
        .count();
    files_after
        .saturating_add(left as u64)
        .saturating_sub(arrived as u64)
}

/// Fails if the steps that `put_back` some replica's own changes would damage too many of its files. In
/// its first sync, that is also so if they delete its only file.
pub fn refuse_mass_put_back(
    roster: &Roster,
    replicas: &mut PerReplica<Box<dyn RecordedReplica + '_>>,
    put_back: &PerReplica<Delta>,
    file_counts: &PerReplica<u64>,
) -> Result<(), Error> {
    for (&index, steps) in put_back {
        let is_first_sync = replicas[&index].profile().settled.is_none();
        let total = file_counts[&index];
        let changes = FileChanges::of(steps);
        let damage = changes.evident_damage();

        let mut sampler = Sampler { roster, replicas };
        let examine = &mut |rewritten: &[&Change]| sampler.examine(rewritten);
        let mut gone = find_mass_delete(&changes, total, LEAVES_NO_VISIBLE_FILE, examine);
        if is_first_sync && total > 0 && damage.deleted >= total {
            gone = Some(MassDelete::Files { damage, total });
        }
        if let Some(gone) = gone {
            let label = roster.label(index);
            return Err(Error::MassPutBack { index, label, gone });
        }
    }
    Ok(())
}

/// Whether any replica but the one at `index` may apply deletions, as far as the `profiles` of those in
/// the sync tell.
pub fn may_another_delete(
    index: ReplicaIndex,
    roster: &Roster,
    profiles: &PerReplica<&Profile>,
    requests: &PerReplica<Request>,
) -> bool {
    if profiles.len() < roster.present().len() {
        return true;
    }
    let mut others = profiles.iter().filter(|(other, _)| **other != index);
    let peers = profiles.values().flat_map(|profile| &profile.peers);
    let mut absent = peers.filter(|peer| profiles.values().all(|profile| profile.id != peer.id));
    others.any(|(other, profile)| requests[other].role_of(profile).applies_deletions())
        || absent.any(|peer| peer.role.applies_deletions())
}
