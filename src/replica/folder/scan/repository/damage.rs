//! Looking for damage among the objects of a repository, as far as its changes give a reason to.

use std::collections::{BTreeMap, HashSet};

use crate::git::refs::Target;
use crate::git::{self, ObjectFiles, ObjectId, Objects, Part, in_dir};
use crate::replica::Error;
use crate::replica::folder::repositories::ObjectsOnDisk;
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::observations::OutdatedEntry;
use crate::tree::inline::MAX_INLINE_SIZE;
use crate::tree::{Entry, Path};

/// Something that git would not have done. Paths are from the git directory.
pub enum Damage {
    /// A file of objects is empty, or has been overwritten.
    GarbledFile(Path),
    /// A ref that is new or has moved names an object that is missing.
    DanglingRef(Path),
    /// Files of objects have gone, and this object is still needed.
    LostObject(ObjectId),
}

/// Returns some damage that the `changed` entries in `git_dir` have done, if there is any.
pub fn find_damage(
    inputs: &ScanInputs<'_>,
    git_dir: &Path,
    changed: &[&OutdatedEntry],
) -> Result<Option<Damage>, Error> {
    let files = ObjectsOnDisk::new(inputs.root, git_dir);
    let name_of = |path: &Path| path.rebase(git_dir, &Path::root()).unwrap_or_default();
    let of_part = |part: Part| {
        changed
            .iter()
            .copied()
            .filter(move |item| Part::of(git_dir, &item.path) == part)
    };
    let object_files: Vec<&OutdatedEntry> = of_part(Part::Object).collect();
    if let Some(item) = object_files.iter().find(|item| is_garbled(&files, item)) {
        return Ok(Some(Damage::GarbledFile(name_of(&item.path))));
    }
    if files.may_be_incomplete() {
        return Ok(None);
    }

    let objects = Objects::new(&files);
    let mut refs: BTreeMap<Path, Option<ObjectId>> = of_part(Part::Ref)
        .map(|item| (item.path.clone(), id_in(&item.new.entry)))
        .collect();
    for (path, id) in &refs {
        if id.is_some_and(|id| !objects.contains(id)) {
            return Ok(Some(Damage::DanglingRef(name_of(path))));
        }
    }
    if !may_have_lost_objects(&objects, &object_files) {
        return Ok(None);
    }
    let deep = true;
    for agreed in inputs
        .agreed
        .creations(&[in_dir(git_dir, "refs")], deep)?
        .iter()
    {
        refs.entry(agreed.path.clone())
            .or_insert_with(|| id_in(&agreed.after));
    }
    let tips: Vec<ObjectId> = refs.into_values().flatten().collect();
    let missing = git::find_missing_object(&objects, &tips, &shallow_commits(inputs, git_dir));
    Ok(missing.map(Damage::LostObject))
}

/// Whether the changed file of objects `item` is garbled. Git never leaves one empty, and never changes a pack.
fn is_garbled(files: &ObjectsOnDisk<'_>, item: &OutdatedEntry) -> bool {
    let Some((_hash, size)) = item.new.entry.regular() else {
        return false;
    };
    let is_rewritten = item.before.regular().is_some();
    let Some(id) = id_of_loose_file(&item.path) else {
        return is_pack(&item.path) && (size == 0 || is_rewritten);
    };
    let is_unreadable = || {
        let bytes = git::path_of_loose_object(id).and_then(|path| files.read(&path));
        bytes.is_some_and(|bytes| !git::is_loose_object(&bytes))
    };
    size == 0 || (is_rewritten && is_unreadable())
}

/// Whether the changes to `object_files` are more than a repack: a loose object has gone that is in no pack, or a
/// pack has gone and none has come.
fn may_have_lost_objects(objects: &Objects<'_>, object_files: &[&OutdatedEntry]) -> bool {
    let has_new_pack = object_files
        .iter()
        .any(|item| is_pack(&item.path) && item.before.is_empty());
    let mut gone = object_files.iter().filter(|item| item.new.entry.is_empty());
    gone.any(|item| match id_of_loose_file(&item.path) {
        Some(id) => !objects.contains(id),
        None => !has_new_pack && (is_pack(&item.path) || item.path.name().ends_with(b".idx")),
    })
}

fn shallow_commits(inputs: &ScanInputs<'_>, git_dir: &Path) -> HashSet<ObjectId> {
    match inputs
        .root
        .read_file(&in_dir(git_dir, "shallow"), 64 * MAX_INLINE_SIZE)
    {
        Ok((bytes, _stat)) => bytes
            .split(|&byte| byte == b'\n')
            .filter_map(|line| ObjectId::from_hex(line).ok())
            .collect(),
        Err(error) => {
            tracing::trace!(%error, "the repository is taken to have all its history");
            HashSet::new()
        }
    }
}

/// Returns the object that the ref `entry` points to, if it is one that does.
fn id_in(entry: &Entry) -> Option<ObjectId> {
    Target::parse(entry.inline_bytes()?)?.object()
}

fn id_of_loose_file(path: &Path) -> Option<ObjectId> {
    let dir = path.parent()?;
    ObjectId::from_hex(&[dir.name(), path.name()].concat()).ok()
}

fn is_pack(path: &Path) -> bool {
    path.name().ends_with(b".pack")
}
