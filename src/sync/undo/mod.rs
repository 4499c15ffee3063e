//! The rounds that take back a sync.
//!
//! An undo is a round like any other: a child of the sync's result, with the tree from before the
//! sync. Edits made since are its siblings, and are merged with it as usual.
//!
//! | file | job |
//! |---|---|
//! | `undoing` | Holds what the others work on. |
//! | `round` | Makes that round. |
//! | `one_replica` | Finds the tree without one replica's changes, for `--from`. |
//! | `parting` | Finds the tree that one side of a join had, and takes it out of the joined history. |
//! | `spare` | Leaves out the paths that cannot go back. |
//! | `versions` | Finds the work that an undo removes, and the discarded versions that it brings back. |

mod one_replica;
mod parting;
mod round;
mod spare;
mod undoing;
mod versions;

pub use undoing::Undoing;
