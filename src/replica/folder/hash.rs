//! Hashing an open file, a huge one on several cores.

use std::cell::RefCell;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use blake3::Hasher;
use blake3::hazmat::{
    ChainingValue, HasherExt, Mode, left_subtree_len, merge_subtrees_non_root, merge_subtrees_root,
};

use crate::tree::Hash;

/// Shorter runs are not worth a thread.
const LONG_RUN: u64 = 64 << 20;
/// Into how many runs a file is cut, roughly. More would make a spinning disk seek too much.
const RUNS: u64 = 4;

thread_local!(static BUFFER: RefCell<Vec<u8>> = RefCell::new(vec![0; 256 * 1024]));

/// The hash of the first `size` bytes. With fewer, the error is `UnexpectedEof`.
pub fn of(file: &File, size: u64) -> io::Result<Hash> {
    Runs {
        file,
        longest: LONG_RUN.max(size / RUNS),
    }
    .root(size)
}

struct Runs<'a> {
    file: &'a File,
    longest: u64,
}

impl Runs<'_> {
    fn root(&self, size: u64) -> io::Result<Hash> {
        if size <= self.longest {
            return Ok(self.read(0..size)?.finalize().into());
        }
        self.halves(0..size)
            .map(|(left, right)| merge_subtrees_root(&left, &right, Mode::Hash).into())
    }

    fn subtree(&self, range: Range<u64>) -> io::Result<ChainingValue> {
        if range.end - range.start <= self.longest {
            return Ok(self.read(range)?.finalize_non_root());
        }
        self.halves(range)
            .map(|(left, right)| merge_subtrees_non_root(&left, &right, Mode::Hash))
    }

    /// Not on the pool: while it waited, this thread would take up other work with its caller's locks held.
    fn halves(
        &self,
        Range { start, end }: Range<u64>,
    ) -> io::Result<(ChainingValue, ChainingValue)> {
        let middle = start + left_subtree_len(end - start);
        std::thread::scope(|scope| {
            let right =
                std::thread::Builder::new().spawn_scoped(scope, || self.subtree(middle..end))?;
            Ok((
                self.subtree(start..middle)?,
                right
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))?,
            ))
        })
    }

    fn read(&self, range: Range<u64>) -> io::Result<Hasher> {
        let mut hasher = Hasher::new();
        hasher.set_input_offset(range.start);
        BUFFER.with_borrow_mut(|buffer| {
            for offset in range.clone().step_by(buffer.len()) {
                let length = (range.end - offset).min(buffer.len() as u64) as usize;
                self.file.read_exact_at(&mut buffer[..length], offset)?;
                hasher.update(&buffer[..length]);
            }
            Ok(hasher)
        })
    }
}

#[test]
fn a_file_hashed_in_runs_has_its_plain_hash() {
    let (file, mut bytes) = (tempfile::tempfile().unwrap(), vec![0; 600_000]);
    fastrand::Rng::with_seed(1).fill(&mut bytes);
    file.write_all_at(&bytes, 0).unwrap();
    for size in [
        0, 1, 4095, 4096, 4097, 8192, 8193, 12_289, 262_144, 524_289, 600_000,
    ] {
        for longest in [4096, 5000, 300_000] {
            assert_eq!(
                Runs {
                    file: &file,
                    longest
                }
                .root(size as u64)
                .unwrap(),
                blake3::hash(&bytes[..size]).into()
            );
        }
    }
    assert_eq!(
        of(&file, 600_001).unwrap_err().kind(),
        io::ErrorKind::UnexpectedEof
    );
}
