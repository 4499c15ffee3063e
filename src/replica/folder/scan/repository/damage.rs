//! Looking for damage among the objects of a repository, as far as its changes give a reason to.

use std::collections::{BTreeMap, HashSet};

use crate::git::index::{self, Index};
use crate::git::refs::Target;
use crate::git::{self, ObjectFiles, ObjectId, Objects, Part, in_dir};
use crate::replica::Error;
use crate::replica::folder::repositories::{ObjectsOnDisk, ScannedRepository};
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::observations::OutdatedEntry;
use crate::tree::inline::MAX_INLINE_SIZE;
use crate::tree::{Entry, Path};

/// The most objects that are looked for when some have gone.
const THOROUGH_SEARCH: usize = 200_000;
/// The same when new packs are large enough to have taken them in.
const QUICK_SEARCH: usize = 20_000;

/// Something that git would not have done. Paths are from the git directory.
pub enum Damage {
    /// A file of objects is empty, or has been overwritten.
    GarbledFile(Path),
    /// A ref that is new or has moved names an object that is missing.
    DanglingRef(Path),
    /// Files of objects have gone, and this object is still needed.
    LostObject(ObjectId),
}

/// Returns some damage that the `changed` entries in `repository` have done, if there is any.
pub fn find_damage(
    inputs: &ScanInputs<'_>,
    repository: &ScannedRepository,
    changed: &[&OutdatedEntry],
) -> Result<Option<Damage>, Error> {
    let git_dir = &repository.git_dir;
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
    let Some(max_objects) = size_of_search(&objects, &object_files) else {
        return Ok(None);
    };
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
    let shallow = shallow_commits(inputs, git_dir);
    let missing = git::find_missing_object(&objects, &tips, &shallow, max_objects)
        .or_else(|| find_missing_in_indexes(inputs, repository, &objects));
    Ok(missing.map(Damage::LostObject))
}

fn find_missing_in_indexes(
    inputs: &ScanInputs<'_>,
    repository: &ScannedRepository,
    objects: &Objects<'_>,
) -> Option<ObjectId> {
    repository.indexes.iter().find_map(|file| {
        let read = inputs.root.read_file(&file.path, index::MAX_SIZE);
        let log = |error: &_| tracing::debug!(path = %file.path, %error, "cannot read an index");
        let (bytes, _stat) = read.inspect_err(log).ok()?;
        let index = Index::parse(&bytes, repository.format.hash_kind)?;
        index.staged_objects().find(|&id| !objects.contains(id))
    })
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

/// Returns how many objects to look for after the changes to `object_files`, or `None` if none can have gone.
fn size_of_search(objects: &Objects<'_>, object_files: &[&OutdatedEntry]) -> Option<usize> {
    let size_of = |entry: &Entry| entry.regular().map_or(0, |(_hash, size)| size);
    let mut has_pack_gone = false;
    // The size of a pack's index grows with the number of its objects.
    let mut largest_old_index = 0;
    let mut new_indexes = 0;
    for item in object_files {
        let is_index = item.path.name().ends_with(b".idx");
        if !item.new.entry.is_empty() {
            if is_index {
                new_indexes += size_of(&item.new.entry);
            }
        } else if id_of_loose_file(&item.path).is_some_and(|id| !objects.contains(id)) {
            return Some(THOROUGH_SEARCH);
        } else if is_index {
            has_pack_gone = true;
            largest_old_index = largest_old_index.max(size_of(&item.before));
        } else if is_pack(&item.path) {
            has_pack_gone = true;
        }
    }
    if !has_pack_gone {
        return None;
    }
    let looks_like_repack = (1..=new_indexes).contains(&largest_old_index);
    Some(if looks_like_repack {
        QUICK_SEARCH
    } else {
        THOROUGH_SEARCH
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
