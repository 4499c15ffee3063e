//! Giving content to others: from the tree, or from kept versions.

use std::collections::HashMap;
use std::io::{self, Read};
use std::os::fd::AsFd;

use crate::platform::{Kind, Root, Stat};
use crate::replica::folder::hash_filter::HashFilter;
use crate::replica::folder::layout::state_path;
use crate::replica::folder::scan::ScanContext;
use crate::replica::folder::state::{CachedStat, Record, State};
use crate::replica::folder::{merge_bases, read};
use crate::replica::{ContentReader, ContentRequest, Error, Piece};
use crate::tree::{File, Hash, Path};

/// Where each of `hashes` is, if anywhere. This reads the whole agreed tree, so it is a last resort.
pub fn find(
    root: &Root,
    state: &State,
    scan_context: &ScanContext,
    hashes: &[Hash],
) -> Result<HashMap<Hash, Path>, Error> {
    search(root, state, Some(scan_context), hashes)
}

/// Likewise, but it reads the agreed tree only if the scan may have met one of them there.
pub fn find_cheaply(
    root: &Root,
    state: &State,
    scan_context: &ScanContext,
    hashes: &[Hash],
) -> Result<HashMap<Hash, Path>, Error> {
    let is_promising = scan_context
        .sieve
        .as_ref()
        .is_none_or(|sieve| sieve.may_hold_any(hashes));
    search(root, state, is_promising.then_some(scan_context), hashes)
}

/// Among the merge bases, in the `tree` if there is one, and among the kept versions.
fn search(
    root: &Root,
    state: &State,
    tree: Option<&ScanContext>,
    hashes: &[Hash],
) -> Result<HashMap<Hash, Path>, Error> {
    let (wanted, mut found): (HashFilter<'_>, HashMap<Hash, Path>) =
        (HashFilter::new(hashes), HashMap::new());
    if root.stat(&state_path("bases")).is_ok() {
        let is_sound = |(hash, path): &(Hash, Path)| {
            read::content(root, path, Kind::Regular)
                .is_ok_and(|(content, _)| content.regular().map(|found| found.0) == Some(*hash))
        };
        found.extend(
            hashes
                .iter()
                .map(|&hash| (hash, merge_bases::path(hash)))
                .filter(is_sound),
        );
    }
    if hashes.iter().all(|hash| found.contains_key(hash)) {
        return Ok(found);
    }
    if let Some(scan_context) = tree {
        found.extend(in_tree(state, scan_context, &wanted)?);
    }
    for (run, versions) in state.kept_with(&wanted)?.iter().rev() {
        for version in versions.iter() {
            let (Some(content), Some((hash, _))) =
                (version.before.content(), version.before.regular())
            else {
                continue;
            };
            if wanted.contains(&hash.0) && !found.contains_key(&hash) {
                // It may have been written to since, or removed.
                let path = run.kept_path(&version.path);
                if root
                    .stat(&path)
                    .is_ok_and(|stat| read::holds(root, &path, &stat, content) == Ok(true))
                {
                    found.insert(hash, path);
                }
            }
        }
    }
    Ok(found)
}

fn in_tree(
    state: &State,
    scan_context: &ScanContext,
    wanted: &HashFilter<'_>,
) -> Result<HashMap<Hash, Path>, Error> {
    let mut found = HashMap::new();
    let is_wanted = |file: &File| {
        file.content
            .regular()
            .is_some_and(|(hash, _)| wanted.contains(&hash.0))
    };
    state.transaction(|| {
        state
            .agreed()
            .walk_some(&Path::root(), is_wanted, |path, row| {
                let known = scan_context.unknown_at_or_above(path).is_none();
                let regular = row
                    .file()
                    .filter(|_| known)
                    .and_then(|file| file.content.regular());
                found.extend(regular.map(|(hash, _)| (hash, path.clone())));
                Ok(known)
            })
    })?;
    Ok(found)
}

/// A path, and the stamp that must hold there, if any.
type Place = (Path, Option<CachedStat>);

/// Where each request can be met. A peer gets only what the agreed tree has at that path, so it
/// cannot ask for a file that is not synced. For an unknown path, the stamp must still hold.
pub fn locate(
    state: &State,
    scan_context: &ScanContext,
    found: &HashMap<Hash, Path>,
    requests: &[ContentRequest],
) -> Result<Vec<Option<Place>>, Error> {
    let records = state.agreed().look_up(
        &requests
            .iter()
            .map(|request| request.path.clone().unwrap_or_default())
            .collect::<Vec<_>>(),
    )?;
    let place = |(
        ContentRequest {
            hash, size, path, ..
        },
        record,
    ): (&ContentRequest, Record)| match path {
        None => Some((
            found
                .get(hash)
                .cloned()
                .unwrap_or_else(|| merge_bases::path(*hash)),
            None,
        )),
        Some(path) => (record.entry.regular() == Some((*hash, *size))).then(|| {
            (
                path.clone(),
                scan_context.unknown_at_or_above(path).map(|_| record.stamp),
            )
        }),
    };
    Ok(requests.iter().zip(records).map(place).collect())
}

/// A file that cannot be opened is passed over: another replica may have it.
pub fn send_file(
    root: &Root,
    path: &Path,
    request: &ContentRequest,
    stamp: Option<CachedStat>,
    take: &mut dyn FnMut(&Piece<'_>),
) {
    let fits = |stat: &Stat| {
        stat.size == request.size && stamp.is_none_or(|stamp| stamp.vouches_for(stat))
    };
    if let Some((file, stat)) = root.read(path).ok().filter(|(_, stat)| fits(stat)) {
        let mut reader = Steady {
            file: &file,
            opened: stat,
            left: stat.size,
        };
        ContentReader {
            reader: &mut reader,
            sparse: stat.sparse,
            file: Some(file.as_fd()),
        }
        .stream(request, take);
    }
}

/// Fails at the end if the file changed while it was read: blocks that were shared with it may
/// not be the ones that were hashed.
struct Steady<'a> {
    file: &'a std::fs::File,
    opened: Stat,
    left: u64,
}

impl Read for Steady<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.file.take(self.left).read(buffer)?;
        self.left -= length as u64;
        if self.left == 0 && Stat::of(self.file)?.fingerprint() != self.opened.fingerprint() {
            return Err(io::Error::other("it changed while it was read"));
        }
        Ok(length)
    }
}

#[deprecated(note = "use send_file")]
pub fn send(
    root: &Root,
    path: &Path,
    request: &ContentRequest,
    stamp: Option<CachedStat>,
    take: &mut dyn FnMut(&Piece<'_>),
) {
    send_file(root, path, request, stamp, take)
}
