//! Filesystems with links: the namespace is a DAG, and is never unfolded.

mod dag;
mod sets;

pub use dag::{LinkLoop, Links};
pub use sets::LinkedSet;
