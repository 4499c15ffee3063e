//! Garbage collection: deleting what a store no longer needs, while other machines go on syncing.
//!
//! One `gc` publishes deletion marks. A later one, after the grace period, reads the heads again
//! and deletes. No mark is ever taken back: content that turns out to be needed is copied to a new
//! pack, and the grace period of its old pack starts afresh.

mod compact;
mod delete;
mod expired;
mod late_listing;
mod marks;
mod needed;
mod retention;
mod run;

pub use run::collect;
