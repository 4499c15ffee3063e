//! A random scenario in which folders get roles and selections, change them, and evict files.
//!
//! At its end all become two-way and whole again, and must then have all that nobody gave up.

mod book;
mod evicting;
mod run;
mod syncing;

pub use run::run_with_roles;
