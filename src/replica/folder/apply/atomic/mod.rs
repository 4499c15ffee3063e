//! Atomic directories, whose steps are taken all at once or not at all.
//!
//! The whole new tree is built beside the old one, and swapped in by one exchange. What does not
//! change, ignored files included, is hard-linked into the new tree, or copied where that cannot be
//! done. An atomic directory that is new needs none of this, as every new subtree is staged whole.

mod check;
mod find;
mod hold_back;
mod leftover_tree;
mod new_tree;
mod recover_tree;
mod retired_tree;
mod swap;
mod trees;
mod twins;

pub use find::find_atomic_dirs;
pub use hold_back::hold_back_incomplete;
pub use recover_tree::InterruptedSwap;
pub use swap::swap_atomic_dirs;
pub use trees::survey;
pub use twins::stat_if_possible;
