//! Finding the moves in a delta.
//!
//! History has no moves. What was moved shows as a removal at one path, the *source*, and as the
//! arrival of something equal at another, the *target*. This module pairs the two. It reads only
//! the changes, so every machine finds the same pairs: targets are served in the order of their
//! paths, and each takes the first source that fits and is still free.

mod finder;
mod likeness;
mod source_index;
mod subtrees;
#[cfg(test)]
mod tests;

pub use finder::{Move, MoveFinder, MoveRules};
pub use likeness::Likeness;
pub use source_index::SourceIndex;
