//! Listing and writing a store that is in a directory.
//!
//! `object_store`'s own listing fails at a name such as macOS's `Icon\r`, and hides the temporary
//! files that a killed `put` has left. Its `put` fails where a directory cannot be flushed.

use std::io;
use std::path::Path;

use crate::platform::fs::{self, ListedName};
use crate::platform::{FileKind, shares};
use crate::replica::store::backend::listing::ListedObject;

/// The length of the names of the directories over which packs are spread.
pub const SUBDIRECTORY_NAME_LENGTH: usize = 2;

/// The most temporary files that are tried for one object. Others may be writing it, or have been
/// killed while they did.
const MAX_TEMPORARIES_PER_KEY: u32 = 1000;

/// Lists the directory `dir` of the store at `root`, and those subdirectories of it that could hold
/// packs. No symlink is followed below `dir`.
pub fn list(root: &Path, dir: &str) -> io::Result<Vec<ListedObject>> {
    // A share would still list heads that another machine has just replaced.
    if let Err(error) = shares::refresh_listing(&root.join(dir)) {
        tracing::debug!(%error, "cannot refresh a listing");
    }
    let mut objects = Vec::new();
    for entry in list_if_present(&root.join(dir))? {
        let is_dir = matches!(&entry.stat, Ok(stat) if stat.kind == FileKind::Dir);
        if is_dir && entry.name.len() == SUBDIRECTORY_NAME_LENGTH {
            let subdirectory = key_of(dir, &entry);
            for inner in list_if_present(&root.join(&subdirectory))? {
                objects.push(describe(&subdirectory, inner)?);
            }
        } else {
            objects.push(describe(dir, entry)?);
        }
    }
    Ok(objects)
}

/// Returns the names directly in `root`, the store's directory.
pub fn list_top_level(root: &Path) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in list_if_present(root)? {
        names.push(entry.name.to_string_lossy().into_owned());
    }
    Ok(names)
}

/// Lists a directory. One that is missing counts as empty, as a prefix does in S3: a store's
/// subdirectories are not created until an object is written in them.
fn list_if_present(dir: &Path) -> io::Result<Vec<ListedName>> {
    use io::ErrorKind::{NotADirectory, NotFound};
    match fs::list(dir) {
        Err(error) if matches!(error.kind(), NotFound | NotADirectory) => Ok(Vec::new()),
        result => result,
    }
}

fn key_of(dir: &str, entry: &ListedName) -> String {
    format!("{dir}/{}", entry.name.to_string_lossy())
}

fn describe(dir: &str, entry: ListedName) -> io::Result<ListedObject> {
    let key = key_of(dir, &entry);
    match entry.stat {
        Ok(stat) => Ok(ListedObject {
            key,
            size: stat.size,
            modified: stat.mtime.seconds,
        }),
        // The file was deleted between `readdir` and `stat`. It stays in the listing, so that a
        // reader of heads notices that one has been replaced, and lists again. Its time of
        // `i64::MAX` keeps `gc` from taking it for old.
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(ListedObject {
            key,
            size: 0,
            modified: i64::MAX,
        }),
        Err(error) => Err(error),
    }
}

/// Durably writes the object `key`, in place of any that is there.
pub fn put(root: &Path, key: &str, bytes: &[u8]) -> io::Result<()> {
    let path = root.join(key);
    let dir = path.parent().unwrap_or(root);
    if !fs::is_dir(dir) {
        fs::create_dir_all(dir)?;
        for above in dir
            .ancestors()
            .skip(1)
            .take_while(|above| above.starts_with(root))
        {
            fs::flush_dir(above)?;
        }
    }
    for number in 1..=MAX_TEMPORARIES_PER_KEY {
        let temporary = root.join(format!("{key}#{number}"));
        let written = match fs::write_new_file(&temporary, bytes) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => continue,
            written => written,
        };
        if let Err(error) = written.and_then(|()| fs::rename(&temporary, &path)) {
            if let Err(error) = fs::remove_file(&temporary) {
                tracing::debug!(%error, "cannot remove a temporary file");
            }
            return Err(error);
        }
        return fs::flush_dir(dir);
    }
    Err(io::ErrorKind::AlreadyExists.into())
}

/// If `key` is that of a temporary file, returns the key of the object that it was to become.
/// An object is written to `KEY#NUMBER`, which is then renamed to `KEY`.
pub fn target_of_temporary(key: &str) -> Option<&str> {
    let (target, number) = key.split_once('#')?;
    if number.parse::<u32>().is_err() {
        return None;
    }
    Some(target)
}

/// Removes the temporary files below `dir` that `is_abandoned` picks, and logs any failure.
///
/// `is_abandoned` gets the key that was being written, and the file's mtime in seconds since 1970.
pub fn remove_temporaries(root: &Path, dir: &str, is_abandoned: impl Fn(&str, i64) -> bool) {
    let files = match list(root, dir) {
        Ok(files) => files,
        Err(error) => return tracing::warn!(%error, "cannot look for temporary files"),
    };
    for file in files {
        if let Some(target) = target_of_temporary(&file.key)
            && is_abandoned(target, file.modified)
            && let Err(error) = fs::remove_file(&root.join(&file.key))
        {
            tracing::warn!(%error, "cannot remove a temporary file");
        }
    }
}
