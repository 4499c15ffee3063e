//! Bringing back an earlier version of a file or a directory.

use std::collections::HashSet;
use std::path::PathBuf;

use crate::history::RoundId;
use crate::ops::company::known_from_here;
use crate::ops::earlier_version::earlier_version;
use crate::ops::edit::{EditOptions, apply_edit};
use crate::ops::export::export;
use crate::ops::moment::Moment;
use crate::ops::old_version::{OldVersion, steps_to_bring_back, version_under_any_name};
use crate::ops::single_replica::SingleReplica;
use crate::ops::snapshot::Snapshot;
use crate::replica::{Access, Problem, ReplicaKind, Role, WithheldKind};
use crate::sync::{Connector, Error, Target};
use crate::tree::{Attributes, Change, Delta, Digest, Entry, Hash, Mode, Path, names};

/// The hint for most errors in this file.
const SEE_LOG: &str = "`refluent log PATH` lists its versions, and --round chooses any of them";

/// The hint for a path at which there is nothing, and never was.
const SEE_DELETED: &str =
    "check the spelling; `refluent ls --deleted` lists what can be brought back";

/// Which version a restore brings back, and where to.
#[derive(Clone, Default)]
pub struct RestoreOptions {
    /// When the path was as it is wanted. By default, that is just before it became what it is now.
    pub moment: Option<Moment>,
    /// The directory that gets a copy. By default, the version replaces what is in the replica.
    pub to: Option<PathBuf>,
    pub dry_run: bool,
    /// Whether to bring back only what is gone, and replace nothing.
    pub only_missing: bool,
    /// The [`Digest`] of the steps that a preview has shown. If they differ now, nothing is done.
    pub previewed: Option<Hash>,
    /// The replicas to fetch from, for one that is on another machine. By default they are the one that we
    /// are in and its peers.
    pub sources: Vec<Target>,
}

/// What a restore did.
pub struct Restored {
    /// The path that was restored, within the replica.
    pub path: Path,
    /// The round that its version came from. It is `None` for a kept version that history does not
    /// know, as after the state has been rebuilt.
    pub round: Option<RoundId>,
    /// The round that wrote the version, if it is that of one file. `log` shows it under this id.
    pub written_in: Option<RoundId>,
    /// The copy that was made, if the replica was left as it is.
    pub copy: Option<PathBuf>,
    /// The replica's role, which decides what the next sync does with the change.
    pub role: Role,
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
    let single = SingleReplica::open(target, options.access(), connector)?;
    restore_opened(single, &target.label(), options, connector)
}

/// Does the same for `path` in the replica `root`, whatever symlinks and other replicas lie on the way.
pub fn restore_in(
    root: &Target,
    path: &Path,
    options: &RestoreOptions,
    connector: &Connector,
) -> Result<Restored, Error> {
    let mut single = SingleReplica::open(root, options.access(), connector)?;
    single.inside = path.clone();
    let label = if path.is_root() {
        root.label()
    } else {
        path.to_string()
    };
    restore_opened(single, &label, options, connector)
}

impl RestoreOptions {
    fn access(&self) -> Access {
        if self.dry_run || self.to.is_some() {
            Access::Preview
        } else {
            Access::Edit
        }
    }
}

