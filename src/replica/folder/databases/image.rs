//! Reading the image of a database: its own file, with the pages of its journal laid over it.

use std::io::{self, Read};

use crate::platform::{File, Root};
use crate::replica::folder::databases::overlay::{HEADER_LENGTH, Overlay};
use crate::replica::folder::databases::rollback_journal::original_pages;
use crate::replica::folder::databases::side_files::{open_side_file, read_start};
use crate::replica::folder::databases::write_ahead_log::committed_pages;
use crate::tree::Path;
use crate::tree::side_files::SideFile;

/// A byte that SQLite locks for writing while it changes the database's own file.
const EXCLUSIVE_LOCK_BYTE: u64 = 0x4000_0002;
/// How many bytes an image may have beyond those in its files. The page with SQLite's locks, and
/// free pages at the end, are never written. Far more than that is a sign of a damaged journal.
const MAX_UNWRITTEN_SIZE: u64 = 1 << 30;

/// A reader of the image of a database. It takes no lock and writes nothing.
///
/// The bytes are a state that was committed if the database's own file stood still from before
/// [`Image::open`] to the end, and the image is then [still valid](Image::is_still_valid).
pub struct Image<'a> {
    database: &'a File,
    database_size: u64,
    journal: Option<Journal>,
    /// Whether a journal was begun anew while its pages were being listed.
    has_journal_restarted: bool,
    /// Whether a program may be changing the database, with no journal on the disk to undo that.
    is_locked_without_journal: bool,
    /// How many bytes have been read.
    position: u64,
}

/// A journal that has a say in the image.
struct Journal {
    file: File,
    /// Its start, from before anything else was read.
    header: Option<[u8; HEADER_LENGTH]>,
    overlay: Overlay,
}

impl<'a> Image<'a> {
    /// Reads the journals beside `path`. `database` is the file there, and has `database_size`.
    pub fn open(
        root: &Root,
        path: &Path,
        database: &'a File,
        database_size: u64,
    ) -> io::Result<Self> {
        let mut image = Self {
            database,
            database_size,
            journal: None,
            has_journal_restarted: false,
            is_locked_without_journal: false,
            position: 0,
        };
        let mut blank_journals = Vec::new();
        for kind in [SideFile::RollbackJournal, SideFile::WriteAheadLog] {
            let Some((file, stat)) = open_side_file(root, kind, path)? else {
                continue;
            };
            let header = read_start(&file)?;
            let overlay = match kind {
                SideFile::RollbackJournal => original_pages(&file)?,
                _ => committed_pages(&file, file.stat()?.size)?,
            };
            if read_start(&file)? != header {
                image.has_journal_restarted = true;
            }
            let Some(overlay) = overlay else {
                blank_journals.push(file);
                continue;
            };
            let most_bytes = database_size + stat.size + MAX_UNWRITTEN_SIZE;
            if overlay.page_count * overlay.page_size > most_bytes {
                return Err(io::Error::other("its journal is damaged"));
            }
            image.journal = Some(Journal {
                file,
                header,
                overlay,
            });
            break;
        }
        // A program that keeps the lock between its transactions also keeps its journal open. A journal that
        // is not open was left by an earlier one, and says nothing.
        if image.journal.is_none() && is_being_written(database) {
            image.is_locked_without_journal = !blank_journals.iter().any(is_open);
        }
        Ok(image)
    }

    pub fn size(&self) -> u64 {
        match &self.journal {
            Some(Journal { overlay, .. }) => overlay.page_count * overlay.page_size,
            None => self.database_size,
        }
    }

    /// Whether the image differs from the database's own file, or may.
    pub fn has_journal(&self) -> bool {
        self.journal.is_some()
    }

    /// Whether a program holds the lock for writing, and keeps no journal on the disk.
    pub fn is_locked_without_journal(&self) -> bool {
        self.is_locked_without_journal
    }

    /// Whether the pages that were read from the journal all belong to one use of it.
    pub fn is_still_valid(&self) -> io::Result<bool> {
        if self.has_journal_restarted || self.is_locked_without_journal {
            return Ok(false);
        }
        match &self.journal {
            Some(journal) => Ok(read_start(&journal.file)? == journal.header),
            None => Ok(true),
        }
    }

    /// Fills the start of `buffer` from one of the two files, and returns how many bytes that gave.
    fn read_stretch(&self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut end = self.size().min(self.position + buffer.len() as u64);
        if let Some(Journal { file, overlay, .. }) = &self.journal {
            let page_number = self.position / overlay.page_size + 1;
            match overlay.offsets.range(page_number..).next() {
                Some((&number, &offset)) if number == page_number => {
                    let length = (end.min(number * overlay.page_size) - self.position) as usize;
                    let within_page = self.position % overlay.page_size;
                    file.read_exact_at(&mut buffer[..length], offset + within_page)?;
                    return Ok(length);
                }
                Some((&later, _)) => end = end.min((later - 1) * overlay.page_size),
                None => {}
            }
        }
        if self.position >= self.database_size {
            let length = (end - self.position) as usize;
            buffer[..length].fill(0);
            return Ok(length);
        }
        let length = (end.min(self.database_size) - self.position) as usize;
        self.database
            .read_exact_at(&mut buffer[..length], self.position)?;
        Ok(length)
    }
}

impl Read for Image<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.read_stretch(buffer)?;
        self.position += length as u64;
        Ok(length)
    }
}

/// Whether a program holds the lock under which SQLite changes `database`.
fn is_being_written(database: &File) -> bool {
    let is_locked = database.is_write_locked_at(EXCLUSIVE_LOCK_BYTE);
    is_locked.unwrap_or_else(|error| {
        tracing::debug!(%error, "cannot tell whether a database is locked");
        false
    })
}

fn is_open(journal: &File) -> bool {
    journal.is_open_for_writing().unwrap_or_else(|error| {
        tracing::debug!(%error, "cannot tell whether a journal is open");
        false
    })
}
