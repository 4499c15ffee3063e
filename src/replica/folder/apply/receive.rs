//! Writing the content of a regular file into its temporary, piece by piece.

use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::sync::atomic::Ordering;
use std::{fs, io};

use crate::platform::{self, Stat};
use crate::replica::content::{LARGE_FILE_SIZE, MAX_PIECE_SIZE};
use crate::replica::folder::apply::{Action, Applier, Progress};
use crate::replica::folder::layout::stage;
use crate::replica::folder::state::CachedStat;
use crate::replica::{Piece, PieceData, ProblemKind};
use crate::tree::{File, Hash, Path};

const BLOCK: usize = 4096;
/// Below this, asking to share blocks costs more than it saves.
const SHARE_FROM: u64 = 64 * 1024;

/// The disk is given a large file in runs of this length, so that it works while we do.
const WRITE_BEHIND: u64 = 16 << 20;
/// Earlier runs have been written by then, and their memory serves the next ones.
const RUNS_BEHIND: u64 = 8;

/// A temporary that is not whole yet.
#[derive(Clone, Debug)]
pub struct Partial {
    pub path: Path,
    /// It is outside the stage, where the next run can go on from it.
    pub resumable: bool,
    written: u64,
    shares_blocks: bool,
    /// Some zeros may have been left out.
    sparse: bool,
    /// For content that we have not seen checked.
    hasher: Option<Box<blake3::Hasher>>,
}

impl Partial {
    pub fn at(path: Path) -> Self {
        Self {
            path,
            resumable: false,
            written: 0,
            shares_blocks: false,
            sparse: false,
            hasher: None,
        }
    }
}

