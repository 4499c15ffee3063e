//! The files whose content in history is not their bytes, but is worked out from them.
//!
//! They are SQLite databases with a journal, and the indexes of git repositories. Programs rewrite them
//! without changing what they mean. The *synced form* leaves out what differs, and is itself a valid file of the kind. It is what other replicas get.

use std::io::{self, Read};

use crate::git::INDEX;
use crate::git::index::{self, Index};
use crate::platform::{File, Root, Stat};
use crate::replica::folder::databases::Image;
use crate::replica::folder::split_index::with_shared_index;
use crate::tree::side_files::could_be_database;
use crate::tree::{Path, names};

/// The synced form of one file, ready to be read. Only its hash tells whether it is whole.
pub struct SyncedForm<'a> {
    pub reader: Box<dyn Read + 'a>,
    pub size: u64,
}

/// Returns the synced form of `file`, which is at `path` and has `stat`. Returns `None` if that is
/// just its bytes.
pub fn open<'a>(
    root: &Root,
    path: &Path,
    file: &'a File,
    stat: &Stat,
) -> io::Result<Option<SyncedForm<'a>>> {
    // An index that a step has displaced is under a temporary name.
    let may_be_index = path.name() == INDEX.as_bytes() || names::is_reserved(path.name());
    if may_be_index && let Some(bytes) = synced_index(root, path, file, stat)? {
        return Ok(Some(SyncedForm {
            size: bytes.len() as u64,
            reader: Box::new(io::Cursor::new(bytes)),
        }));
    }
    if could_be_database(stat.size) {
        let image = Image::open(root, path, file, stat.size)?;
        if image.has_journal() {
            return Ok(Some(SyncedForm {
                size: image.size(),
                reader: Box::new(image),
            }));
        }
    }
    Ok(None)
}

/// Returns the synced form of `file`, if it is the index of a git repository.
fn synced_index(root: &Root, path: &Path, file: &File, stat: &Stat) -> io::Result<Option<Vec<u8>>> {
    let mut signature = [0; index::SIGNATURE.len()];
    if !(signature.len() as u64..=index::MAX_SIZE).contains(&stat.size) {
        return Ok(None);
    }
    file.read_exact_at(&mut signature, 0)?;
    if signature != *index::SIGNATURE {
        return Ok(None);
    }
    let mut bytes = vec![0; stat.size as usize];
    file.read_exact_at(&mut bytes, 0)?;
    let index =
        Index::parse_with_any_hash(&bytes).map(|index| with_shared_index(root, path, index));
    Ok(index.and_then(Index::into_synced_form))
}
