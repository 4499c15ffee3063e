//! What the commands print.

pub mod escape;
pub mod stderr;
