//! Finding and reading the files that hold settings and ignore rules.
//!
//! If one of them cannot be read, the scan fails: going on without it could send what it excludes.

use std::io::{self, Read};

use crate::config::rules::{
    BadFile, GIT_IGNORE_FILE, IGNORE_FILE, MAX_FILE_LENGTH, RuleFile, is_ignore_file, is_in_force,
};
use crate::platform::error::{is_path_gone, os_message};
use crate::platform::{DirEntry, FileKind, Root};
use crate::replica::ProblemKind;
use crate::tree::Path;

/// Reads the ignore and settings files in the root, and those of their conflict copies that apply.
pub fn read_root_files(root: &Root) -> Result<Vec<RuleFile>, BadFile> {
    let listing = root
        .dir(&Path::root())
        .and_then(|dir| dir.list())
        .map_err(|error| unreadable(&Path::root(), &error))?;
    let mut files = Vec::new();
    for entry in listing {
        if entry.name.starts_with(b".refluent")
            && let Ok(path) = Path::root().join(&entry.name)
            && is_in_force(&path)
        {
            files.extend(read_rule_file(root, path)?);
        }
    }
    Ok(files)
}

/// Returns the paths of the shared ignore files in `dir`, whose sorted names are `listing`.
pub fn ignore_files_in(dir: &Path, listing: &[DirEntry<'_>]) -> Vec<Path> {
    let prefix = IGNORE_FILE.as_bytes();
    let first = listing.partition_point(|entry| entry.name[..] < *prefix);
    let mut paths = Vec::new();
    for entry in &listing[first..] {
        if !entry.name.starts_with(prefix) {
            break;
        }
        if is_ignore_file(&entry.name)
            && let Ok(path) = dir.join(&entry.name)
        {
            paths.push(path);
        }
    }
    paths
}

/// Lists `dir`, and returns the paths of its shared ignore files. A directory that is yet to be
/// made has none.
pub fn list_ignore_files(root: &Root, dir: &Path) -> Result<Vec<Path>, BadFile> {
    match root.dir(dir).and_then(|handle| handle.list()) {
        Ok(listing) => Ok(ignore_files_in(dir, &listing)),
        Err(error) if is_path_gone(&error) => Ok(Vec::new()),
        Err(error) => Err(unreadable(dir, &error)),
    }
}

/// Whether a directory may have `name` in it, by its sorted `listing` if there is one.
pub fn may_hold(listing: Option<&[DirEntry<'_>]>, name: &str) -> bool {
    listing.is_none_or(|names| {
        names
            .binary_search_by(|entry| entry.name[..].cmp(name.as_bytes()))
            .is_ok()
    })
}

/// Reads the `.gitignore` in `dir`. As in git, one that is not a regular file does not count.
pub fn read_gitignore(
    root: &Root,
    dir: &Path,
    listing: Option<&[DirEntry<'_>]>,
) -> Result<Option<RuleFile>, BadFile> {
    if !may_hold(listing, GIT_IGNORE_FILE) {
        return Ok(None);
    }
    let Ok(path) = dir.join(GIT_IGNORE_FILE) else {
        return Ok(None);
    };
    // If there is no stat, `read_rule_file` tells a missing file from an unreadable one.
    if root
        .stat(&path)
        .is_ok_and(|stat| stat.kind != FileKind::Regular)
    {
        return Ok(None);
    }
    read_rule_file(root, path)
}

/// Reads an ignore or settings file. Returns `None` if there is none at `path`.
pub fn read_rule_file(root: &Root, path: Path) -> Result<Option<RuleFile>, BadFile> {
    match root.stat(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Ok(stat) if stat.kind != FileKind::Regular => {
            let cause = "it is not a regular file, and symlinks are never followed";
            return Err(BadFile::new(&path, None, cause));
        }
        // After any other error, the attempt to read it decides.
        Ok(_) | Err(_) => {}
    }
    let mut bytes = Vec::new();
    root.open_file(&path)
        .and_then(|(file, _stat)| file.take(MAX_FILE_LENGTH + 1).read_to_end(&mut bytes))
        .map_err(|error| unreadable(&path, &error))?;
    RuleFile::decode(path, &bytes).map(Some)
}

fn unreadable(path: &Path, error: &io::Error) -> BadFile {
    BadFile::new(path, None, ProblemKind::Unreadable(os_message(error)))
}
