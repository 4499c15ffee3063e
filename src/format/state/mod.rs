//! The records in a folder's database. `replica/folder/state/` stores and converts them.

pub mod directory;
pub mod records;
pub mod v1;
pub mod versioned;
