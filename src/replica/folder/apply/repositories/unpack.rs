//! Making a repository on the disk just what the agreed tree says, so that it can be swapped like any
//! atomic directory. To git it stays the same repository throughout.

use std::collections::BTreeMap;
use std::io;

use crate::git::refs::loose_bytes;
use crate::git::{Layout, PACKED_REFS, Part, in_dir};
use crate::platform::{FileKind, Flush};
use crate::replica::ProblemKind;
use crate::replica::folder::apply::repositories::indexes::join_if_split;
use crate::replica::folder::apply::repositories::small_files::{
    make_dirs, remove_empty_dirs, write_new_file,
};
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::repositories::{
    Locks, PackedRefs, ScannedRepository, is_our_worktree_lock,
};
use crate::replica::folder::state::AgreedEntry;
use crate::tree::Path;
use crate::tree::names::{is_reserved, is_too_deep, is_within};

/// What the agreed tree has below an atomic directory.
type Agreed = BTreeMap<Path, AgreedEntry>;

/// Makes each ref of the repositories at and below `dir` a loose one, and removes the files that git has
/// left there for this machine alone. It fails if git has worked in one since the scan.
pub fn unpack_repositories(plan: &RunPlan, dir: &Path, agreed: &Agreed) -> Result<(), ProblemKind> {
    for repository in &plan.scan.repositories {
        let git_dir = &repository.git_dir;
        if !is_within(git_dir, dir) {
            continue;
        }
        let mut locks = Locks::new(&plan.root, plan.tag, git_dir);
        locks.take(&in_dir(git_dir, PACKED_REFS))?;
        for index in &repository.indexes {
            locks.take(&index.path)?;
        }
        repository.check_unchanged(&plan.root, plan.tag)?;
        for index in &repository.indexes {
            join_if_split(plan, repository, &index.path).map_err(ProblemKind::writing)?;
        }
        if repository.layout == Layout::Files {
            let packed = PackedRefs::read(&plan.root, git_dir, repository.format.hash_kind)?;
            unpack_refs(plan, git_dir, &packed, agreed).map_err(ProblemKind::writing)?;
        }
        remove_local_files(plan, repository, git_dir, agreed).map_err(ProblemKind::writing)?;
    }
    Ok(())
}

fn unpack_refs(
    plan: &RunPlan,
    git_dir: &Path,
    packed: &PackedRefs,
    agreed: &Agreed,
) -> io::Result<()> {
    let root = &plan.root;
    let refs_dir = in_dir(git_dir, "refs");
    let below_refs = agreed
        .range(&refs_dir..)
        .take_while(|(path, _)| is_within(path, &refs_dir));
    for (dir, _) in below_refs.filter(|(_, agreed)| agreed.entry.is_dir()) {
        make_dirs(plan, dir)?;
    }
    let Some(stat) = &packed.stat else {
        return Ok(());
    };
    // Each loose ref must be whole on the disk before it has its name, and have that before the packed ones go.
    let scratch_dir = plan.tag.scratch(git_dir, "refs");
    root.discard(&scratch_dir)?;
    root.make_dir(&scratch_dir, 0o700)?;
    let mut staged = Vec::new();
    for (position, (path, &id)) in packed.ids.iter().enumerate() {
        let scratch = scratch_dir
            .join(position.to_string())
            .map_err(io::Error::other)?;
        let permissions = agreed
            .get(path)
            .map_or(stat.permissions(), |agreed| agreed.cached_stat.permissions);
        write_new_file(plan, &scratch, &loose_bytes(id), permissions, stat.owner)?;
        staged.push((scratch, path));
    }
    Flush::everything(root).run(root, plan.scan.mounts())?;
    for (scratch, path) in staged {
        if root.stat(path).is_ok_and(|stat| stat.kind == FileKind::Dir) {
            remove_empty_dirs(plan, path)?;
        }
        match root.rename_new(&scratch, path) {
            Ok(()) => {}
            // A loose ref hides a packed one.
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => return Err(error),
        }
    }
    root.discard(&scratch_dir)?;
    Flush::everything(root).run(root, plan.scan.mounts())?;
    root.unlink(&in_dir(git_dir, PACKED_REFS))
}

/// Removes from `dir`, which is in `repository`, what is git's and is not in the agreed tree.
fn remove_local_files(
    plan: &RunPlan,
    repository: &ScannedRepository,
    dir: &Path,
    agreed: &Agreed,
) -> io::Result<()> {
    let root = &plan.root;
    for entry in root.dir(dir)?.list()? {
        let path = dir.join(&entry.name).map_err(io::Error::other)?;
        // The repositories of submodules get their own turn.
        if is_reserved(&entry.name)
            || is_too_deep(&path)
            || plan.scan.repository_at(&path).is_some()
        {
            continue;
        }
        let part = Part::of(&repository.git_dir, &path);
        if part == Part::Local || (part == Part::Checkout && is_our_worktree_lock(root, &path)) {
            root.discard(&path)?;
        } else if part != Part::Lock
            && plan.scan.unknown_at_or_above(&path).is_none()
            && root.stat(&path)?.kind == FileKind::Dir
        {
            remove_local_files(plan, repository, &path, agreed)?;
            if part == Part::Ref && !agreed.contains_key(&path) {
                remove_empty_dirs(plan, &path)?;
            }
        }
    }
    Ok(())
}
