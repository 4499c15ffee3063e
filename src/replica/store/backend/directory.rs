//! Listing a store in a directory. The crate's own listing fails at a name such as macOS's `Icon\r`, and
//! hides what a killed `put` has left.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::{fs, io};

use crate::replica::store::backend::blocking::Listed;

/// What is in `dir`, and in `depth` levels of directories below it. No symlink is followed below `dir`.
pub fn list(root: &Path, dir: &str, depth: usize) -> io::Result<Vec<Listed>> {
    let entries = match fs::read_dir(root.join(dir)) {
        Err(error)
            if matches!(
                error.kind(),
                io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
            ) =>
        {
            return Ok(Vec::new());
        }
        entries => entries?.collect::<io::Result<Vec<_>>>()?,
    };
    let mut listed = Vec::new();
    for entry in entries {
        let key = format!("{dir}/{}", entry.file_name().to_string_lossy())
            .trim_start_matches('/')
            .to_owned();
        match entry.metadata() {
            Ok(found) if found.is_dir() && depth > 0 && entry.file_name().len() == 2 => {
                listed.extend(list(root, &key, depth - 1)?)
            }
            Ok(found) => listed.push(Listed {
                key,
                size: found.size(),
                modified: found.mtime(),
            }),
            // Whoever reads it finds that it has gone, and lists again.
            Err(error) if error.kind() == io::ErrorKind::NotFound => listed.push(Listed {
                key,
                size: 0,
                modified: i64::MAX,
            }),
            Err(error) => return Err(error),
        }
    }
    Ok(listed)
}

/// The key that a `put` was writing, if this is its temporary.
pub fn unfinished(key: &str) -> Option<&str> {
    key.split_once('#')
        .filter(|(_, number)| number.parse::<u32>().is_ok())
        .map(|(key, _)| key)
}
