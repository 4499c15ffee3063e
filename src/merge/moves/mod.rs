//! Making changes follow moves.
//!
//! Before the algebra runs, each side's moves are made in the base and in the other sides too. What
//! those have changed in a moved file or directory then lies at its new path. Moves are read from
//! the deltas, so every machine finds the same ones.

mod choose;
mod follow;
mod make;
mod sides;

pub use follow::follow_moves;
pub use sides::Sides;
