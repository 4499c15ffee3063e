//! What we know of git's files: which is which, and how to read them. No I/O.
//!
//! A *git directory* is a `.git`, a bare repository, or that of a submodule. A *checkout* is what belongs
//! to one work tree in it: `HEAD`, the index, and a merge or a rebase that is under way. `docs/git.md`
//! says how they are synced.

mod ancestry;
pub mod config;
mod connectivity;
mod dirs;
pub mod index;
mod layout;
mod objects;
mod parts;
pub mod pointers;
pub mod reflog;
pub mod refs;

pub use ancestry::{is_ancestor, is_ancestor_across};
pub use connectivity::find_missing_object;
pub use dirs::{dirs_of_heads, possible_heads_above};
pub use gix_hash::{Kind as HashKind, ObjectId};
pub use layout::Layout;
pub use objects::{FileBytes, ObjectFiles, Objects, is_loose_object, path_of_loose_object};
pub use parts::{
    DOT_GIT, HEAD, INDEX, MODULES, PACKED_REFS, Part, WORKTREES, checkout_dir_of,
    enclosing_dot_git, in_dir, is_inline,
};
