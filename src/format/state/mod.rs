//! The records in a folder's database. `replica/folder/state/` stores and converts them.

pub mod directory;
pub mod records;
#[cfg(any(test, feature = "internals"))]
pub mod samples;
#[cfg(test)]
mod tests;
pub mod v1;
pub mod versioned;