impl Applier {
    pub fn receive(&self, step: usize, piece: &Piece<'_>) {
        let wanted = self
            .jobs
            .get(step)
            .filter(|job| job.action == Action::Put)
            .and_then(|_| self.steps[step].after.file());
        let Some((file, (hash, size))) =
            wanted.and_then(|file| Some((file, file.content.regular()?)))
        else {
            return;
        };
        let mut progress = self.progress(step);
        let mut partial = match std::mem::replace(&mut *progress, Progress::Waiting) {
            Progress::Waiting if piece.offset == 0 => None,
            Progress::Partial(partial) if piece.offset == 0 || piece.offset == partial.written => {
                Some(partial)
            }
            other => return *progress = other,
        };
        let result = self
            .write_piece(step, &mut partial, (hash, size), piece)
            .and_then(|whole| {
                whole
                    .zip(partial.as_deref())
                    .map(|(handle, partial)| self.finish(step, &handle, file, partial))
                    .transpose()
            });
        *progress = match result {
            Ok(Some(stamp)) => Progress::Staged(stamp),
            _ => partial.map_or(Progress::Waiting, Progress::Partial),
        };
        drop(progress);
        match result {
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                self.abandon(step, ProblemKind::HashMismatch)
            }
            Err(error) => self.abandon(step, self.can(step).naming_trouble(error)),
            Ok(_) => {}
        }
    }

    /// Returns the file once it is whole and checked.
    fn write_piece(
        &self,
        step: usize,
        partial: &mut Option<Box<Partial>>,
        (hash, size): (Hash, u64),
        piece: &Piece<'_>,
    ) -> io::Result<Option<fs::File>> {
        if piece.data.length() > size - piece.offset {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let (partial, handle) = match partial {
            Some(partial) if piece.offset > 0 => {
                let handle = self.root.reopen(&partial.path)?;
                (partial, handle)
            }
            _ => self.create(step, partial, (hash, size), piece)?,
        };
        match piece.data {
            PieceData::Bytes(bytes) => append(&handle, partial, bytes, piece.sparse)?,
            PieceData::Reuse { from, length } => self.reuse(step, from, length, &mut |bytes| {
                append(&handle, partial, bytes, piece.sparse)
            })?,
        }
        let garbled = || {
            partial.written != size
                || partial
                    .hasher
                    .as_ref()
                    .is_some_and(|hasher| Hash::from(hasher.finalize()) != hash)
        };
        if piece.last && garbled() {
            Err(io::ErrorKind::InvalidData.into())
        } else {
            Ok(piece.last.then_some(handle))
        }
    }

    fn create<'p>(
        &self,
        step: usize,
        partial: &'p mut Option<Box<Partial>>,
        (hash, size): (Hash, u64),
        piece: &Piece<'_>,
    ) -> io::Result<(&'p mut Box<Partial>, fs::File)> {
        if let Some(earlier) = partial {
            self.root.unlink(&earlier.path)?;
        }
        *partial = None;
        let place = &self.places[&self.top(step)];
        let resumable =
            !piece.checked && !piece.last && size >= LARGE_FILE_SIZE && place.dir == stage();
        let path = if resumable {
            self.resumable_path(hash, step)?
        } else {
            self.staged_path(step)
        };
        // Private until it has its owner, and writable until it is whole.
        let at_once = piece.last && place.owner.is_none();
        let handle = self.root.create(
            &path,
            if at_once {
                self.steps[step].after.permissions()
            } else {
                0o600
            },
        )?;
        let shares_blocks = size >= SHARE_FROM
            && piece
                .file
                .is_some_and(|source| platform::share_blocks(handle.as_fd(), source));
        let hasher = (!piece.checked).then(Box::default);
        let partial = partial.insert(Box::new(Partial {
            resumable,
            shares_blocks,
            hasher,
            ..Partial::at(path)
        }));
        platform::give(&handle, place.owner)?;
        Ok((partial, handle))
    }

    /// Reads a run of the step's basis, which may span its files.
    fn reuse(
        &self,
        step: usize,
        mut from: u64,
        mut length: u64,
        take: &mut dyn FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut buffer = vec![0; length.min(MAX_PIECE_SIZE as u64) as usize];
        for (path, size) in self.bases.get(&step).into_iter().flatten() {
            let mut file = None;
            while from < *size && length > 0 {
                let bytes =
                    &mut buffer[..length.min(size - from).min(MAX_PIECE_SIZE as u64) as usize];
                let read = file
                    .take()
                    .map_or_else(|| self.root.read(path).map(|(file, _)| file), Ok);
                read.and_then(|open| file.insert(open).read_exact_at(bytes, from))
                    .map_err(|_| io::ErrorKind::InvalidData)?;
                take(bytes)?;
                (from, length) = (from + bytes.len() as u64, length - bytes.len() as u64);
            }
            from = from.saturating_sub(*size);
        }
        if length == 0 {
            Ok(())
        } else {
            Err(io::ErrorKind::InvalidData.into())
        }
    }

    fn finish(
        &self,
        step: usize,
        handle: &fs::File,
        file: &File,
        partial: &Partial,
    ) -> io::Result<CachedStat> {
        // A file that ends in a hole has not reached its length.
        if partial.sparse {
            handle.set_len(partial.written)?;
        }
        if self.can(step).modes {
            platform::set_permissions(handle, self.steps[step].after.permissions())?;
        }
        platform::set_mtime(handle.as_fd(), file.mtime)?;
        let mut stat = Stat::of(handle)?;
        if partial.resumable {
            self.root
                .rename_new(&partial.path, &self.staged_path(step))?;
            stat = Stat::of(handle).unwrap_or(stat);
        }
        // Nobody can write to it before it has its name, and `seal` sees whether the clock has moved on.
        self.newest.fetch_max(stat.ctime.ticks(), Ordering::Relaxed);
        Ok(CachedStat {
            trusted: true,
            ..CachedStat::of(&stat, None)
        })
    }
}

fn append(handle: &fs::File, partial: &mut Partial, bytes: &[u8], sparse: bool) -> io::Result<()> {
    let offset = partial.written;
    partial.written += bytes.len() as u64;
    partial.sparse |= sparse;
    partial.hasher.as_mut().map(|hasher| hasher.update(bytes));
    if partial.shares_blocks {
        return Ok(());
    }
    if !sparse {
        platform::write_at(handle, bytes, offset)?;
        let full = partial.written - partial.written % WRITE_BEHIND;
        if full > offset {
            platform::start_writing(
                handle.as_fd(),
                full.saturating_sub(RUNS_BEHIND * WRITE_BEHIND)..full,
            );
        }
        return Ok(());
    }
    let has_data = |start: &usize| {
        bytes[*start..]
            .chunks(BLOCK)
            .next()
            .is_some_and(|block| *block != [0; BLOCK][..block.len()])
    };
    let mut blocks = (0..bytes.len()).step_by(BLOCK);
    while let Some(start) = blocks.find(has_data) {
        let end = blocks.find(|start| !has_data(start)).unwrap_or(bytes.len());
        platform::write_at(handle, &bytes[start..end], offset + start as u64)?;
    }
    Ok(())
}
