//! Finding objects among the loose files and the packs of a repository, and reading commits.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::ops::Deref;
use std::path::PathBuf;

use gix_hash::{ObjectId, oid};
use gix_object::{CommitRefIter, Kind};
use gix_pack::data::decode::entry::ResolvedBase;
use gix_pack::{cache, data, index};
use gix_zlib::{Inflate, Status};

use crate::tree::Path;

/// The most bytes that reading one object may take. Commits and trees are far smaller.
const MAX_ALLOCATION: usize = 64 << 20;
/// The most bytes in the header of a loose object, which has its kind and its size.
const MAX_HEADER_SIZE: usize = 32;

/// The bytes of a whole file, in memory or mapped.
pub struct FileBytes(pub Box<dyn Deref<Target = [u8]>>);

impl Deref for FileBytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

/// The files in the directory `objects` of one repository. Paths start below that directory.
pub trait ObjectFiles {
    /// Returns the names in its subdirectory `pack`.
    fn names_in_pack_dir(&self) -> Vec<Vec<u8>>;

    /// Returns the bytes of a file, or `None` if it is not there or cannot be read.
    fn read(&self, path: &Path) -> Option<FileBytes>;
}

/// The objects of one repository. One that is damaged counts as missing.
pub struct Objects<'a> {
    files: &'a dyn ObjectFiles,
    /// They are opened when the first object is not loose.
    packs: OnceCell<Vec<Pack>>,
}

/// One pack, whose data is opened when it is first needed.
struct Pack {
    index: index::File<FileBytes>,
    data_path: Path,
    data: OnceCell<Option<data::File<FileBytes>>>,
}

/// What a walk through history needs of a commit.
pub struct Commit {
    pub parents: Vec<ObjectId>,
    /// When it was committed, in seconds since 1970.
    pub time: i64,
}

impl<'a> Objects<'a> {
    pub fn new(files: &'a dyn ObjectFiles) -> Self {
        Self {
            files,
            packs: OnceCell::new(),
        }
    }

    pub fn contains(&self, id: ObjectId) -> bool {
        self.read_loose(id).is_some()
            || self
                .packs(id)
                .iter()
                .any(|pack| pack.index.lookup(id).is_some())
    }

    /// Returns the kind and the bytes of an object, unless it is missing or huge.
    pub(super) fn read(&self, id: ObjectId) -> Option<(Kind, Vec<u8>)> {
        match self.read_loose(id) {
            Some(compressed) => inflate(&compressed),
            None => self
                .packs(id)
                .iter()
                .find_map(|pack| pack.read(id, self.files)),
        }
    }

    /// Returns the commit `id`, or `None` if that is missing or is another kind of object.
    pub fn commit(&self, id: ObjectId) -> Option<Commit> {
        let (kind, bytes) = self.read(id)?;
        if kind != Kind::Commit {
            return None;
        }
        let fields = CommitRefIter::from_bytes(&bytes, id.kind());
        Some(Commit {
            parents: fields.parent_ids().collect(),
            // The time only orders a walk, so any will do for a commit with an odd one.
            time: fields
                .committer()
                .map_or(0, |committer| committer.seconds()),
        })
    }

    fn read_loose(&self, id: ObjectId) -> Option<FileBytes> {
        self.files.read(&path_of_loose_object(id)?)
    }

    /// Returns the packs, whose ids are of the same kind as `like`.
    fn packs(&self, like: ObjectId) -> &[Pack] {
        self.packs.get_or_init(|| {
            let names: BTreeSet<Vec<u8>> = self.files.names_in_pack_dir().into_iter().collect();
            let has_data = |name: &&Vec<u8>| {
                let stem = name.strip_suffix(b".idx");
                stem.is_some_and(|stem| names.contains(&[stem, b".pack"].concat()))
            };
            let packs = names
                .iter()
                .filter(has_data)
                .filter_map(|name| Pack::open(name, like, self.files));
            packs.collect()
        })
    }
}

