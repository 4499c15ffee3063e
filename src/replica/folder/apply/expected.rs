//! Checking that a file on the disk is the version that a step expects.

use std::io;

use crate::git::pointers::{has_pointer_name, synced_form};
use crate::platform::error::with_path;
use crate::platform::{FileKind, Root, Stat, os_str};
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::read;
use crate::replica::problem::ProblemKind;
use crate::tree::inline::{MAX_INLINE_SIZE, content_of};
use crate::tree::{Entry, Path};

/// Checks that the file at the path of `step` is still the old version, and returns its stat.
///
/// Returns `None` if the file is gone, and [`ProblemKind::Changed`] if it is another version.
pub fn check_old_version(plan: &RunPlan, step: usize) -> Result<Option<Stat>, ProblemKind> {
    let path = &plan.steps[step].path;
    let stat = match plan.root.stat(path) {
        Ok(stat) => stat,
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(error) => return Err(ProblemKind::writing(error)),
    };
    // An equal stat is enough here even if it is not trusted. A file that is displaced is checked
    // again after its rename, and a move or a `chmod` loses no content.
    let has_same_stat = plan.agreed_stat(step).fingerprint == stat.fingerprint();
    if has_same_stat || holds_old_version(plan, step, path, &stat)? {
        Ok(Some(stat))
    } else {
        Err(ProblemKind::Changed)
    }
}

/// Whether the file at `path`, which has `stat`, has the content and the permissions that `step`
/// expects to find. It reads the file.
pub fn holds_old_version(
    plan: &RunPlan,
    step: usize,
    path: &Path,
    stat: &Stat,
) -> Result<bool, ProblemKind> {
    let Some(content) = plan.steps[step].before.content() else {
        return Ok(false);
    };
    let has_other_permissions = plan.abilities(step).modes
        && stat.kind == FileKind::Regular
        && stat.permissions() != plan.agreed_stat(step).permissions;
    if has_other_permissions {
        return Ok(false);
    }
    let change = &plan.steps[step];
    if change.before.inline_bytes().is_some() && has_pointer_name(&change.path) {
        let (bytes, _stat) = plan
            .root
            .read_file(path, MAX_INLINE_SIZE)
            .map_err(ProblemKind::reading)?;
        return Ok(content_of(&synced_form(plan.root.location(), &change.path, bytes)) == *content);
    }
    read::holds(&plan.root, path, stat, content)
}

/// Whether `entry` is a file, and `temporary`, which has `stat`, holds its content.
///
/// A temporary that cannot be read is an error for the whole run, as it may hold an edit.
pub fn temporary_holds(
    root: &Root,
    temporary: &Path,
    stat: &Stat,
    entry: &Entry,
) -> io::Result<bool> {
    let Some(content) = entry.content() else {
        return Ok(false);
    };
    read::holds(root, temporary, stat, content).map_err(|problem| {
        let path = os_str::into_path_buf(temporary.to_bytes());
        with_path(io::Error::other(problem), path)
    })
}
