//! Comparing what a replica has now with what it had earlier, or a file with its conflict copies.

use crate::git::enclosing_dot_git;
use crate::history::RoundId;
use crate::ops::conflicts::unresolved_within;
use crate::ops::holders::{Holders, Peers, hash_to_fetch};
use crate::ops::moment::Moment;
use crate::ops::old_version::version_under_any_name;
use crate::ops::single_replica::SingleReplica;
use crate::ops::snapshot::Snapshot;
use crate::replica::{Access, MAX_MERGED_SIZE, WithheldKind};
use crate::sync::transfer::download;
use crate::sync::{Connector, Error, Target};
use crate::tree::moves::split_off_renames;
use crate::tree::{Change, Content, Delta, Entry, Path};

/// One way in which the two sides differ.
pub enum Difference {
    Renamed {
        from: Path,
        to: Path,
        is_dir: bool,
    },
    /// Something has changed in this git directory. Git is the better tool to tell what.
    Repository(Path),
    Changed {
        /// The path of `change.before`. It differs from that of the change for a conflict copy.
        old_path: Path,
        change: Change,
        contents: Contents,
    },
}

/// The bytes on both sides of a change, as far as they can be had.
pub enum Contents {
    /// Neither side is a file, or both have the same content.
    Same,
    /// A side that is no file is empty, and a symlink has its target.
    Read {
        old: Vec<u8>,
        new: Vec<u8>,
    },
    TooLarge,
    /// No replica that could be reached has one of the sides.
    NotKept,
}

/// What a comparison was made with, and what it lacked.
pub struct Compared {
    pub round: RoundId,
    /// The names and locations of the replicas that could not be asked for content.
    pub away: Vec<String>,
}

/// Calls `show` for each difference at and below `target`, for as long as it returns `true`.
///
/// It compares the disk with the `moment`. Without one, it compares it with the last sync, and a
/// file that is named with its conflict copies too.
pub fn diff(
    target: &Target,
    moment: Option<&Moment>,
    connector: &Connector,
    show: &mut dyn FnMut(Difference) -> bool,
) -> Result<Compared, Error> {
    let single = SingleReplica::open(target, Access::Preview, connector)?;
    let path = single.inside.clone();
    let mut round = single.replica.profile().at;
    let mut solo = single.into_solo(connector);
    let mut snapshot = Snapshot::take(&mut solo)?;
    let present = snapshot.present_within(&path)?;

    let changes = if let Some(moment) = moment {
        round = moment.find(&mut snapshot)?;
        changes_since(round, &path, &present, &mut snapshot)?
    } else {
        let deep = true;
        snapshot
            .unsynced
            .restricted(std::slice::from_ref(&path), deep)
    };
    let mut differences = differences_in(&changes, &path);
    if moment.is_none() {
        differences.extend(differences_of_copies(&path, &mut snapshot)?);
    }
    if differences.is_empty() && present.is_empty() && !path.is_root() {
        return Err(Error::not_synced_path(target));
    }

    let mut peers = Peers::of(&snapshot);
    let to_read = differences.iter().flat_map(Difference::entries_to_read);
    let holders = peers.search(to_read, &mut snapshot, connector);
    for mut difference in differences {
        if let Difference::Changed {
            change, contents, ..
        } = &mut difference
            && matches!(contents, Contents::NotKept)
            && let Some(old) = read(&change.before, &holders, &snapshot)
            && let Some(new) = read(&change.after, &holders, &snapshot)
        {
            *contents = Contents::Read { old, new };
        }
        if !show(difference) {
            break;
        }
    }
    let away = holders.away;
    Ok(Compared { round, away })
}

impl Difference {
    /// Returns the difference for `change`. Contents that are worth reading count as not kept, until
    /// they have been read.
    fn unread(old_path: Path, change: Change) -> Self {
        let is_too_large = |entry: &Entry| {
            entry
                .regular()
                .is_some_and(|(_, size)| size > MAX_MERGED_SIZE)
        };
        let contents = if change.before.content() == change.after.content() {
            Contents::Same
        } else if is_too_large(&change.before) || is_too_large(&change.after) {
            Contents::TooLarge
        } else {
            Contents::NotKept
        };
        Self::Changed {
            old_path,
            change,
            contents,
        }
    }

