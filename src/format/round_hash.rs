//! The id of a round: the BLAKE3 hash of the encoding that `docs/formats.md` gives byte by byte.
//!
//! Every replica must compute the same id for ever. So the encoding is written out here by hand,
//! and depends neither on serde nor on the layout of any type. Today it happens to equal the start
//! of a stored `RoundV1`. Do not share code or constants for that reason: stored records may get
//! new versions, but this encoding must never change.

use crate::format::delta::common_prefix_length;
use crate::tree::{Attributes, Content, Delta, Entry, File, Hash, Mode};

/// The first byte of each kind of entry.
const EMPTY: u8 = 0;
const DIR: u8 = 1;
const FILE: u8 = 2;
const DIR_WITH_ATTRIBUTES: u8 = 3;
const FILE_WITH_ATTRIBUTES: u8 = 4;

/// The first byte of each kind of content.
const REGULAR: u8 = 0;
const SYMLINK: u8 = 1;

/// The first byte of an optional value.
const ABSENT: u8 = 0;
const PRESENT: u8 = 1;

/// The number that stands for a mode that is not set.
const UNSET_MODE: u16 = 512;

/// The most bytes that a path takes from the path before it.
const MAX_SHARED_BYTES: usize = 127;

/// How many bytes are gathered before they are hashed. BLAKE3 is much faster on long inputs.
const BUFFER_SIZE: usize = 1 << 16;

/// Returns the id of the round with these parents, salt and changes.
pub fn round_hash(
    parents: impl ExactSizeIterator<Item = Hash>,
    salt: Option<&[u8; 16]>,
    delta: &Delta,
) -> Hash {
    let mut hasher = RoundHasher::default();
    hasher.write_number(parents.len() as u64);
    for parent in parents {
        hasher.write_counted_bytes(&parent.0);
    }
    match salt {
        None => hasher.write_byte(ABSENT),
        Some(salt) => {
            hasher.write_byte(PRESENT);
            hasher.write_bytes(salt);
        }
    }
    hasher.write_delta(delta);
    hasher.finish()
}

/// A hasher that takes the parts of a round, and never holds much of their encoding.
#[derive(Default)]
struct RoundHasher {
    blake3: blake3::Hasher,
    /// The bytes that have been written, and not yet hashed.
    buffer: Vec<u8>,
}

impl RoundHasher {
    fn write_delta(&mut self, delta: &Delta) {
        self.write_number(delta.len() as u64);
        let mut previous_path = Vec::new();
        for change in delta.iter() {
            let path = change.path.to_bytes();
            let shared_bytes = common_prefix_length(&path, &previous_path).min(MAX_SHARED_BYTES);
            self.write_number(shared_bytes as u64);
            self.write_counted_bytes(&path[shared_bytes..]);
            self.write_entry(&change.before);
            self.write_entry(&change.after);
            previous_path = path;

            if self.buffer.len() >= BUFFER_SIZE {
                self.blake3.update(&self.buffer);
                self.buffer.clear();
            }
        }
    }

    fn write_entry(&mut self, entry: &Entry) {
        match entry {
            Entry::Empty => self.write_byte(EMPTY),
            Entry::Dir(mode, attributes) if attributes.is_empty() => {
                self.write_byte(DIR);
                self.write_mode(*mode);
            }
            Entry::File(file) if file.attributes.is_empty() => {
                self.write_byte(FILE);
                self.write_file(file);
            }
            Entry::Dir(mode, attributes) => {
                self.write_byte(DIR_WITH_ATTRIBUTES);
                self.write_mode(*mode);
                self.write_attributes(attributes);
            }
            Entry::File(file) => {
                self.write_byte(FILE_WITH_ATTRIBUTES);
                self.write_file(file);
                self.write_attributes(&file.attributes);
            }
        }
    }

    /// Writes all of a file but its attributes.
    fn write_file(&mut self, file: &File) {
        // Every field is named, so that a new one cannot be left out of the id by accident.
        let File {
            content,
            mode,
            mtime,
            link,
            attributes: _,
        } = file;
        match content {
            Content::Regular { hash, size } => {
                self.write_byte(REGULAR);
                self.write_counted_bytes(&hash.0);
                self.write_number(*size);
            }
            Content::Symlink(target) => {
                self.write_byte(SYMLINK);
                self.write_counted_bytes(target);
            }
        }
        self.write_mode(*mode);
        self.write_signed_number(mtime.seconds);
        self.write_bytes(&mtime.nanos.to_le_bytes());
        match link {
            None => self.write_byte(ABSENT),
            Some(group) => {
                self.write_byte(PRESENT);
                self.write_number(group.0.get().into());
            }
        }
    }

    fn write_mode(&mut self, mode: Mode) {
        self.write_number(mode.bits().unwrap_or(UNSET_MODE).into());
    }

    fn write_attributes(&mut self, attributes: &Attributes) {
        let list = attributes.as_slice();
        self.write_number(list.len() as u64);
        for attribute in list {
            self.write_number(attribute.tag.into());
            self.write_counted_bytes(&attribute.value);
        }
    }

    /// Writes a varint (LEB128): seven bits to a byte, the lowest first. Every byte but the last
    /// has its top bit set.
    fn write_number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.write_byte(number as u8 | 0x80);
            number >>= 7;
        }
        self.write_byte(number as u8);
    }

    /// Writes 0, -1, 1, -2, 2... as the numbers 0, 1, 2, 3, 4...
    fn write_signed_number(&mut self, number: i64) {
        let zigzag = (number << 1) ^ (number >> 63);
        self.write_number(zigzag.cast_unsigned());
    }

    /// Writes the length of `bytes`, and then the bytes.
    fn write_counted_bytes(&mut self, bytes: &[u8]) {
        self.write_number(bytes.len() as u64);
        self.write_bytes(bytes);
    }

    fn write_bytes(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    fn write_byte(&mut self, byte: u8) {
        self.buffer.push(byte);
    }

    fn finish(mut self) -> Hash {
        self.blake3.update(&self.buffer);
        self.blake3.finalize().into()
    }
}
