//! What a sync or an undo did, as the serializable types that `--json` prints.

use serde::Serialize;

use super::changes::{ChangeVerb, StepView, TallyView};
use super::error::ExplainedError;
use super::problem::ProblemView;
use super::strings;
use crate::merge::FollowedMove;
use crate::sync::{self, ConflictKind, ConflictReport, Placed, ReplicaReport, SyncReport};

/// What a sync did.
#[derive(Debug, Default, Serialize)]
pub struct SyncView {
    /// Whether the sync finished, with no replica left out and no path left different.
    pub in_sync: bool,
    /// Whether all the rest is only what would happen.
    pub dry_run: bool,
    /// The round that the replicas moved to. A dry run has none.
    pub round: Option<String>,
    /// The size of the content that was staged, on all replicas together.
    pub bytes: u64,
    /// The replicas, in the order in which they were named.
    pub replicas: Vec<ReplicaView>,
    pub conflicts: Vec<ConflictView>,
    /// The moves that took along changes from elsewhere, or won over other names.
    pub moves: Vec<MoveView>,
    /// The paths that went back to an older version, since no replica still had the newest.
    pub put_back: Vec<String>,
    /// What stopped the sync after it had begun to change things.
    pub error: Option<ExplainedError>,
}

impl SyncView {
    /// Returns the view of `report`. It lists each replica's steps in a dry run, or if `verbose`.
    pub fn new(report: &SyncReport, verbose: bool) -> Self {
        let with_steps = report.dry_run || verbose;
        let mut replicas = Vec::new();
        for replica in &report.replicas {
            replicas.push(ReplicaView::new(replica, with_steps));
        }
        let mut conflicts = Vec::new();
        for conflict in &report.conflicts {
            conflicts.push(ConflictView::new(conflict, &replicas));
        }
        let round = if report.dry_run { None } else { report.round };
        Self {
            in_sync: report.is_in_sync(),
            dry_run: report.dry_run,
            round: round.map(|round| round.to_string()),
            bytes: report.bytes,
            replicas,
            conflicts,
            moves: report.moves.iter().map(MoveView::new).collect(),
            put_back: report.put_back.iter().map(strings::from_path).collect(),
            error: report.stopped_by.clone().map(ExplainedError::from),
        }
    }
}

/// What a sync did to one replica.
#[derive(Debug, Serialize)]
pub struct ReplicaView {
    /// The location, as the person spelled it.
    pub location: String,
    /// The name that tells it from the other replicas.
    pub name: String,
    pub role: &'static str,
    /// Whether it holds only some paths.
    pub partial: bool,
    pub in_sync: bool,
    /// Whether it is away, and the sync was told that this is no error.
    pub absent: bool,
    /// Whether the sync has made the folder or the store.
    pub created: bool,
    /// The root of the replica that it lies in, if it has only now become one itself.
    pub inside: Option<String>,
    /// Why the replica was left out, if it was.
    pub error: Option<ExplainedError>,
    /// How many changes of each kind were made, or would be in a dry run.
    pub changes: TallyView,
    /// The same changes path by path, if they were asked for.
    pub steps: Option<Vec<StepView>>,
    pub problems: Vec<ProblemView>,
}

impl ReplicaView {
    fn new(replica: &ReplicaReport, with_steps: bool) -> Self {
        let steps = if with_steps {
            Some(StepView::list(&replica.done))
        } else {
            None
        };
        Self {
            location: strings::from_bytes(&replica.target.spelling),
            name: replica.name.clone(),
            role: replica.role.name(),
            partial: replica.is_partial,
            in_sync: replica.is_in_sync(),
            absent: replica.is_absent(),
            created: replica.created.is_some(),
            inside: replica.inside.as_deref().map(strings::from_local_path),
            error: why_left_out(replica),
            changes: TallyView::from(&replica.tally),
            steps,
            problems: ProblemView::list(&replica.problems),
        }
    }
}

/// A file or a directory that one replica moved while others changed it or moved it too.
#[derive(Debug, Serialize)]
pub struct MoveView {
    pub from: String,
    pub to: String,
    /// The changes that went along.
    pub carried: Vec<CarriedView>,
    /// The paths that other replicas had moved it to, and that gave way.
    pub other_names: Vec<String>,
}

/// The path at which a change was made, and the one to which a move has taken it.
#[derive(Debug, Serialize)]
pub struct CarriedView {
    pub from: String,
    pub to: String,
    pub action: ChangeVerb,
}

impl MoveView {
    fn new(followed: &FollowedMove) -> Self {
        let carried = followed.carried.iter().map(|change| CarriedView {
            from: strings::from_path(&change.path),
            to: strings::from_path(&followed.new_path_of(&change.path)),
            action: ChangeVerb::of_change(change),
        });
        let other_names = followed.other_names.iter().map(strings::from_path);
        Self {
            from: strings::from_path(&followed.from),
            to: strings::from_path(&followed.to),
            carried: carried.collect(),
            other_names: other_names.collect(),
        }
    }
}

