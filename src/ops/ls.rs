//! Listing a directory as it is or was, and the deleted files that can be brought back.

use std::collections::BTreeMap;

use crate::git::enclosing_dot_git;
use crate::history::RoundId;
use crate::ops::holders::Peers;
use crate::ops::moment::Moment;
use crate::ops::not_held::{Holding, NotHeld};
use crate::ops::old_version::version_under_any_name;
use crate::ops::single_replica::SingleReplica;
use crate::ops::snapshot::Snapshot;
use crate::replica::{Access, WithheldKind};
use crate::sync::{Connector, Error, Target};
use crate::tree::tally::sources_of_moves;
use crate::tree::{Delta, Entry, Path};

/// Which paths a listing has.
pub enum ListingKind {
    Present,
    Past(Moment),
    /// The deleted files at any depth.
    Deleted,
}

/// Some paths of a replica.
pub struct Listing {
    /// The path that was asked about, within the replica.
    pub path: Path,
    /// The round that is shown, for a listing of the past.
    pub round: Option<RoundId>,
    /// The paths, sorted.
    pub entries: Vec<Listed>,
    /// The names and locations of the replicas that could not be asked for what is deleted or not held.
    pub away: Vec<String>,
}

/// One path of a [`Listing`].
pub struct Listed {
    pub path: Path,
    pub entry: Entry,
    /// When its deletion was synced, in seconds since 1970, if it is deleted and that is known.
    pub deleted_at: Option<i64>,
    /// Whether only a replica that is away can have its content.
    pub is_away: bool,
    /// How much of it is on this disk, in a listing of the present.
    pub holding: Holding,
    /// The names of the replicas that have all of it that is not on this disk.
    pub holders: Vec<String>,
}

/// Lists what is in `target`, or `target` itself if it is a file. It takes no lock.
pub fn ls(target: &Target, kind: &ListingKind, connector: &Connector) -> Result<Listing, Error> {
    let single = SingleReplica::open(target, Access::Preview, connector)?;
    let mut listing = Listing {
        path: single.inside.clone(),
        round: None,
        entries: Vec::new(),
        away: Vec::new(),
    };
    let mut solo = single.into_solo(connector);
    let mut snapshot = Snapshot::take(&mut solo)?;
    let path = &listing.path;

    let mut unselected = Delta::default();
    let tree = match kind {
        ListingKind::Present => {
            unselected = snapshot.withheld_within(WithheldKind::Unselected, path)?;
            snapshot.present_within(path)?.union(&unselected)
        }
        ListingKind::Past(moment) => {
            let round = moment.find(&mut snapshot)?;
            listing.round = Some(round);
            version_under_any_name(round, path, &mut snapshot)?.entries
        }
        ListingKind::Deleted => return list_deleted(listing, &mut snapshot, connector),
    };
    if tree.is_empty() && !path.is_root() {
        let Some(round) = listing.round else {
            return Err(Error::not_synced_path(target));
        };
        let message = format!("{} is not in round {round}", target.label());
        return Err(Error::Usage(
            message,
            "`refluent log PATH` lists the rounds that have it",
        ));
    }
    let not_held = NotHeld::new(unselected, path, &snapshot, connector);
    for creation in tree.iter() {
        let is_the_file = creation.path == *path && !creation.after.is_dir();
        if is_the_file || path.is_parent_of(&creation.path) {
            listing.entries.push(Listed {
                holding: not_held.holding(&creation.path),
                holders: not_held.holders(&creation.path),
                ..Listed::new(&creation.path, &creation.after)
            });
        }
    }
    listing.away = not_held.away;
    Ok(listing)
}

impl Listed {
    fn new(path: &Path, entry: &Entry) -> Self {
        Self {
            path: path.clone(),
            entry: entry.clone(),
            deleted_at: None,
            is_away: false,
            holding: Holding::All,
            holders: Vec::new(),
        }
    }
}

/// Fills `listing` with the deleted files whose content some replica has, or may have.
fn list_deleted(
    mut listing: Listing,
    snapshot: &mut Snapshot<'_>,
    connector: &Connector,
) -> Result<Listing, Error> {
    let deleted = deleted_files(&listing.path, snapshot)?;
    let mut peers = Peers::of(snapshot);
    let holders = peers.search(deleted.iter().map(|file| &file.entry), snapshot, connector);
    for mut file in deleted {
        file.is_away = !holders.have(&file.entry);
        if !file.is_away || !holders.away.is_empty() {
            listing.entries.push(file);
        }
    }
    listing.away = holders.away;
    Ok(listing)
}

/// Returns the last version of each file below `top` that is gone, and was not just renamed.
fn deleted_files(top: &Path, snapshot: &mut Snapshot<'_>) -> Result<Vec<Listed>, Error> {
    // For each path, what became of it last: `None` if it was renamed.
    let mut last_removals: BTreeMap<Path, Option<Listed>> = BTreeMap::new();
    let last_synced = snapshot.stored_rounds.first().copied();
    let mut is_synced = false;
    for round in snapshot.rounds(&snapshot.all_rounds())? {
        is_synced |= Some(round.id()) == last_synced;
        let delta = round.delta();
        let mut removals = Vec::from_iter(delta.within(top));
        removals.retain(|change| change.before.file().is_some() && change.after.file().is_none());
        if round.is_merge() || removals.is_empty() {
            continue;
        }
        let moved = sources_of_moves(delta);
        for removal in removals {
            let mut file = Listed::new(&removal.path, &removal.before);
            file.deleted_at = Some(round.note().time).filter(|_| is_synced);
            let last = Some(file).filter(|file| !moved.contains(&file.path));
            last_removals.entry(removal.path.clone()).or_insert(last);
        }
    }
    // These may be all that is left of a file, as after the state has been rebuilt.
    for removals in snapshot.kept_versions(top)?.iter().rev() {
        for removal in removals.iter() {
            let file = Listed::new(&removal.path, &removal.before);
            last_removals
                .entry(removal.path.clone())
                .or_insert(Some(file));
        }
    }

    let present = snapshot.present_within(top)?;
    let mut deleted: Vec<Listed> = last_removals.into_values().flatten().collect();
    deleted.retain(|file| {
        let is_back = present
            .at(&file.path)
            .is_some_and(|it| it.after.file().is_some());
        !is_back && enclosing_dot_git(&file.path).is_none()
    });
    Ok(deleted)
}
