//! Bringing back an earlier version of a file or a directory.

use std::path::PathBuf;

use crate::history::RoundId;
use crate::ops::earlier_version::earlier_version;
use crate::ops::edit::apply_edit;
use crate::ops::export::export;
use crate::ops::moment::Moment;
use crate::ops::old_version::{OldVersion, steps_to_bring_back, version_under_any_name};
use crate::ops::single_replica::SingleReplica;
use crate::ops::snapshot::Snapshot;
use crate::replica::{Access, Problem};
use crate::sync::{Connector, Error, Target};
use crate::tree::{Attributes, Change, Delta, Entry, Mode, Path, names};

/// The hint for most errors in this file.
const SEE_LOG: &str = "`refluent log PATH` lists its versions, and --round chooses any of them";

/// Which version a restore brings back, and where to.
#[derive(Default)]
pub struct RestoreOptions {
    /// When the path was as it is wanted. By default, that is just before it became what it is now.
    pub moment: Option<Moment>,
    /// The directory that gets a copy. By default, the version replaces what is in the replica.
    pub to: Option<PathBuf>,
    pub dry_run: bool,
}

/// What a restore did.
pub struct Restored {
    /// The path that was restored, within the replica.
    pub path: Path,
    /// The round that its version came from. It is `None` for a kept version that history does not
    /// know, as after the state has been rebuilt.
    pub round: Option<RoundId>,
    /// The copy that was made, if the replica was left as it is.
    pub copy: Option<PathBuf>,
    /// Whether all of this is only what would happen.
    pub dry_run: bool,
    pub steps: Delta,
    pub problems: Vec<Problem>,
}

/// Brings back an earlier version of `target`. What has been added to a directory since then stays.
pub fn restore(
    target: &Target,
    options: &RestoreOptions,
    connector: &Connector,
) -> Result<Restored, Error> {
    let dry_run = options.dry_run;
    let access = if dry_run || options.to.is_some() {
        Access::Preview
    } else {
        Access::Edit
    };
    let single = SingleReplica::open(target, access, connector)?;
    let path = single.inside.clone();
    let mut solo = single.into_solo(connector);
    let mut snapshot = Snapshot::take(&mut solo)?;
    let present = snapshot.present_within(&path)?;

    let old = match &options.moment {
        Some(moment) => version_under_any_name(moment.find(&mut snapshot)?, &path, &mut snapshot)?,
        None => earlier_version(&path, &present, &mut snapshot)?.ok_or_else(|| {
            let message = format!("history has no earlier version of {}", target.label());
            Error::Usage(message, SEE_LOG)
        })?,
    };
    if let Some(round) = old.round
        && old.entries.is_empty()
    {
        let message = format!("{} is not in round {round}", target.label());
        return Err(Error::Usage(message, SEE_LOG));
    }

    let mut restored = Restored {
        path: path.clone(),
        round: old.round,
        copy: None,
        dry_run,
        steps: old.entries.clone(),
        problems: Vec::new(),
    };
    if let Some(dir) = &options.to {
        restored.copy = Some(export(
            &path,
            &old.entries,
            dir,
            dry_run,
            snapshot,
            connector,
        )?);
    } else {
        let make_parents = missing_parents(&path, &old, &mut snapshot)?;
        restored.steps = make_parents.then(&steps_to_bring_back(&old.entries, &present)?)?;
        restored.problems = apply_edit(snapshot, &restored.steps, dry_run, connector)?;
    }
    Ok(restored)
}

/// Returns the steps that create the directories above `path` that are gone, as they were around
/// the `old` version.
fn missing_parents(
    path: &Path,
    old: &OldVersion,
    snapshot: &mut Snapshot<'_>,
) -> Result<Delta, Error> {
    let parents: Vec<Path> = names::ancestors(path).collect();
    let deep = false;
    let present = snapshot.look_up_now(&parents, deep)?;
    if let Some(file) = present.iter().find(|parent| !parent.after.is_dir()) {
        return Err(Error::Usage(
            format!("{} is no longer a directory", file.path),
            "move it aside, or restore it too",
        ));
    }
    let old_parents: Vec<Path> = names::ancestors(&old.path).collect();
    let old_dirs = match old.round {
        Some(round) => snapshot.look_up_in(round, &old_parents, deep)?,
        None => Delta::default(),
    };

    let mut creations = Vec::new();
    for (position, parent) in parents.into_iter().enumerate() {
        if parent.is_root() || present.at(&parent).is_some() {
            continue;
        }
        // A path that has moved deeper since then has parents that had no counterpart.
        let old_dir = old_parents.get(position).and_then(|dir| old_dirs.at(dir));
        let after = match old_dir {
            Some(creation) => creation.after.clone(),
            None => Entry::Dir(Mode::UNSET, Attributes::NONE),
        };
        creations.push(Change {
            path: parent,
            before: Entry::Empty,
            after,
        });
    }
    Ok(Delta::from_log(creations)?)
}