/// Restores the path that `single` names, and that messages call `label`.
fn restore_opened(
    single: SingleReplica,
    label: &str,
    options: &RestoreOptions,
    connector: &Connector,
) -> Result<Restored, Error> {
    let dry_run = options.dry_run;
    let path = single.inside.clone();
    let mut sources = options.sources.clone();
    if sources.is_empty() && single.location.kind() != ReplicaKind::LocalFolder {
        sources = known_from_here(single.replica.profile().id, connector);
    }
    let mut solo = single.into_solo(connector);
    let mut snapshot = Snapshot::take(&mut solo)?;
    snapshot.sources = sources;
    let present = snapshot.present_within(&path)?;

    let old = match &options.moment {
        Some(moment) => version_under_any_name(moment.find(&mut snapshot)?, &path, &mut snapshot)?,
        None => earlier_version(&path, &present, &mut snapshot)?.ok_or_else(|| {
            let message = format!("history has no earlier version of {label}");
            let hint = if present.is_empty() {
                SEE_DELETED
            } else {
                SEE_LOG
            };
            Error::Usage(message, hint)
        })?,
    };
    if let Some(round) = old.round
        && old.entries.is_empty()
    {
        let message = format!("{label} is not in round {round}");
        return Err(Error::Usage(message, SEE_LOG));
    }

    let mut restored = Restored {
        path: path.clone(),
        round: old.round,
        written_in: round_that_wrote(&old, &mut snapshot)?,
        copy: None,
        role: snapshot.role,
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
        let mut entries = without_unselected(&old.entries, &path, &snapshot)?;
        if options.only_missing {
            entries = without_taken_paths(&entries, &present);
        }
        let make_parents = missing_parents(&path, &old, &mut snapshot)?;
        restored.steps = make_parents.then(&steps_to_bring_back(&entries, &present)?)?;
        if options
            .previewed
            .is_some_and(|shown| shown != Digest::of(&restored.steps))
        {
            return Err(Error::changed_since_shown());
        }
        forget_unsynced_that_history_has(&restored.steps, &mut snapshot)?;
        let mut edit = EditOptions {
            dry_run,
            ..EditOptions::default()
        };
        // A single step is whole anyway, and a swap would disturb the programs that are in the directory.
        if restored.steps.len() > 1 {
            edit.atomic = snapshot.atomic.clone();
        }
        restored.problems = apply_edit(snapshot, &restored.steps, edit, connector)?;
    }
    Ok(restored)
}

/// Returns the old `entries` at and below `path`, without those that the replica does not hold. They
/// would count as new files there, and conflict with the present ones.
fn without_unselected(
    entries: &Delta,
    path: &Path,
    snapshot: &Snapshot<'_>,
) -> Result<Delta, Error> {
    let unselected = snapshot.withheld_within(WithheldKind::Unselected, path)?;
    if unselected.at(path).is_some() {
        return Err(Error::Usage(
            format!("{path} is not held here"),
            "`refluent get` it first, or restore a copy with --to",
        ));
    }
    let tops = names::uppermost(unselected.paths());
    Ok(entries.filter(|creation| names::top_around(&tops, &creation.path).is_none()))
}

/// Returns the old `entries` that can be made without touching what is `present`.
fn without_taken_paths(entries: &Delta, present: &Delta) -> Delta {
    let is_file_now = |path: Path| present.at(&path).is_some_and(|it| !it.after.is_dir());
    entries.filter(|creation| {
        present.at(&creation.path).is_none() && !names::ancestors(&creation.path).any(is_file_now)
    })
}

/// Returns the last round that wrote `old`, if that is the version of one file.
fn round_that_wrote(
    old: &OldVersion,
    snapshot: &mut Snapshot<'_>,
) -> Result<Option<RoundId>, Error> {
    let top = old.entries.iter().next();
    let (Some(round), Some(content)) = (old.round, top.and_then(|it| it.after.content())) else {
        return Ok(None);
    };
    let ancestry: HashSet<RoundId> = snapshot.graph().ancestry(&[round]).into_iter().collect();
    let mut newest_first = snapshot.stored_rounds.clone();
    newest_first.retain(|id| ancestry.contains(id));
    for round in snapshot.rounds(&newest_first)? {
        let written = round
            .delta()
            .at(&old.path)
            .and_then(|it| it.after.content());
        if !round.is_merge() && written == Some(content) {
            return Ok(Some(round.id()));
        }
    }
    Ok(None)
}

/// Stops counting as unsynced the versions that `steps` replace and that history has at their paths.
/// An earlier restore has put those there, so nobody need be told where they go.
fn forget_unsynced_that_history_has(
    steps: &Delta,
    snapshot: &mut Snapshot<'_>,
) -> Result<(), Error> {
    let replaced = snapshot
        .unsynced
        .filter(|change| steps.at(&change.path).is_some());
    if replaced.is_empty() {
        return Ok(());
    }
    let rounds = snapshot.rounds(&snapshot.stored_rounds.clone())?;
    let is_in_history = |change: &Change| {
        let mut earlier = rounds
            .iter()
            .filter_map(|round| round.delta().at(&change.path));
        earlier.any(|it| it.after.content() == change.after.content())
    };
    snapshot.unsynced = replaced.filter(|change| !is_in_history(change));
    Ok(())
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
