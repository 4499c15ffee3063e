//! Writing a copy of an earlier version into a directory, for `restore --to`.
//!
//! The copy is built under a temporary name, and gets its real one only if that is free.

use std::io;
use std::path::PathBuf;

use parking_lot::Mutex;

use crate::ops::holders::{Holders, Peers, hash_to_fetch};
use crate::ops::snapshot::Snapshot;
use crate::platform::{Flush, Root, fs, os_str};
use crate::replica::{self, ContentRequest, Location, Piece, PieceData};
use crate::sync::{Connector, Error, PerReplica, Target};
use crate::tree::names::{TEMPORARY_PREFIX, printable};
use crate::tree::{Change, Content, Delta, Entry, Path};

/// A copy that is being built.
struct UnfinishedCopy<'a> {
    /// The directory that gets it.
    root: Root,
    /// That directory, as the person named it.
    target: &'a Target,
    /// Each entry of the version, with its path under the temporary name.
    entries: Vec<(Path, &'a Change)>,
}

/// Copies `entries`, which are creations at and below `path`, into `dir`. Returns the path of the copy.
pub fn export(
    path: &Path,
    entries: &Delta,
    dir: &std::path::Path,
    dry_run: bool,
    mut snapshot: Snapshot<'_>,
    connector: &Connector,
) -> Result<PathBuf, Error> {
    let name = name_of_copy(path, &snapshot);
    let full_path = dir.join(os_str::as_path(name.name()));
    if fs::stat_no_follow(&full_path).is_ok() {
        let message = format!("{} exists", printable(os_str::as_bytes(&full_path)));
        return Err(Error::Usage(
            message,
            "move it aside, or give --to another directory",
        ));
    }
    let mut peers = Peers::of(&snapshot);
    let files = entries.iter().map(|creation| &creation.after);
    let holders = peers.search(files, &mut snapshot, connector);
    holders.check_have_all(entries, snapshot.roster)?;
    if dry_run {
        return Ok(full_path);
    }

    let target = Target::new(Location::Local(dir.into()));
    let failed = |error| write_error(&target, error);
    let env = connector.env();
    fs::create_dir_all(dir).map_err(failed)?;
    let token = u64::from_le_bytes(env.random().map_err(failed)?);
    let temporary = Path::parse(format!("{TEMPORARY_PREFIX}restore-{token:016x}"));
    let temporary = temporary.expect("our own names are valid");
    let mut copy = UnfinishedCopy {
        root: Root::open(dir, env).map_err(failed)?,
        target: &target,
        entries: Vec::new(),
    };
    for creation in entries.iter() {
        if let Some(place) = creation.path.rebase(path, &temporary) {
            copy.entries.push((place, creation));
        }
    }

    let outcome = copy.build(path, &temporary, &holders, &snapshot);
    let outcome = outcome.and_then(|()| copy.root.rename_new(&temporary, &name).map_err(failed));
    if outcome.is_err()
        && let Err(error) = copy.root.discard(&temporary)
    {
        tracing::warn!(%error, "cannot remove an unfinished copy");
    }
    outcome.map(|()| full_path)
}

/// Returns the last name of `path`, which for the root is the replica's own.
fn name_of_copy(path: &Path, snapshot: &Snapshot<'_>) -> Path {
    let mut name = path.name();
    if path.is_root() {
        name = snapshot.replica().profile().name.as_bytes();
    }
    let fallback = || Path::parse("restored").expect("our own names are valid");
    Path::root().join(name).unwrap_or_else(|_| fallback())
}

fn write_error(target: &Target, error: io::Error) -> Error {
    Error::of_only_replica(target, replica::Error::io("write the copy")(error))
}

