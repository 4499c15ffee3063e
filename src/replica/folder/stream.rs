//! Reading one file whose hash is known: piece by piece, whole, or only its start.

use std::io::{self, Read};

use crate::platform::{Cancellation, File, Root, Stat};
use crate::replica::folder::state::CachedStat;
use crate::replica::folder::synced_form;
use crate::replica::{ContentReader, ContentRequest, Piece, PieceData, START_SIZE};
use crate::tree::{Hash, Path};

/// Gives `take` the pieces of the file at `path`. If a `required_stat` is given, the file is sent
/// only if that proves it unchanged.
///
/// There is no last piece if the file cannot be read, does not hold what was requested, or the sync
/// is cancelled. That is only logged, since another replica may have the content.
pub fn send_file(
    root: &Root,
    path: &Path,
    request: &ContentRequest,
    required_stat: Option<CachedStat>,
    take: &mut dyn FnMut(&Piece<'_>),
) {
    let cancellation = &root.env().cancellation;
    if cancellation.is_cancelled() {
        return;
    }
    let result = stream_file(root, path, request, required_stat, Some(cancellation), take);
    if let Err(error) = result {
        tracing::debug!(%path, %error, "cannot send a file");
    }
}

/// Returns the bytes of the file at `path`, which must have this `hash` and `size`. It reads to the
/// end even if the sync is cancelled.
pub fn read_whole_file(root: &Root, path: &Path, hash: Hash, size: u64) -> io::Result<Vec<u8>> {
    let request = ContentRequest {
        hash,
        size,
        path: None,
        basis: None,
    };
    let mut bytes = Vec::new();
    let mut append = |piece: &Piece<'_>| {
        if let PieceData::Bytes(part) = piece.data {
            bytes.truncate(piece.offset as usize);
            bytes.extend_from_slice(part);
        }
    };
    let required_stat = None;
    let cancellation = None;
    stream_file(
        root,
        path,
        &request,
        required_stat,
        cancellation,
        &mut append,
    )?;
    Ok(bytes)
}

/// Returns the first [`START_SIZE`] bytes of the file at `path`, which must have this `size`. If a
/// `required_stat` is given, that must prove it unchanged.
pub fn read_start(
    root: &Root,
    path: &Path,
    size: u64,
    required_stat: Option<CachedStat>,
) -> io::Result<Vec<u8>> {
    let (file, stat) = open_unchanged(root, path, required_stat)?;
    if stat.size != size {
        return Err(io::Error::other("it has changed since it was scanned"));
    }
    let mut start = Vec::with_capacity(START_SIZE);
    (&file).take(START_SIZE as u64).read_to_end(&mut start)?;
    Ok(start)
}

/// Opens a file, and fails unless it matches the `required_stat`, if any.
fn open_unchanged(
    root: &Root,
    path: &Path,
    required_stat: Option<CachedStat>,
) -> io::Result<(File, Stat)> {
    let (file, stat) = root.open_file(path)?;
    if required_stat.is_some_and(|cached| !cached.vouches_for(&stat)) {
        return Err(io::Error::other("it has changed since it was scanned"));
    }
    Ok((file, stat))
}

/// Gives `take` the pieces of a file, and fails unless the last one was among them.
///
/// The content may be the file's synced form, all its bytes, or the start of a file that has grown.
fn stream_file(
    root: &Root,
    path: &Path,
    request: &ContentRequest,
    required_stat: Option<CachedStat>,
    cancellation: Option<&Cancellation>,
    take: &mut dyn FnMut(&Piece<'_>),
) -> io::Result<()> {
    let (file, stat) = open_unchanged(root, path, required_stat)?;
    if let Some(mut form) = synced_form::open(root, path, &file, &stat)?
        && form.size == request.size
        && ContentReader::of_bytes(&mut form.reader).stream(request, take)
    {
        return Ok(());
    }

    let mut failure = io::Error::other("it does not hold the requested content");
    if stat.size == request.size {
        let mut reader = ChangeDetectingReader::new(&file, request.size, cancellation);
        reader.required_stat = Some(stat);
        let content = ContentReader {
            reader: &mut reader,
            sparse: stat.sparse,
            file: Some(&file),
        };
        if content.stream(request, take) {
            return Ok(());
        }
        failure = reader.failure.unwrap_or(failure);
    }
    if required_stat.is_none() && file.stat()?.size > request.size {
        // With no file to make a reflink of, the hash is proof enough.
        let content = ContentReader {
            reader: &mut ChangeDetectingReader::new(&file, request.size, cancellation),
            sparse: stat.sparse,
            file: None,
        };
        if content.stream(request, take) {
            return Ok(());
        }
    }
    Err(failure)
}

/// A reader of the start of a file, which can fail at its end if the file has changed meanwhile.
///
/// The hash alone is not enough if a receiver on the same filesystem makes a reflink of the file in
/// place of copying the bytes. Its blocks need not be the ones that were hashed.
struct ChangeDetectingReader<'a> {
    file: &'a File,
    /// The stat that the file must still have at the end, if any.
    required_stat: Option<Stat>,
    /// How many bytes have been read.
    position: u64,
    /// How many bytes are to be read in all.
    size: u64,
    cancellation: Option<&'a Cancellation>,
    /// The error of the last read that failed, kept here because streaming does not return it.
    failure: Option<io::Error>,
}

impl<'a> ChangeDetectingReader<'a> {
    fn new(file: &'a File, size: u64, cancellation: Option<&'a Cancellation>) -> Self {
        Self {
            file,
            required_stat: None,
            position: 0,
            size,
            cancellation,
            failure: None,
        }
    }

    fn read_and_check(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // Not `Interrupted`, after which the read would be tried again.
        if self.cancellation.is_some_and(Cancellation::is_cancelled) {
            return Err(io::Error::other("the sync was cancelled"));
        }
        let length = (self.size - self.position).min(buffer.len() as u64) as usize;
        self.file
            .read_exact_at(&mut buffer[..length], self.position)?;
        self.position += length as u64;
        if self.position == self.size
            && let Some(required) = &self.required_stat
            && self.file.stat()?.fingerprint() != required.fingerprint()
        {
            return Err(io::Error::other("it changed while it was read"));
        }
        Ok(length)
    }
}

impl Read for ChangeDetectingReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_and_check(buffer).map_err(|error| {
            let kind = error.kind();
            self.failure = Some(error);
            kind.into()
        })
    }
}
