//! Planning where each step makes its temporaries (its [`TemporaryPlace`]), and which read-only
//! directories have to be *unlocked*, that is, made writable for the length of the run.

use std::collections::{BTreeMap, HashMap};

use crate::git::Part;
use crate::platform::host;
use crate::replica::folder::apply::place::{PlaceChooser, TemporaryPlace};
use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::status::Statuses;
use crate::replica::folder::apply::unlock::is_locked;
use crate::replica::folder::state::UnlockedDir;
use crate::replica::problem::ProblemKind;
use crate::tree::Path;

/// The directories to unlock, each with the permissions that it has when the run is over.
type DirsToUnlock = BTreeMap<Path, u16>;

/// Fills in [`RunPlan::places`] and [`RunPlan::unlocked`].
///
/// Each directory in which names will change is examined once. If that fails, so do the steps in
/// it.
pub fn choose_places(plan: &mut RunPlan, statuses: &mut Statuses) {
    let chooser = PlaceChooser::new(&plan.root, &plan.scan);
    let mut place_by_dir: HashMap<Path, Result<TemporaryPlace, ProblemKind>> = HashMap::new();
    let mut place_by_step = BTreeMap::new();
    let mut to_unlock = DirsToUnlock::new();
    for (step, change) in plan.steps.iter().enumerate() {
        if !statuses.is_waiting(step) {
            continue;
        }
        if stages_locked_dir(plan, step) {
            to_unlock.insert(change.path.clone(), change.after.permissions());
        }
        if !changes_name_in_existing_dir(plan, step) {
            continue;
        }
        let place = place_by_dir
            .entry(dir_for_temporaries(plan, &change.path))
            .or_insert_with_key(|dir| examine_dir(plan, &chooser, step, dir, &mut to_unlock));
        match place {
            Ok(place) => {
                place_by_step.insert(step, with_owner_of_old_version(plan, step, place.clone()));
            }
            Err(problem) => statuses.fail(step, problem.clone()),
        }
    }
    plan.places = place_by_step;
    for (path, permissions) in to_unlock {
        plan.unlocked.push(UnlockedDir { path, permissions });
    }
}

/// Returns the directory that decides where the temporaries for `path` are made. That of a packed ref may not
/// be on the disk, so its git directory stands in for it.
fn dir_for_temporaries(plan: &RunPlan, path: &Path) -> Path {
    if path.names().any(|name| name == b"refs")
        && let Some(repository) = plan.scan.repositories_around(path).next()
        && Part::of(&repository.git_dir, path) == Part::Ref
    {
        return repository.git_dir.clone();
    }
    path.parent().unwrap_or_default()
}

/// Whether `step` makes a directory whose final permissions would not let the run fill it.
fn stages_locked_dir(plan: &RunPlan, step: usize) -> bool {
    let change = &plan.steps[step];
    plan.action(step) == Action::Put
        && change.makes_dir()
        && plan.abilities(step).modes
        && is_locked(change.after.permissions())
}

fn changes_name_in_existing_dir(plan: &RunPlan, step: usize) -> bool {
    !plan.is_in_new_dir(step) && !plan.action(step).is_in_place() && !plan.is_in_moved_dir(step)
}

/// Returns the place for the temporaries of `dir`, which `step` is in. Adds `dir` to `to_unlock` if
/// it is locked and we may change that.
fn examine_dir(
    plan: &RunPlan,
    chooser: &PlaceChooser<'_>,
    step: usize,
    dir: &Path,
    to_unlock: &mut DirsToUnlock,
) -> Result<TemporaryPlace, ProblemKind> {
    let (place, stat) = chooser.place_for(dir).map_err(ProblemKind::writing)?;
    let may_chmod = plan.root.on_behalf_of.is_some() || stat.owner.user == host::user_id();
    if may_chmod && plan.abilities(step).modes && is_locked(stat.permissions()) {
        to_unlock.insert(dir.clone(), stat.permissions());
    }
    Ok(place)
}

/// Returns `place` with the owner of the file that `step` replaces, if it replaces one by another.
///
/// Only the superuser can give a file to another user. Anybody else preserves at most the group.
fn with_owner_of_old_version(
    plan: &RunPlan,
    step: usize,
    mut place: TemporaryPlace,
) -> TemporaryPlace {
    let change = &plan.steps[step];
    if change.before.file().is_none() || change.after.file().is_none() {
        return place;
    }
    let mut owner = match plan.root.stat(&change.path) {
        Ok(stat) => stat.owner,
        Err(error) => {
            tracing::debug!(path = ?change.path, %error, "cannot tell who owns a file");
            return place;
        }
    };
    if plan.root.on_behalf_of.is_none() {
        owner.user = host::user_id();
    }
    place.owner = Some(owner);
    place
}
