//! Reading a file for the scan, although a program may be writing to it.

use std::io::{self, Read};
use std::time::Duration;

use crate::git::pointers;
use crate::platform::{File, FileKind, Root, Stat};
use crate::replica::ProblemKind;
use crate::replica::folder::databases::{Image, has_header, stat_with_journals};
use crate::replica::folder::hash::hash_file;
use crate::replica::folder::read;
use crate::replica::folder::scan::observations::{Form, MaybeChanged};
use crate::replica::folder::snapshots::Snapshots;
use crate::tree::inline::{MAX_INLINE_SIZE, content_of};
use crate::tree::side_files::could_be_database;
use crate::tree::{Content, Hash};

/// How often a file is read before it counts as being rewritten without pause.
const MAX_ATTEMPTS: u32 = 5;
/// The same for a database, which stands still only between two transactions or checkpoints.
const MAX_ATTEMPTS_AT_DATABASE: u32 = 200;
/// The time after which no third attempt begins.
const LONGEST_TRY: Duration = Duration::from_secs(1);
/// The time between two attempts.
const PAUSE: Duration = Duration::from_millis(2);

/// A content that a file had at some moment.
pub struct Version {
    pub content: Content,
    /// The file's stat from just before.
    pub stat: Stat,
    /// The bytes of the content, if the file is to be inline.
    pub inline_bytes: Option<Vec<u8>>,
    pub is_database: bool,
}

impl Version {
    fn new(content: Content, stat: Stat) -> Self {
        Self {
            content,
            stat,
            inline_bytes: None,
            is_database: false,
        }
    }
}

/// Returns a version of `file`. The problem after a cancellation says nothing about the file.
///
/// The image of a database that is in use is added to `snapshots`, as it will soon be gone.
pub fn read_version(
    root: &Root,
    file: &MaybeChanged,
    snapshots: &Snapshots,
) -> Result<Version, ProblemKind> {
    if file.stat.kind != FileKind::Regular {
        let (content, stat) = read::content_unless_cancelled(root, &file.path, file.stat.kind)?;
        return Ok(Version::new(content, stat));
    }
    if let Form::Index(read) = &file.form {
        let (content, stat) = &**read;
        return Ok(Version::new(content.clone(), *stat));
    }
    let mut reader = FileReader {
        root,
        file,
        snapshots,
        max_attempts: MAX_ATTEMPTS,
        fingerprints_while_locked: Vec::new(),
    };
    let clock = &root.env().clock;
    let mut first_failure = None;
    for attempt in 1.. {
        match reader.attempt() {
            Ok(Some(version)) => return Ok(version),
            Ok(None) => {}
            // The file has become shorter.
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {}
            Err(error) => return Err(ProblemKind::reading(error)),
        }
        let start = *first_failure.get_or_insert_with(|| clock.instant());
        if attempt >= reader.max_attempts || clock.instant() - start > LONGEST_TRY {
            if reader.has_rested_under_lock(attempt) {
                let message = "a program has locked this database and keeps no journal on the disk; close the program";
                return Err(ProblemKind::Unreadable(message.into()));
            }
            break;
        }
        clock.sleep(PAUSE);
    }
    Err(ProblemKind::RewrittenWithoutPause)
}

/// What the attempts to read one regular file share.
struct FileReader<'a> {
    root: &'a Root,
    file: &'a MaybeChanged,
    snapshots: &'a Snapshots,
    max_attempts: u32,
    /// Its fingerprint at each attempt that has found it to be a database that is locked, with no journal.
    fingerprints_while_locked: Vec<u64>,
}

impl FileReader<'_> {
    /// Returns a version, or `None` if the file has changed so that what was read may be torn.
    fn attempt(&mut self) -> io::Result<Option<Version>> {
        let (opened, before) = self.root.open_file(&self.file.path)?;
        if self.file.form.is_inline() && before.size <= MAX_INLINE_SIZE {
            return self.read_inline(&opened, before);
        }
        let has_side_files = matches!(self.file.form, Form::Database);
        if could_be_database(before.size) && (has_side_files || has_header(&opened)?) {
            self.max_attempts = MAX_ATTEMPTS_AT_DATABASE;
            return self.read_database(&opened, before);
        }
        // We read no further than its size at the start, or a growing file could keep us forever.
        let size = before.size;
        let hash = self.hash(&opened, size)?;
        let after = opened.stat()?;
        if after.fingerprint() != before.fingerprint() {
            let has_only_grown = after.size > size && self.hash(&opened, size)? == hash;
            if !has_only_grown {
                return Ok(None);
            }
        }
        Ok(Some(Version::new(Content::Regular { hash, size }, before)))
    }

    /// Whether all of so many `attempts` have found a database locked, and unchanged.
    fn has_rested_under_lock(&self, attempts: u32) -> bool {
        let seen = &self.fingerprints_while_locked;
        seen.len() == attempts as usize && seen.iter().all(|fingerprint| *fingerprint == seen[0])
    }

    /// Reads all of the small file `opened`, which had the stat `before`.
    fn read_inline(&self, opened: &File, before: Stat) -> io::Result<Option<Version>> {
        let mut bytes = vec![0; before.size as usize];
        opened.read_exact_at(&mut bytes, 0)?;
        if opened.stat()?.fingerprint() != before.fingerprint() {
            return Ok(None);
        }
        if matches!(self.file.form, Form::Pointer) {
            bytes = pointers::synced_form(self.root.location(), &self.file.path, bytes);
        }
        Ok(Some(Version {
            content: content_of(&bytes),
            stat: before,
            inline_bytes: Some(bytes),
            is_database: false,
        }))
    }

    /// Reads the image of the database `opened`, whose own file had the stat `before`.
    fn read_database(&mut self, opened: &File, before: Stat) -> io::Result<Option<Version>> {
        let path = &self.file.path;
        let stat = stat_with_journals(self.root, path, before)?;
        // A write in the same tick as the one before it does not show in the stat.
        let mut first_hash = None;
        if before.ctime >= self.file.volume.clock {
            first_hash = Some(self.hash(opened, before.size)?);
        }
        let mut image = Image::open(self.root, path, opened, before.size)?;
        if image.is_locked_without_journal() {
            self.fingerprints_while_locked.push(before.fingerprint());
            return Ok(None);
        }
        let size = image.size();

        let is_in_use = first_hash.is_some() || image.has_journal();
        let mut snapshot = None;
        let hash = if is_in_use && self.snapshots.has_room_for(size) {
            let bytes = snapshot.insert(vec![0; size as usize]);
            image.read_exact(bytes)?;
            blake3::hash(bytes).into()
        } else if image.has_journal() {
            read::hash_of_stream(&mut image)?
        } else {
            self.hash(opened, size)?
        };

        if !image.is_still_valid()? || opened.stat()?.fingerprint() != before.fingerprint() {
            return Ok(None);
        }
        if let Some(first_hash) = first_hash {
            let second_hash = if image.has_journal() {
                self.hash(opened, before.size)?
            } else {
                hash
            };
            if second_hash != first_hash {
                return Ok(None);
            }
        }
        if let Some(bytes) = snapshot {
            self.snapshots.insert(hash, bytes);
        }
        Ok(Some(Version {
            is_database: true,
            ..Version::new(Content::Regular { hash, size }, stat)
        }))
    }

    fn hash(&self, opened: &File, size: u64) -> io::Result<Hash> {
        let env = self.root.env();
        hash_file(opened, size, env, Some(&env.cancellation))
    }
}
