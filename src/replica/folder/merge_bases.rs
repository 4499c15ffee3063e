//! Content kept by its hash: the bases of files that have a merge rule, and merged versions.

use std::collections::HashSet;
use std::io;

use crate::config::settings::MergeRule;
use crate::platform::{self, Flush, Root};
use crate::replica::folder::layout::{Tag, stage_dir, state_path};
use crate::replica::folder::send;
use crate::replica::{ContentRequest, MAX_MERGED_SIZE, PieceData};
use crate::tree::{Entry, Hash, Path, names};

pub fn path(hash: Hash) -> Path {
    state_path(&format!("bases/{hash}"))
}

pub fn applies(rules: &[MergeRule], path: &Path, entry: &Entry) -> Option<(Hash, u64)> {
    entry.regular().filter(|&(_, size)| {
        size <= MAX_MERGED_SIZE && rules.iter().any(|rule| rule.pattern.matches(path, false))
    })
}

/// Copies the files that match. A base that is missing only costs a conflict copy, so failures are
/// passed over and nothing is flushed.
pub fn stash<'a>(
    root: &Root,
    tag: Tag,
    rules: &[MergeRule],
    files: impl Iterator<Item = (&'a Path, &'a Entry)>,
) {
    for (at, (hash, size)) in files
        .take_while(|_| !rules.is_empty())
        .filter_map(|(at, entry)| Some((at, applies(rules, at, entry)?)))
    {
        if root.stat(&path(hash)).is_ok_and(|stat| stat.size == size) {
            continue;
        }
        let mut bytes = Vec::new();
        send::send_file(
            root,
            at,
            &ContentRequest {
                hash,
                size,
                path: Some(at.clone()),
                basis: None,
            },
            None,
            &mut |piece| {
                if let PieceData::Bytes(part) = piece.data {
                    bytes.extend_from_slice(part);
                }
                piece.last.then(|| write(root, tag, &bytes).ok());
            },
        );
    }
}

/// Durably, since a merged version exists nowhere else until it has its real name.
pub fn hold(root: &Root, tag: Tag, contents: &[Vec<u8>]) -> io::Result<()> {
    let mut flush = Flush::default();
    for bytes in contents {
        let written = write(root, tag, bytes)?;
        names::upwards(&written)
            .take(3)
            .for_each(|path| flush.add(&path));
    }
    flush.run(root, [].into_iter())
}

fn write(root: &Root, tag: Tag, bytes: &[u8]) -> io::Result<Path> {
    let (temporary, target) = (
        tag.scratch(&stage_dir(), "base"),
        path(blake3::hash(bytes).into()),
    );
    root.ensure_private_dir(&state_path("bases"))?;
    let written = platform::write_at(&root.create(&temporary, 0o600)?, bytes, 0)
        .and_then(|()| root.give(&temporary, root.on_behalf_of));
    written
        .and_then(|()| root.rename_over(&temporary, &target))
        .inspect_err(|_| drop(root.unlink(&temporary)))?;
    Ok(target)
}

/// Removes those that were written before `cutoff` and are not among the `needed`.
pub fn expire(root: &Root, cutoff: i64, needed: &HashSet<Hash>) -> io::Result<()> {
    let needed: HashSet<Path> = needed.iter().copied().map(path).collect();
    for entry in root.dir(&state_path("bases"))?.list()? {
        let base = state_path("bases")
            .join(&entry.name)
            .map_err(io::Error::other)?;
        if !needed.contains(&base) && root.stat(&base)?.mtime.seconds <= cutoff {
            root.unlink(&base)?;
        }
    }
    Ok(())
}
