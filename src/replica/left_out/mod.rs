//! Which changes a sync with `--only` or `--exclude` leaves for a later one.
//!
//! It is decided twice, in the same way. Of what a scan finds, the left-out changes are not recorded,
//! so a later scan finds them again. Of a replica's steps, the left-out ones stay owed.
//!
//! `split` decides, and `moves` tells it which changes are the two ends of a move.

mod moves;
mod split;

pub use split::Split;