/// How a sync settled the conflict at one path. A list that does not apply to its kind is empty.
#[derive(Debug, Serialize)]
pub struct ConflictView {
    pub path: String,
    pub kind: ConflictCode,
    /// The locations of the replicas whose file stays at `path`. It is empty if a directory stays.
    pub winner: Vec<String>,
    /// The versions that became conflict copies.
    pub copies: Vec<VersionSourceView>,
    /// The locations of the replicas that had deleted the path.
    pub deleted_on: Vec<String>,
    /// The versions that the person chose against, or the git checkout that gave way.
    pub discarded: Vec<VersionSourceView>,
}

impl ConflictView {
    fn new(conflict: &ConflictReport, replicas: &[ReplicaView]) -> Self {
        let mut view = Self {
            path: strings::from_path(&conflict.path),
            kind: ConflictCode::of(&conflict.kind),
            winner: Vec::new(),
            copies: Vec::new(),
            deleted_on: Vec::new(),
            discarded: Vec::new(),
        };
        match &conflict.kind {
            ConflictKind::Versions { winner, copies } => {
                view.winner = locations(winner.as_deref().unwrap_or_default(), replicas);
                view.copies = VersionSourceView::list(copies, replicas);
            }
            ConflictKind::Deletion { deleters, editors } => {
                view.winner = locations(editors.as_deref().unwrap_or_default(), replicas);
                view.deleted_on = locations(deleters, replicas);
            }
            ConflictKind::Overruled { discarded } => {
                view.discarded = VersionSourceView::list(discarded, replicas);
            }
            ConflictKind::Local { copy } | ConflictKind::GitRef { copy, .. } => {
                view.copies = VersionSourceView::list(std::slice::from_ref(copy), replicas);
            }
            ConflictKind::GitCheckout { losers, .. } => {
                view.discarded = vec![VersionSourceView {
                    path: view.path.clone(),
                    from: locations(losers, replicas),
                }];
            }
            ConflictKind::Opening { .. } | ConflictKind::Merged => {}
        }
        view
    }
}

/// The stable name by which programs know the [`ConflictKind`] of the same name.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum ConflictCode {
    /// Replicas put different things at the path. One stays, and the others are conflict copies.
    Versions,
    /// Some replicas deleted what others changed, and it stays.
    Deletion,
    /// A person's answer, or `--prefer`, discarded versions.
    Overruled,
    /// One replica loosened a directory's permissions while another put something new in it. The
    /// stricter permissions stay.
    Opening,
    /// The edits were merged into one file.
    Merged,
    /// Replicas gave a git ref different values. One stays, and the other has a ref of its own.
    GitRef,
    /// Replicas changed a git checkout in different ways, and one was taken whole.
    GitCheckout,
}

impl ConflictCode {
    fn of(kind: &ConflictKind) -> Self {
        match kind {
            ConflictKind::Versions { .. } | ConflictKind::Local { .. } => Self::Versions,
            ConflictKind::Deletion { .. } => Self::Deletion,
            ConflictKind::Overruled { .. } => Self::Overruled,
            ConflictKind::Opening { .. } => Self::Opening,
            ConflictKind::Merged => Self::Merged,
            ConflictKind::GitRef { .. } => Self::GitRef,
            ConflictKind::GitCheckout { .. } => Self::GitCheckout,
        }
    }
}

/// A version that lost a conflict, and where it came from.
#[derive(Debug, Serialize)]
pub struct VersionSourceView {
    /// Where the version is now, or where it was if it has been discarded.
    pub path: String,
    /// The locations of the replicas that had it.
    pub from: Vec<String>,
}

impl VersionSourceView {
    fn list(versions: &[Placed], replicas: &[ReplicaView]) -> Vec<Self> {
        let mut views = Vec::new();
        for version in versions {
            views.push(Self {
                path: strings::from_path(&version.path),
                from: locations(&version.from, replicas),
            });
        }
        views
    }
}

/// Returns the locations of the replicas that are at `positions` in `replicas`.
fn locations(positions: &[usize], replicas: &[ReplicaView]) -> Vec<String> {
    positions
        .iter()
        .map(|&position| replicas[position].location.clone())
        .collect()
}

/// Returns the errors of a sync that ran: why replicas were left out, and then why it stopped.
pub fn errors_in(report: &SyncReport) -> Vec<ExplainedError> {
    let mut errors: Vec<_> = report.replicas.iter().filter_map(why_left_out).collect();
    if let Some(error) = &report.stopped_by {
        errors.push(error.clone().into());
    }
    errors
}

/// Returns why `replica` was left out of the sync, if it was. The reason is explained in the same
/// words as if it had stopped the whole sync.
pub fn why_left_out(replica: &ReplicaReport) -> Option<ExplainedError> {
    let skipped = replica.skipped.clone().filter(|_| !replica.is_absent())?;
    let error = sync::Error::Guard {
        label: replica.target.label(),
        skipped,
    };
    Some(error.into())
}
