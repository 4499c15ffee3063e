//! What the caller of a sync can choose.

use std::sync::Arc;

use crate::config::filter::PathFilter;
use crate::history::RoundId;
use crate::merge::{Answer, ConflictSide, Question};
use crate::replica::{JoinSide, ReplicaId};
use crate::sync::guards::mass_delete::recent::RecentDamage;
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::previewed::Previewed;
use crate::sync::strangers::OnStrangers;
use crate::sync::target::Target;
use crate::sync::withheld::RoleRequest;
use crate::tree::Path;

/// The options for one sync.
#[derive(Default)]
pub struct SyncOptions {
    /// Whether to go on even if a replica has lost most of its files, or their content.
    pub allow_mass_delete: bool,
    /// Whether to admit replicas that have lost their state or are unrelated, and repair damage.
    pub join: bool,
    /// Whether to give up the versions that no replica in this sync can supply, rather than wait
    /// for an absent replica that may have them.
    pub give_up_missing: bool,
    /// Whether to report what would happen, and write nothing.
    pub dry_run: bool,
    /// The paths that this sync is limited to.
    pub filter: PathFilter,
    /// What is asked of single replicas, about their roles and selections.
    pub requests: Vec<(Target, RoleRequest)>,
    /// Which side wins a conflict. The first preference that tells the sides apart applies.
    pub prefer: Vec<Prefer>,
    /// The callback that settles each conflict, for `--interactive`.
    pub ask: Option<Ask>,
    /// Whether a replica whose disk or machine is not there is no error.
    pub skip_absent: bool,
    pub on_strangers: OnStrangers,
    /// Set if this sync takes back the one before it.
    pub undo: Option<Undo>,
    /// Set if a watcher runs this sync.
    pub watch: Option<WatchOptions>,
    pub previewed: Previewed,
    pub before_hooks: BeforeHooks,
}

/// When a sync runs the `before` hooks.
#[derive(Clone, Default)]
pub enum BeforeHooks {
    /// They run before anything is scanned.
    #[default]
    First,
    /// They run only if a scan finds something to do. Those with an entry in `failures` do not, and count
    /// as having failed so.
    IfThereIsWork { failures: PerReplica<String> },
}

/// A rule for which side wins a conflict.
#[derive(Clone)]
pub enum Prefer {
    /// The version on this replica.
    Replica(Target),
    /// The version with the later modification time.
    Newer,
    /// The version with the earlier modification time.
    Older,
}

/// A callback that answers a question about a conflict. It may read the versions.
pub type Ask = Box<dyn Fn(&Question, Read<'_>) -> Answer>;

/// A function that returns the content of one side of a conflict, unless that is too large or
/// cannot be had.
pub type Read<'a> = &'a dyn Fn(&ConflictSide) -> Option<Vec<u8>>;

/// The options for taking back a sync.
#[derive(Clone, Debug)]
pub struct Undo {
    pub scope: UndoScope,
    /// The sorted paths that stay as they are, since their earlier content is gone.
    pub except: Vec<Path>,
    /// The result of the sync that a preview has shown being undone. If the last sync is another by
    /// now, the undo is refused.
    pub previewed: Option<RoundId>,
}

/// What an undo takes back.
#[derive(Clone, Debug)]
pub enum UndoScope {
    /// All of the last sync of the replica that is named first.
    LastSync,
    /// The changes in that sync which came from this replica.
    From(Target),
    /// What one side of a [`Join`](crate::replica::Join) got from the others. The replicas of the
    /// sync are of that side only.
    Parting(Parting),
}

/// One side's part in taking back a [`Join`](crate::replica::Join).
#[derive(Clone, Debug)]
pub struct Parting {
    /// The round that first held the files of all sides.
    pub merged: RoundId,
    pub side: JoinSide,
    /// Whether the side drops the joined history. One that keeps it gets a round that removes the
    /// others' files, and that spreads like any other.
    pub rewinds: bool,
    /// The replicas of the other sides, which this one forgets.
    pub others: Vec<ReplicaId>,
}

impl SyncOptions {
    /// Returns what this sync does to part one side of a join from the others, if it is to do that.
    pub(super) fn parting(&self) -> Option<&Parting> {
        match &self.undo.as_ref()?.scope {
            UndoScope::Parting(parting) => Some(parting),
            UndoScope::LastSync | UndoScope::From(_) => None,
        }
    }

    /// Returns how many replicas have to take part for a pass to be of any use.
    pub(super) fn fewest_replicas(&self) -> usize {
        // A replica may have all that these need, and is otherwise told what it lacks.
        let mut requests = self.requests.iter();
        let is_about_one = requests
            .any(|(_, request)| matches!(request, RoleRequest::Get(_) | RoleRequest::Revert));
        if is_about_one || self.parting().is_some() {
            1
        } else {
            2
        }
    }
}

/// The options for a sync that a watcher runs.
#[derive(Clone)]
pub struct WatchOptions {
    /// Whether to scan whole folders, rather than only the paths that filesystem events named.
    pub scan_everything: bool,
    /// Whether to leave a locked replica out, rather than refuse the sync.
    pub skip_busy: bool,
    /// Whether an earlier sync of this watcher has run.
    pub has_synced: bool,
    /// Whether the sync is refused if the first replica does not know one of the others.
    pub only_known_peers: bool,
    /// The paths to leave out for now, because they keep conflicting.
    pub postponed: Vec<Path>,
    /// What the watcher remembers of its earlier syncs.
    pub guard: Arc<dyn WatchGuard>,
}

/// A watcher's memory of its earlier syncs, which the guards consult.
pub trait WatchGuard: Send + Sync {
    /// Whether an earlier sync of this watcher saw the replica with its state.
    fn had_state(&self, replica: ReplicaIndex) -> bool;

    /// Hands over the damage that has spread from the replica in the last syncs.
    fn take_recent_damage(&self, replica: ReplicaIndex) -> RecentDamage;

    /// Takes note that the replica was scanned, and keeps `recent` for the next sync.
    fn note_scan(&self, replica: ReplicaIndex, recent: RecentDamage);
}
