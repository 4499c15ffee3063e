//! What a killed `put` leaves in a directory: `KEY#N`, which the crate neither lists nor deletes.

use std::{fs, os::unix::fs::MetadataExt, path::Path};

use super::{format::Kind, vault::Vault};

/// Removes ours that were last written at or before `cutoff`. What stays only takes up room.
pub fn sweep(vault: &Vault, root: &Path, cutoff: i64) {
    let mut dirs: Vec<(String, usize)> = Kind::ALL.iter().map(|kind| (kind.dir().to_owned(), 0)).collect();
    while let Some((dir, depth)) = dirs.pop() {
        for entry in fs::read_dir(root.join(&dir)).into_iter().flatten().flatten() {
            let key = format!("{dir}/{}", entry.file_name().to_string_lossy());
            let is_ours = key
                .split_once('#')
                .is_some_and(|(key, number)| vault.own(key).is_some() && number.parse::<u32>().is_ok());
            match entry.metadata() {
                Ok(found) if found.is_dir() && depth == 0 => dirs.push((key, 1)),
                Ok(found) if is_ours && found.mtime() <= cutoff => drop(fs::remove_file(entry.path())),
                _ => {}
            }
        }
    }
}
