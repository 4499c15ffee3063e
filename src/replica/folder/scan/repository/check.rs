//! Checking each repository once the scan has read its files.
//!
//! A repository is recorded whole or not at all. If git has worked in it meanwhile, or it is damaged, it
//! becomes unknown. Then nothing of it spreads, and no step touches it.

use crate::git::{Layout, Part};
use crate::replica::Error;
use crate::replica::ProblemKind;
use crate::replica::folder::repositories::ScannedRepository;
use crate::replica::folder::scan::context::UnknownPath;
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::observations::{Observations, OutdatedEntry, VisitedRepository};
use crate::replica::folder::scan::repository::damage::{Damage, find_damage};
use crate::replica::folder::scan::visit::VisitError;
use crate::tree::Path;
use crate::tree::names::is_within;

/// Checks the repositories in `observed`, and takes back all that was seen of those that fail.
pub fn check_repositories(
    inputs: &ScanInputs<'_>,
    observed: &mut Observations,
) -> Result<(), Error> {
    if observed.repositories.is_empty() {
        return Ok(());
    }
    observed
        .outdated
        .sort_by(|first, second| first.path.cmp(&second.path));
    let mut visited = observed.repositories.clone();
    visited.sort_by(|first, second| first.repository.git_dir.cmp(&second.repository.git_dir));
    let mut failed: Vec<(VisitedRepository, ProblemKind, bool)> = Vec::new();
    for one in visited {
        let git_dir = &one.repository.git_dir;
        if failed
            .last()
            .is_some_and(|(outer, ..)| outer.repository.git_dir.is_above(git_dir))
        {
            continue;
        }
        match check(inputs, &one.repository, observed) {
            Ok(()) => {}
            Err(VisitError::Dir(problem)) => failed.push((one, problem, false)),
            Err(VisitError::Garbled(problem)) => failed.push((one, problem, true)),
            Err(VisitError::Scan(error)) => return Err(error),
        }
    }
    for (one, problem, is_garbled) in failed {
        take_back(one, problem, is_garbled, observed);
    }
    Ok(())
}

fn check(
    inputs: &ScanInputs<'_>,
    repository: &ScannedRepository,
    observed: &mut Observations,
) -> Result<(), VisitError> {
    let git_dir = &repository.git_dir;
    let mut unknown = observed
        .unknown
        .iter()
        .filter(|unknown| !unknown.is_harmless());
    if let Some(unknown) = unknown.find(|unknown| Part::of(git_dir, &unknown.path).is_essential()) {
        return Err(unknown
            .problem
            .clone()
            .unwrap_or(ProblemKind::Changed)
            .into());
    }
    let start = observed
        .outdated
        .partition_point(|item| item.path < *git_dir);
    let within = observed.outdated[start..]
        .iter()
        .take_while(|item| is_within(&item.path, git_dir));
    let changed: Vec<&OutdatedEntry> = within
        .filter(|item| item.before.value() != item.new.entry.value())
        .collect();
    if changed.is_empty() {
        return Ok(());
    }
    let mut damage = None;
    if repository.layout == Layout::Files {
        damage = find_damage(inputs, repository, &changed)?;
    }
    // What looks like damage may be git's work in progress, so this comes first.
    repository.check_unchanged(inputs.root, inputs.tag)?;
    let description = match damage {
        None => return Ok(()),
        Some(Damage::GarbledFile(name)) => {
            return Err(VisitError::Garbled(ProblemKind::unreadable_git_file(name)));
        }
        Some(Damage::DanglingRef(name)) => {
            format!("the object that {name} names is missing; `git fsck` tells more")
        }
        Some(Damage::LostObject(_)) if inputs.options.forget_mounts => {
            forget_lost_objects(git_dir, observed);
            return Ok(());
        }
        Some(Damage::LostObject(id)) => {
            format!("the object {id} is missing; pass --join to get it back from another replica")
        }
    };
    Err(ProblemKind::GitDamaged(description).into())
}

/// Makes the files of objects that have gone from `git_dir` owed again, and no deletions.
fn forget_lost_objects(git_dir: &Path, observed: &mut Observations) {
    let is_lost = |item: &mut OutdatedEntry| {
        item.new.entry.is_empty() && Part::of(git_dir, &item.path) == Part::Object
    };
    let lost = observed.outdated.extract_if(.., is_lost);
    observed.forgotten.extend(lost);
}

/// Makes a repository unknown, with `problem`. If a file of it `is_garbled`, the person may delete that, and
/// its absence is then no deletion.
fn take_back(
    visited: VisitedRepository,
    problem: ProblemKind,
    is_garbled: bool,
    observed: &mut Observations,
) {
    let git_dir = &visited.repository.git_dir;
    let is_outside = |path: &Path| !is_within(path, git_dir);
    observed.outdated.retain(|item| is_outside(&item.path));
    observed.forgotten.retain(|item| is_outside(&item.path));
    observed
        .linked_files
        .retain(|linked| is_outside(&linked.path));
    observed.conflict_copies.retain(is_outside);
    observed.unknown.retain(|unknown| is_outside(&unknown.path));
    if visited.was_hidden || is_garbled {
        observed.mark_as_hidden(git_dir, visited.old);
    }
    observed
        .unknown
        .push(UnknownPath::of_unreadable_dir(git_dir.clone(), problem));
}