impl Pack {
    /// Opens the pack whose index has this `name`. Returns `None` for any other file.
    fn open(name: &[u8], like: ObjectId, files: &dyn ObjectFiles) -> Option<Self> {
        let stem = name.strip_suffix(b".idx")?;
        let path_with = |extension: &[u8]| Path::parse([b"pack/", stem, extension].concat()).ok();
        let bytes = files.read(&path_with(b".idx")?)?;
        let index = index::File::from_data(bytes, PathBuf::new(), like.kind());
        Some(Self {
            index: index.inspect_err(log_damage).ok()?,
            data_path: path_with(b".pack")?,
            data: OnceCell::new(),
        })
    }

    /// Returns the kind and the bytes of the object `id`, if the pack has it.
    fn read(&self, id: ObjectId, files: &dyn ObjectFiles) -> Option<(Kind, Vec<u8>)> {
        let offset = self.offset_of(&id)?;
        let data = self.data.get_or_init(|| {
            let bytes = files.read(&self.data_path)?;
            let data = data::File::from_data(bytes, PathBuf::new(), id.kind());
            Some(
                data.inspect_err(log_damage)
                    .ok()?
                    .with_alloc_limit_bytes(Some(MAX_ALLOCATION)),
            )
        });
        let data = data.as_ref()?;
        let find_base = |base: &oid, _: &mut Vec<u8>| match self.offset_of(base) {
            Some(offset) => Ok(Some(ResolvedBase::InPack(data.entry(offset)?))),
            None => Ok(None),
        };
        let entry = data.entry(offset).inspect_err(log_damage).ok()?;
        let mut bytes = Vec::new();
        let mut inflate = Inflate::default();
        let decoded = data.decode_entry(
            entry,
            &mut bytes,
            &mut inflate,
            &find_base,
            &mut cache::Never,
        );
        Some((decoded.inspect_err(log_damage).ok()?.kind, bytes))
    }

    fn offset_of(&self, id: &oid) -> Option<u64> {
        Some(self.index.pack_offset_at_index(self.index.lookup(id)?))
    }
}

/// Returns where below the directory `objects` the object `id` is, if it is loose.
pub fn path_of_loose_object(id: ObjectId) -> Option<Path> {
    let digits = id.to_string();
    let (dir, name) = digits.split_at(2);
    Path::parse(format!("{dir}/{name}")).ok()
}

/// Whether `compressed` is a whole loose object. Of a huge one, only the header is checked.
pub fn is_loose_object(compressed: &[u8]) -> bool {
    match inflate_header(compressed) {
        Some((_kind, size, _header_size)) => {
            size > MAX_ALLOCATION as u64 || inflate(compressed).is_some()
        }
        None => false,
    }
}

/// Returns the kind and the bytes of a loose object, unless it is damaged or huge.
fn inflate(compressed: &[u8]) -> Option<(Kind, Vec<u8>)> {
    let (kind, size, header_size) = inflate_header(compressed)?;
    if size > MAX_ALLOCATION as u64 {
        return None;
    }
    let mut bytes = vec![0; header_size + size as usize];
    let inflated = Inflate::default().once(compressed, &mut bytes);
    let (status, _consumed, length) = inflated.inspect_err(log_damage).ok()?;
    (status == Status::StreamEnd && length == bytes.len())
        .then(|| (kind, bytes.split_off(header_size)))
}

/// Returns the kind and the size of a loose object, and the size of the header that says so.
fn inflate_header(compressed: &[u8]) -> Option<(Kind, u64, usize)> {
    let mut start = [0; MAX_HEADER_SIZE];
    let inflated = Inflate::default().prefix(compressed, &mut start);
    let (_status, _consumed, length) = inflated.inspect_err(log_damage).ok()?;
    gix_object::decode::loose_header(&start[..length])
        .inspect_err(log_damage)
        .ok()
}

fn log_damage(error: &impl std::fmt::Display) {
    tracing::debug!(%error, "cannot read a file of git objects");
}
