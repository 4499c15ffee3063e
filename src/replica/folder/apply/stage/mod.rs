//! The second phase of a run: building new files, and whole new subtrees, under temporary names.

mod basis;
mod begin;
mod failure;
mod hard_links;
mod local_reuse;
mod partial_file;
mod receive;
mod signatures;
mod staging;

pub use staging::Staging;