impl UnfinishedCopy<'_> {
    /// Makes the whole copy of `path` under the name `temporary`.
    fn build(
        &self,
        path: &Path,
        temporary: &Path,
        holders: &Holders<'_>,
        snapshot: &Snapshot<'_>,
    ) -> Result<(), Error> {
        let failed = |error| write_error(self.target, error);
        if path.is_root() {
            self.root.make_dir(temporary, 0o700).map_err(failed)?;
        }
        for (place, creation) in &self.entries {
            self.create(place, &creation.after).map_err(failed)?;
        }
        self.fetch_contents(holders, snapshot)?;

        let mut wrong = Vec::new();
        let mut flush = Flush::new(&self.root);
        for (place, creation) in &self.entries {
            if !self
                .has_right_content(place, &creation.after)
                .map_err(failed)?
            {
                wrong.push(creation.path.clone());
            }
            if creation.after.is_dir() || creation.after.regular().is_some() {
                flush.add(place);
            }
        }
        if !wrong.is_empty() {
            return Err(holders.not_kept(wrong));
        }
        flush.run(&self.root, std::iter::empty()).map_err(failed)?;
        // A directory may lose the right to be entered, so what is in it comes first.
        for (place, creation) in self.entries.iter().rev() {
            if let Err(error) = self.set_metadata(place, &creation.after) {
                tracing::warn!(path = %creation.path, %error, "cannot set a mode or an mtime");
            }
        }
        Ok(())
    }

    /// Makes `entry` at `place`, for its owner only. A content that has to be fetched is all zeros.
    fn create(&self, place: &Path, entry: &Entry) -> io::Result<()> {
        match entry.content() {
            None => self.root.make_dir(place, 0o700),
            Some(Content::Symlink(target)) => self.root.symlink(place, target),
            Some(Content::Regular { size, .. }) => {
                let file = self.root.create_file(place, 0o600)?;
                file.set_len(*size)?;
                file.write_all_at(entry.inline_bytes().unwrap_or_default(), 0)
            }
        }
    }

    /// Has each holder send what it has, and writes that into the files.
    fn fetch_contents(&self, holders: &Holders<'_>, snapshot: &Snapshot<'_>) -> Result<(), Error> {
        let mut batches = PerReplica::new();
        for (place, creation) in &self.entries {
            if let Some(hash) = hash_to_fetch(&creation.after)
                && let Some((_, size)) = creation.after.regular()
                && let Some((index, source)) = holders.source_of(hash, snapshot)
            {
                let empty_batch = (source, Vec::new(), Vec::new());
                let (_, places, requests) = batches.entry(index).or_insert(empty_batch);
                places.push(place);
                requests.push(ContentRequest {
                    hash,
                    size,
                    path: None,
                    basis: None,
                });
            }
        }
        for (index, (source, places, requests)) in batches {
            let first_error = Mutex::new(None);
            let sink = |position: usize, piece: &Piece<'_>| {
                if let Some((place, request)) = places.get(position).zip(requests.get(position))
                    && let Err(error) = self.write_piece(place, request.size, piece)
                {
                    first_error.lock().get_or_insert(error);
                }
            };
            let sent = source.send(&requests, &sink);
            sent.map_err(|error| snapshot.roster.error(index, error))?;
            if let Some(error) = first_error.into_inner() {
                return Err(write_error(self.target, error));
            }
        }
        Ok(())
    }

    /// Writes one piece of a file that has `size` bytes. One that does not fit is left out, and the
    /// file then fails its hash.
    fn write_piece(&self, place: &Path, size: u64, piece: &Piece<'_>) -> io::Result<()> {
        let PieceData::Bytes(bytes) = piece.data else {
            return Ok(());
        };
        let is_hole = piece.sparse && bytes.iter().all(|&byte| byte == 0);
        if is_hole || piece.offset.saturating_add(bytes.len() as u64) > size {
            return Ok(());
        }
        let file = self.root.open_for_writing(place)?;
        file.write_all_at(bytes, piece.offset)
    }

    fn has_right_content(&self, place: &Path, entry: &Entry) -> io::Result<bool> {
        let Some(hash) = hash_to_fetch(entry) else {
            return Ok(true);
        };
        let (file, _stat) = self.root.open_file(place)?;
        Ok(hash == blake3::Hasher::new().update_reader(file)?.finalize().into())
    }

    fn set_metadata(&self, place: &Path, entry: &Entry) -> io::Result<()> {
        if let Some(file) = entry.file() {
            self.root.set_mtime(place, file.mtime)?;
        }
        if entry.is_dir() || entry.regular().is_some() {
            self.root.set_permissions(place, entry.permissions())?;
        }
        Ok(())
    }
}
