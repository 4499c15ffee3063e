//! Noticing that a file was renamed over another of the same size and time.
//!
//! On FAT and on sshfs that leaves the stat as it was. The old name would read as deleted, and the
//! content would reach no other replica.

use std::collections::HashSet;
use std::sync::Arc;

use crate::replica::Error;
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::observations::{Form, MaybeChanged, Observations};
use crate::replica::folder::state::Row;
use crate::replica::folder::volume::Volume;
use crate::tree::{File, Path};

/// A file's size, and its mtime in the two-second steps of FAT.
type Outline = (u64, i64);

/// Has each file read again that a deleted one may have replaced unseen.
pub fn doubt_lookalikes(
    inputs: &ScanInputs<'_>,
    root_volume: &Arc<Volume>,
    observed: &mut Observations,
) -> Result<(), Error> {
    let mut volumes = vec![root_volume.clone()];
    volumes.extend(observed.volumes.iter().cloned());
    if volumes.iter().all(|volume| volume.has_ctime) {
        return Ok(());
    }
    volumes.sort_by(|first, second| first.path.cmp(&second.path));
    let volume_of = |path: &Path| {
        let innermost = volumes.iter().rfind(|volume| volume.path.is_above(path));
        innermost.unwrap_or(root_volume)
    };

    let mut deleted: HashSet<Outline> = HashSet::new();
    for item in &observed.outdated {
        if item.new.entry.is_empty() && !volume_of(&item.path).has_ctime {
            deleted.extend(item.before.file().and_then(|file| outline_of(file)));
        }
    }
    if deleted.is_empty() {
        return Ok(());
    }
    let mut settled: HashSet<&Path> = HashSet::new();
    settled.extend(observed.unknown.iter().map(|unknown| &unknown.path));
    settled.extend(observed.maybe_changed.iter().map(|file| &file.path));
    // Git never renames one of its files over another.
    settled.extend(
        observed
            .repositories
            .iter()
            .map(|visited| &visited.repository.git_dir),
    );
    let removals = observed.outdated.iter().chain(&observed.forgotten);
    settled.extend(
        removals
            .filter(|item| item.new.entry.is_empty())
            .map(|item| &item.path),
    );

    let mut lookalikes = Vec::new();
    let is_lookalike = |file: &File| {
        file.inline_bytes().is_none() && outline_of(file).is_some_and(|it| deleted.contains(&it))
    };
    // This is given each directory and each lookalike, and returns whether to go inside.
    let visit = |path: &Path, row: &Row<'_>| {
        if settled.contains(path) {
            return Ok(false);
        }
        if row.is_dir() || volume_of(path).has_ctime {
            return Ok(true);
        }
        match inputs.root.stat(path) {
            Ok(stat) => {
                let mut old = row.to_agreed_entry();
                old.cached_stat.trusted = false;
                lookalikes.push(MaybeChanged {
                    form: Form::Bytes,
                    is_in_git_dir: false,
                    path: path.clone(),
                    old,
                    stat,
                    volume: volume_of(path).clone(),
                });
            }
            // It has changed since the walk, so the next scan looks at it.
            Err(error) => tracing::debug!(%error, "cannot look at a file again"),
        }
        Ok(true)
    };
    inputs
        .agreed
        .walk_filtered(&Path::root(), is_lookalike, visit)?;
    observed.maybe_changed.append(&mut lookalikes);
    Ok(())
}

fn outline_of(file: &File) -> Option<Outline> {
    let (_hash, size) = file.content.regular()?;
    Some((size, file.mtime.seconds.div_euclid(2)))
}
