//! Finding the moves in a delta.
//!
//! History has no moves. What was moved shows as a removal at one path, the *source*, and as the
//! arrival of something equal at another, the *target*. This module pairs the two. It reads only
//! the changes, so every machine finds the same pairs.
//!
//! `finder` pairs what is exactly equal, so that it need not be copied: targets are served in the
//! order of their paths, and each takes the first source that fits and is still free. `renames`
//! tells what a person meant, so that other changes can follow: it pairs only what is beyond doubt.

mod apart;
mod finder;
mod likeness;
mod renames;
mod source_index;
mod subtrees;
#[cfg(test)]
mod tests;

pub use apart::split_off_renames;
pub use finder::{Move, MoveFinder, MoveRules};
pub use likeness::Likeness;
pub use renames::{Rename, find_renamed_dirs, find_renames};
pub use source_index::SourceIndex;
