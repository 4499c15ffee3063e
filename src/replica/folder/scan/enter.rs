//! Entering a directory: opening it, noticing a mount, listing its names and loading its rules.

use std::io;
use std::sync::Arc;

use crate::git::DOT_GIT;
use crate::platform::{Dir, DirEntry, Stat};
use crate::replica::ProblemKind;
use crate::replica::folder::scan::attributes::DiskAttributes;
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::listing;
use crate::replica::folder::scan::mode::ObservedMode;
use crate::replica::folder::scan::mounts::{Boundary, check_mount};
use crate::replica::folder::scan::observations::{Observations, OutdatedEntry};
use crate::replica::folder::scan::second_look;
use crate::replica::folder::scan::visit::{DirVisit, VisitError};
use crate::replica::folder::state::{AgreedEntry, CachedStat, DiskMetadata, Row};
use crate::replica::folder::synced_attributes::SyncedAttributes;
use crate::replica::folder::volume::{ProbeSite, Volume};
use crate::tree::{Attributes, Entry};

/// A directory that is open and has been listed.
pub struct EnteredDir<'a> {
    pub handle: Dir,
    /// The names to look at, sorted.
    pub names: Vec<DirEntry<'a>>,
    /// If the directory only lies on the way to the paths of a partial scan, the names that lead
    /// there, whether or not they exist. They are sorted.
    pub names_in_scope: Option<Vec<&'a [u8]>>,
}

/// Opens and lists the directory of `visit`, for which the agreed tree has `rows`.
///
/// It brings `visit` up to date, and notes what has changed about the directory itself.
pub fn enter<'a>(
    inputs: &ScanInputs<'a>,
    visit: &mut DirVisit,
    rows: &[Row<'a>],
    observed: &mut Observations,
) -> Result<EnteredDir<'a>, VisitError> {
    let (mut handle, is_mount_point) = inputs
        .root
        .open_o_path_and_check_mount(&visit.path)
        .map_err(ProblemKind::reading)?;
    if let Some(watcher) = inputs.dir_watcher {
        watcher.watch(&handle, &visit.path);
    }
    if visit.is_second_look {
        handle.bypass_cache();
    }
    // The stat is taken by the name `.` on purpose. That fails if the directory can be listed but
    // not entered, which a stat of the handle would not.
    let stat = handle.stat(b".").map_err(ProblemKind::reading)?;

    // The root has no parent, and no entry in the agreed tree.
    let mut new_agreed = None;
    if let Some(parent_device) = visit.device.replace(stat.device) {
        let boundary = Boundary::new(is_mount_point, stat.device != parent_device);
        let agreed = examine_dir(inputs, visit, &stat, boundary, observed)?;
        new_agreed = Some(agreed);
    }

    let names_in_scope = match inputs.scope {
        Some(scope) if visit.is_on_the_way => Some(scope.names_leading_from(&visit.path)),
        _ => None,
    };
    let mut names = match &names_in_scope {
        Some(candidates) => existing_names(&handle, candidates),
        None => {
            let cached_stat = new_agreed.as_mut().map(|agreed| &mut agreed.cached_stat);
            listing::list(
                inputs.root,
                &handle,
                &stat,
                &visit.volume,
                rows,
                cached_stat,
            )
            .map_err(ProblemKind::reading)?
        }
    };

    if visit.is_second_look && names_in_scope.is_none() {
        second_look::add_unlisted(&handle, rows, &mut names);
    }

    if let Some(new) = new_agreed {
        note_new_entry(inputs, visit, &stat, new, observed);
    }
    load_rules(inputs, visit, &names, observed)?;
    Ok(EnteredDir {
        handle,
        names,
        names_in_scope,
    })
}

/// Notes that the directory, which has `stat`, should have the agreed entry `new`, together with the
/// attributes that it has on the disk.
fn note_new_entry(
    inputs: &ScanInputs<'_>,
    visit: &DirVisit,
    stat: &Stat,
    mut new: AgreedEntry,
    observed: &mut Observations,
) {
    let mut before = visit.old.entry.clone();
    let synced = SyncedAttributes::new(&inputs.config.settings, &visit.volume, stat.kind);
    if synced.is_any() && visit.repository.is_none() {
        let mut last_seen = DiskMetadata::default();
        // A copy, or another disk, need not have kept them.
        if before.is_dir() && !visit.was_hidden && !inputs.may_have_lost_metadata {
            last_seen = visit.old.cached_stat.disk;
        }
        let disk = DiskAttributes::read(inputs, synced, &visit.path, stat);
        disk.update(&visit.path, &last_seen, &mut before, &mut new, observed);
    }
    if new != visit.old {
        observed.outdated.push(OutdatedEntry {
            path: visit.path.clone(),
            before,
            new,
        });
    }
}

