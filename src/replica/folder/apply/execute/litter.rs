//! Clearing *litter*, such as `.DS_Store` and swap files, out of a directory that is to go.

use crate::replica::folder::apply::kept::VersionKeeper;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::in_use::is_open_for_writing;
use crate::replica::folder::read;
use crate::replica::problem::ProblemKind;
use crate::tree::{Attributes, Change, Entry, File, Mode, Path};

/// Moves the litter in `dir` to the kept versions, if that is all that `dir` holds. A swap file may
/// have edits that were never saved, so none is just deleted.
pub fn clear_litter(
    plan: &RunPlan,
    dir: &Path,
    keeper: &mut VersionKeeper<'_>,
) -> Result<(), ProblemKind> {
    let unknown = plan.scan.unknown_within(dir).iter();
    let litter = unknown.filter(|unknown| unknown.is_litter() && dir.is_parent_of(&unknown.path));
    let litter: Vec<&Path> = litter.map(|unknown| &unknown.path).collect();
    if litter.is_empty() {
        return Ok(());
    }
    let handle = plan.root.dir(dir).map_err(ProblemKind::writing)?;
    let mut paths = Vec::new();
    for entry in handle.list().map_err(ProblemKind::writing)? {
        match litter.binary_search_by(|path| path.name().cmp(&entry.name)) {
            Ok(position) => paths.push(litter[position]),
            Err(_) => return Ok(()),
        }
    }
    let volume = &plan.scan.volumes[plan.scan.volume_inside(dir)];
    if paths
        .iter()
        .any(|path| is_open_for_writing(&plan.root, path, volume))
    {
        return Ok(());
    }
    for path in paths {
        keep(plan, path, keeper)?;
    }
    Ok(())
}

fn keep(plan: &RunPlan, path: &Path, keeper: &mut VersionKeeper<'_>) -> Result<(), ProblemKind> {
    let kind = plan.root.stat(path).map_err(ProblemKind::writing)?.kind;
    let (content, stat) = read::content(&plan.root, path, kind)?;
    let mode = match content.regular() {
        Some(_) => Mode::new(stat.mode),
        None => Mode::UNSET,
    };
    let file = File {
        content,
        mode,
        mtime: stat.mtime,
        link: None,
        attributes: Attributes::NONE,
    };
    let removal = Change {
        path: path.clone(),
        before: file.into(),
        after: Entry::Empty,
    };
    keeper
        .keep(path, &stat, &removal)
        .map_err(ProblemKind::writing)
}
