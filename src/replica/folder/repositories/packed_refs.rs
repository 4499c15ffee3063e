//! Reading the file of packed refs of a repository.

use std::collections::BTreeMap;
use std::io;

use crate::git::refs::parse_packed;
use crate::git::{HashKind, ObjectId, PACKED_REFS, in_dir};
use crate::platform::{Root, Stat};
use crate::replica::ProblemKind;
use crate::tree::Path;

/// The most bytes in a file of packed refs. That is enough for some ten million refs.
const MAX_SIZE: u64 = 1 << 30;

/// The packed refs of one repository. The default is for one that has none.
#[derive(Default)]
pub struct PackedRefs {
    /// What each ref points to, by the path that it would have as a loose one.
    pub ids: BTreeMap<Path, ObjectId>,
    pub bytes: Vec<u8>,
    /// The stat of the file, if there is one.
    pub stat: Option<Stat>,
}

impl PackedRefs {
    pub fn read(root: &Root, git_dir: &Path, hash_kind: HashKind) -> Result<Self, ProblemKind> {
        let (bytes, stat) = match root.read_file(&in_dir(git_dir, PACKED_REFS), MAX_SIZE) {
            Ok(read) => read,
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Self::default()),
            Err(error) => return Err(ProblemKind::reading(error)),
        };
        let Some(refs) = parse_packed(&bytes, hash_kind) else {
            return Err(ProblemKind::unreadable_git_file(PACKED_REFS));
        };
        let mut ids = BTreeMap::new();
        for packed in refs {
            ids.extend(
                packed
                    .name
                    .rebase(&Path::root(), git_dir)
                    .map(|path| (path, packed.id)),
            );
        }
        Ok(Self {
            ids,
            bytes,
            stat: Some(stat),
        })
    }
}
