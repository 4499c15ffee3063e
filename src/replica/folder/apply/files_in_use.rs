//! The care that a step takes with files which programs have open, and with the journals of databases.

use std::io;

use crate::platform::Root;
use crate::platform::error::is_path_gone;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::databases::{
    has_header, has_live_journal, has_namesake, is_idle, take_in_journals,
};
use crate::replica::folder::in_use::is_open_for_writing;
use crate::replica::folder::scan::ScanContext;
use crate::replica::problem::ProblemKind;
use crate::tree::side_files::{SideFile, could_be_database};
use crate::tree::{Entry, Path};

/// Whether a program may still write to the old version of `step`, which is now at `path`.
pub fn is_in_use(plan: &RunPlan, step: usize, path: &Path) -> bool {
    if plan.steps[step].before.regular().is_none() {
        return false;
    }
    is_open_for_writing(&plan.root, path, plan.volume(step)) || has_open_side_file(plan, step)
}

/// Whether `path` is a database that a program has open. SQLite refuses to write to one that has been
/// renamed, and looks for its journals under the old name.
pub fn is_open_database(root: &Root, scan: &ScanContext, path: &Path) -> bool {
    let is_open =
        |path: &Path| is_open_for_writing(root, path, &scan.volumes[scan.volume_of(path)]);
    if SideFile::ALL.iter().any(|kind| is_open(&kind.beside(path))) {
        return true;
    }
    is_open(path)
        && is_plain_database(root, path).unwrap_or_else(|error| {
            tracing::debug!(%path, %error, "cannot tell whether a file is a database");
            true
        })
}

/// Checks that no program has begun to use the old version of `step`, which has just been renamed to `slot`.
pub fn check_unused(plan: &RunPlan, step: usize, slot: &Path) -> Result<(), ProblemKind> {
    let change = &plan.steps[step];
    if change.before.regular().is_none() {
        return Ok(());
    }
    let is_open = |path: &Path| is_open_for_writing(&plan.root, path, plan.volume(step));
    if is_open(slot) {
        return Err(ProblemKind::OpenForWriting);
    }
    let problem = if has_open_side_file(plan, step) {
        ProblemKind::OpenForWriting
    } else if has_journal_now(plan, step)? {
        ProblemKind::Changed
    } else {
        return Ok(());
    };
    // If a program has opened the new version, the side files are that one's. The old one must not go back
    // beside them.
    if is_open(&change.path) {
        return Ok(());
    }
    Err(problem)
}

/// Whether the old version of `step` is a database, and a program has a side file of it open. One
/// that only reads the database does so too.
fn has_open_side_file(plan: &RunPlan, step: usize) -> bool {
    let change = &plan.steps[step];
    if !has_size_of_database(&change.before) {
        return false;
    }
    let mut paths = SideFile::ALL.iter().map(|kind| kind.beside(&change.path));
    paths.any(|path| is_open_for_writing(&plan.root, &path, plan.volume(step)))
}

/// Makes sure that no journal is beside the path of `step`, if a database leaves it or comes to it.
/// SQLite would apply that journal to whatever database has the name.
pub fn clear_journals(plan: &RunPlan, step: usize) -> Result<(), ProblemKind> {
    let change = &plan.steps[step];
    if !has_size_of_database(&change.before) && !has_size_of_database(&change.after) {
        return Ok(());
    }
    if has_open_side_file(plan, step) {
        return Err(ProblemKind::OpenForWriting);
    }
    let has_journal = || has_live_journal(&plan.root, &change.path).map_err(ProblemKind::reading);
    if !has_journal()? {
        return Ok(());
    }
    if is_plain_database(&plan.root, &change.path).map_err(ProblemKind::reading)?
        && !has_namesake(&plan.root, &change.path).map_err(ProblemKind::reading)?
    {
        take_in_journals(&plan.root, &change.path).map_err(ProblemKind::writing)?;
    }
    if has_journal()? {
        let message = "a journal (-wal or -journal) lies beside it; open and close the database with its program, or move the journal aside";
        return Err(ProblemKind::Unwritable(message.into()));
    }
    Ok(())
}

/// Whether the old version of `step` may be a database, and a journal with pages is beside its path.
fn has_journal_now(plan: &RunPlan, step: usize) -> Result<bool, ProblemKind> {
    let change = &plan.steps[step];
    if !has_size_of_database(&change.before) {
        return Ok(false);
    }
    has_live_journal(&plan.root, &change.path).map_err(ProblemKind::reading)
}

/// Removes the side files that the scan saw beside the database that `step` has removed. They hold
/// nothing, since [`clear_journals`] came first.
pub fn remove_idle_side_files(plan: &RunPlan, step: usize) {
    let change = &plan.steps[step];
    if !has_size_of_database(&change.before) {
        return;
    }
    if has_journal_now(plan, step) != Ok(false) {
        return;
    }
    for kind in SideFile::ALL {
        let path = kind.beside(&change.path);
        let unknown = plan.scan.unknown_at_or_above(&path);
        if unknown.is_some_and(|unknown| unknown.side_file.is_some())
            && let Err(error) = remove_if_idle(plan, kind, &change.path)
        {
            tracing::debug!(%path, %error, "cannot remove a side file");
        }
    }
}

fn remove_if_idle(plan: &RunPlan, kind: SideFile, database: &Path) -> io::Result<()> {
    if is_idle(&plan.root, kind, database)? {
        plan.root.unlink(&kind.beside(database))?;
    }
    Ok(())
}

pub fn has_size_of_database(entry: &Entry) -> bool {
    entry
        .regular()
        .is_some_and(|(_hash, size)| could_be_database(size))
}

/// Whether `path` is a database that SQLite can open without a key.
fn is_plain_database(root: &Root, path: &Path) -> io::Result<bool> {
    match root.open_file(path) {
        Ok((file, _stat)) => has_header(&file),
        Err(error) if is_path_gone(&error) => Ok(false),
        Err(error) => Err(error),
    }
}
