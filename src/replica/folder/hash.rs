//! Hashing an open file, on several cores if it is huge.
//!
//! BLAKE3 hashes its input as a binary tree. So a file can be cut into parts along that tree, each
//! part read and hashed by a thread of its own, and the results merged into the ordinary hash.

use std::cell::RefCell;
use std::io;
use std::ops::Range;

use blake3::Hasher;
use blake3::hazmat::{
    ChainingValue, HasherExt, Mode, left_subtree_len, merge_subtrees_non_root, merge_subtrees_root,
};

use crate::platform::{Cancellation, Env, File, threads};
use crate::tree::Hash;

/// The length up to which a part of a file is not worth sharing between two threads.
const LONGEST_SEQUENTIAL_READ: u64 = 64 << 20;

/// The number of parts into which a huge file is cut, roughly. With more, a spinning disk would
/// seek too much.
const PARTS: u64 = 4;

/// The number of bytes that one system call reads.
const BUFFER_SIZE: usize = 256 * 1024;

thread_local! {
    /// The buffer that this thread reads into, which is reused from file to file.
    static BUFFER: RefCell<Vec<u8>> = RefCell::new(vec![0; BUFFER_SIZE]);
}

/// Returns the hash of the first `size` bytes of `file`.
///
/// The error is `UnexpectedEof` if the file has fewer, and `Interrupted` if `cancellation` is set
/// meanwhile.
pub fn hash_file(
    file: &File,
    size: u64,
    env: &Env,
    cancellation: Option<&Cancellation>,
) -> io::Result<Hash> {
    let longest_part = if env.may_start_threads() {
        LONGEST_SEQUENTIAL_READ.max(size / PARTS)
    } else {
        size
    };
    let hasher = FileHasher {
        file,
        longest_part,
        cancellation,
    };
    hasher.hash_root(size)
}

/// What the threads that hash one file share.
struct FileHasher<'a> {
    file: &'a File,
    /// The most bytes that one thread hashes by itself.
    longest_part: u64,
    cancellation: Option<&'a Cancellation>,
}

impl FileHasher<'_> {
    /// Returns the hash of the first `size` bytes, which is the root of the tree.
    fn hash_root(&self, size: u64) -> io::Result<Hash> {
        if size <= self.longest_part {
            return Ok(self.read_part(0..size)?.finalize().into());
        }
        let [left, right] = self.hash_children(0..size)?;
        Ok(merge_subtrees_root(&left, &right, Mode::Hash).into())
    }

    /// Returns the value of the node below the root that covers `range`.
    fn hash_subtree(&self, range: Range<u64>) -> io::Result<ChainingValue> {
        if range.end - range.start <= self.longest_part {
            return Ok(self.read_part(range)?.finalize_non_root());
        }
        let [left, right] = self.hash_children(range)?;
        Ok(merge_subtrees_non_root(&left, &right, Mode::Hash))
    }

    /// Hashes both children of the node that covers `range`, the right one on a new thread.
    ///
    /// This does not use the rayon pool. A thread that waits there steals other tasks, which it
    /// would run with its caller's locks held.
    fn hash_children(&self, range: Range<u64>) -> io::Result<[ChainingValue; 2]> {
        let middle = range.start + left_subtree_len(range.end - range.start);
        let (left, right) = threads::run_both(
            || self.hash_subtree(range.start..middle),
            || self.hash_subtree(middle..range.end),
        )?;
        Ok([left?, right?])
    }

    /// Returns a hasher that has been given the bytes of `range`.
    fn read_part(&self, range: Range<u64>) -> io::Result<Hasher> {
        let mut hasher = Hasher::new();
        hasher.set_input_offset(range.start);
        BUFFER.with_borrow_mut(|buffer| {
            for offset in range.clone().step_by(BUFFER_SIZE) {
                if self.cancellation.is_some_and(Cancellation::is_cancelled) {
                    return Err(io::ErrorKind::Interrupted.into());
                }
                let length = (range.end - offset).min(BUFFER_SIZE as u64) as usize;
                self.file.read_exact_at(&mut buffer[..length], offset)?;
                hasher.update(&buffer[..length]);
            }
            Ok(hasher)
        })
    }
}

#[cfg(test)]
#[allow(clippy::disallowed_methods)]
mod tests {
    use super::*;
    use crate::platform::Root;

    const SIZE: u64 = 600_000;

    fn random_file() -> (File, Vec<u8>) {
        let mut bytes = vec![0; SIZE as usize];
        fastrand::Rng::with_seed(1).fill(&mut bytes);
        let dir = tempfile::tempdir().unwrap();
        let root = Root::open(dir.path(), &Env::system()).unwrap();
        let path = "file".parse().unwrap();
        let writer = root.create_file(&path, 0o600).unwrap();
        writer.write_all_at(&bytes, 0).unwrap();
        let (file, _stat) = root.open_file(&path).unwrap();
        (file, bytes)
    }

    #[test]
    fn a_file_hashed_in_parts_has_its_plain_hash() {
        let (file, bytes) = random_file();
        let sizes = [
            0, 1, 4095, 4096, 4097, 8192, 8193, 12_289, 262_144, 524_289, SIZE,
        ];
        for size in sizes {
            let plain_hash = Hash::from(blake3::hash(&bytes[..size as usize]));
            for longest_part in [4096, 5000, 300_000] {
                let hasher = FileHasher {
                    file: &file,
                    longest_part,
                    cancellation: None,
                };
                assert_eq!(hasher.hash_root(size).unwrap(), plain_hash);
            }
        }
    }

    #[test]
    fn a_file_that_is_too_short_is_an_error() {
        let (file, _) = random_file();
        let error = hash_file(&file, SIZE + 1, &Env::system(), None).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::UnexpectedEof);
    }

    #[test]
    fn hashing_stops_for_a_cancellation_only_if_it_is_asked_to() {
        let (file, _) = random_file();
        let env = Env::system();
        env.cancellation.cancel();
        let error = hash_file(&file, SIZE, &env, Some(&env.cancellation)).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::Interrupted);
        assert!(hash_file(&file, SIZE, &env, None).is_ok());
    }
}
