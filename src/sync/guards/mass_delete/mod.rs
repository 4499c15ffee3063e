//! The guard against spreading the loss of most of a folder.
//!
//! A file is *damaged* if it was deleted, emptied or *scrambled*: overwritten with noise, as
//! ransomware or a failed restore does. A scan shows the first two. To tell the third from an edit,
//! the guard reads the starts of some files, but only once the counts alone could trip it.
//!
//! | file | job |
//! |---|---|
//! | `enforce` | Refuses a sync or an undo, or pauses a replica. |
//! | `roles` | Refuses what a role, or a change of role, would delete. |
//! | `file_changes` | Sorts a delta's changes by what they do to files. |
//! | `limits` | Says how much damage is too much. |
//! | `check` | Holds the changes of one scan against the limits. |
//! | `recent` | Adds up the damage that a watcher sees bit by bit. |
//! | `missed_rounds` | Finds the bits that other watchers have seen. |
//! | `sample` | Estimates how many files were scrambled. |
//! | `appearance` | Tells noise from recognisable content. |

mod appearance;
mod check;
mod enforce;
mod file_changes;
pub mod limits;
mod missed_rounds;
pub mod recent;
mod roles;
mod sample;

pub use enforce::{pause_mass_deleters, refuse_mass_delete, refuse_mass_undo};
pub use roles::{refuse_mass_put_back, refuse_mass_release};