    fn entries_to_read(&self) -> Vec<&Entry> {
        match self {
            Self::Changed {
                change,
                contents: Contents::NotKept,
                ..
            } => vec![&change.before, &change.after],
            _ => Vec::new(),
        }
    }
}

/// Returns the changes from what `round` had at `path` to what is `present`.
fn changes_since(
    round: RoundId,
    path: &Path,
    present: &Delta,
    snapshot: &mut Snapshot<'_>,
) -> Result<Delta, Error> {
    let old = version_under_any_name(round, path, snapshot)?;
    let changes = old.entries.inverse().then(present)?;
    // What the replica ignores, does not hold or has yet to receive is not deleted.
    let mut lacking = Vec::from_iter(snapshot.recorded.owed.values().cloned());
    lacking.push(snapshot.withheld_within(WithheldKind::ByRole, path)?);
    lacking.push(snapshot.withheld_within(WithheldKind::Unselected, path)?);
    let is_lacking = |path: &Path| lacking.iter().any(|steps| steps.at(path).is_some());
    Ok(changes.filter(|change| !change.after.is_empty() || !is_lacking(&change.path)))
}

/// Returns the differences that `changes` at and below `asked` make, the renames first.
fn differences_in(changes: &Delta, asked: &Path) -> Vec<Difference> {
    let (renames, rest) = split_off_renames(changes);
    let git_dir_of = |path: &Path| enclosing_dot_git(path).filter(|dir| asked.is_above(dir));
    let mut differences = Vec::new();
    for rename in renames
        .into_iter()
        .filter(|rename| git_dir_of(&rename.to).is_none())
    {
        differences.push(Difference::Renamed {
            from: rename.from,
            to: rename.to,
            is_dir: rename.is_dir,
        });
    }
    let mut last_git_dir = None;
    for change in rest
        .iter()
        .filter(|change| change.changes_more_than_mtime())
    {
        let Some(git_dir) = git_dir_of(&change.path) else {
            differences.push(Difference::unread(change.path.clone(), change.clone()));
            continue;
        };
        if last_git_dir.as_ref() != Some(&git_dir) {
            differences.push(Difference::Repository(git_dir.clone()));
            last_git_dir = Some(git_dir);
        }
    }
    differences
}

/// Returns how each conflict copy of `asked` differs from it. If `asked` is itself a copy, only that
/// one is compared with its original.
fn differences_of_copies(
    asked: &Path,
    snapshot: &mut Snapshot<'_>,
) -> Result<Vec<Difference>, Error> {
    let mut differences = Vec::new();
    if asked.is_root() {
        return Ok(differences);
    }
    for conflict in unresolved_within(asked, snapshot)? {
        let original = &conflict.path;
        for copy in conflict.versions.iter().map(|version| &version.path) {
            if copy == original || (asked != original && asked != copy) {
                continue;
            }
            let mut log = Vec::new();
            for creation in snapshot.present_within(original)?.iter() {
                let path = creation.path.rebase(original, copy).unwrap_or_default();
                log.push(Change {
                    path,
                    ..creation.inverse()
                });
            }
            let changes = Delta::from_log(log)?.then(&snapshot.present_within(copy)?)?;
            for change in changes
                .iter()
                .filter(|change| change.changes_more_than_mtime())
            {
                let old_path = change.path.rebase(copy, original).unwrap_or_default();
                differences.push(Difference::unread(old_path, change.clone()));
            }
        }
    }
    Ok(differences)
}

/// Returns the bytes of `entry`, if they can be had.
fn read(entry: &Entry, holders: &Holders<'_>, snapshot: &Snapshot<'_>) -> Option<Vec<u8>> {
    if let Some(Content::Symlink(target)) = entry.content() {
        return Some([b"-> ", &target[..], b"\n"].concat());
    }
    let Some((hash, size)) = hash_to_fetch(entry).and(entry.regular()) else {
        return Some(entry.inline_bytes().unwrap_or_default().to_vec());
    };
    let (_, source) = holders.source_of(hash, snapshot)?;
    let no_known_paths = [];
    download(source, &no_known_paths, hash, size).unwrap_or_else(|error| {
        tracing::warn!(%error, "cannot read a version");
        None
    })
}