/// Returns the agreed entry that the directory itself should have. If a filesystem is mounted on
/// it, or used to be, this updates `visit` to match.
fn examine_dir(
    inputs: &ScanInputs<'_>,
    visit: &mut DirVisit,
    stat: &Stat,
    boundary: Boundary,
    observed: &mut Observations,
) -> Result<AgreedEntry, VisitError> {
    let mounted = check_mount(inputs, visit, boundary)?;
    let has_mount_changed = mounted.has_changed;
    if has_mount_changed {
        visit.was_hidden = true;
        observed.changed_mounts.push(visit.path.clone());
    }
    if boundary != Boundary::None {
        let mut volume = examine_inner_volume(inputs, visit)?;
        volume.is_mount = boundary == Boundary::Mount;
        visit.volume = Arc::new(volume);
        observed.volumes.push(visit.volume.clone());
    }
    // Where case is ignored, only a listing tells which spelling of a name is there.
    if has_mount_changed || !visit.volume.abilities.case_sensitive {
        visit.is_on_the_way = false;
    }

    let mut agreed = agreed_entry_of_dir(inputs, visit, stat, has_mount_changed);
    agreed.cached_stat.mount = mounted.id;
    Ok(agreed)
}

fn examine_inner_volume(inputs: &ScanInputs<'_>, visit: &DirVisit) -> Result<Volume, ProblemKind> {
    let mut probe_site = None;
    if inputs.may_write {
        probe_site = Some(ProbeSite {
            dir: &visit.path,
            tag: inputs.tag,
        });
    }
    Volume::examine(inputs.root, &visit.path, probe_site).map_err(ProblemKind::reading)
}

/// Returns the agreed entry for a directory with this `stat`. What the stat does not tell is taken
/// from the old entry, if that is a directory too.
fn agreed_entry_of_dir(
    inputs: &ScanInputs<'_>,
    visit: &DirVisit,
    stat: &Stat,
    has_mount_changed: bool,
) -> AgreedEntry {
    let old = &visit.old;
    if !old.entry.is_dir() {
        let old_dir = None;
        let observed = ObservedMode::new(old_dir, stat, &visit.volume);
        let mut attributes = Attributes::NONE;
        // The dates of git's directories mean nothing to people.
        if visit.repository.is_none() && !visit.path.name().ends_with(DOT_GIT.as_bytes()) {
            let mtime = inputs.root.env().clock.dir_mtime(stat.mtime);
            attributes = Attributes::of_dir_with_mtime(mtime);
        }
        return AgreedEntry {
            entry: Entry::Dir(observed.mode, attributes),
            cached_stat: CachedStat {
                permissions: observed.permissions,
                ..CachedStat::default()
            },
        };
    }
    let observed = ObservedMode::new(Some(old), stat, &visit.volume);
    // A mount brings the mode of another directory with it, and nobody has asked for that change.
    let mode = if has_mount_changed {
        old.entry.mode()
    } else {
        observed.mode
    };
    AgreedEntry {
        entry: Entry::Dir(mode, old.entry.attributes().clone()),
        cached_stat: CachedStat {
            permissions: observed.permissions,
            fingerprint: old.cached_stat.fingerprint,
            trusted: old.cached_stat.trusted,
            ..CachedStat::default()
        },
    }
}

/// Returns those of `candidates` that may exist in `dir`, without listing it.
fn existing_names<'a>(dir: &Dir, candidates: &[&'a [u8]]) -> Vec<DirEntry<'a>> {
    let mut names = Vec::new();
    for &name in candidates {
        match dir.stat(name) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            // The comparison takes another stat, which tells the kind or reports the error.
            _ => names.push(DirEntry {
                name: name.into(),
                is_dir: false,
                inode: 0,
            }),
        }
    }
    names
}

/// Puts the directory's own ignore rules in force, if it has any.
fn load_rules(
    inputs: &ScanInputs<'_>,
    visit: &mut DirVisit,
    names: &[DirEntry<'_>],
    observed: &mut Observations,
) -> Result<(), VisitError> {
    if visit.is_on_the_way
        && let Some(scope) = inputs.scope
    {
        // Any change of the rules calls for a full scan, so those that the last scan read still hold.
        if let Some(rules) = scope.previous.rules.0.get(&visit.path) {
            visit.rules = rules.clone();
        }
        return Ok(());
    }
    let config = inputs.config;
    let Some(own) = config.rules_in(inputs.root, visit, names, &inputs.work_trees)? else {
        return Ok(());
    };
    visit.rules = Arc::new(own.rules);
    observed
        .rules_by_dir
        .push((visit.path.clone(), visit.rules.clone()));
    observed.rule_files.extend(own.synced_files);
    Ok(())
}
