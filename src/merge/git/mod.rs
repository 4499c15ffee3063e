//! Merging a git repository that several sides have changed.
//!
//! History has each ref as a small file, whether git has packed it or not, and an index without its
//! cached stats. So git's own housekeeping is no change, apart from repacking objects.
//!
//! `find` picks out the repositories, and `repository` merges one: it has `objects`, `refs`, `stash`,
//! `checkout` and `reflogs` decide their parts in a `draft`. What is left, such as hooks, is merged like any
//! other files, after `plain_files` has made the sides agree where it can. History from the first release
//! goes through `older_forms` before all that.

mod checkout;
mod draft;
mod find;
mod objects;
mod older_forms;
mod plain_files;
mod rebases;
mod reflogs;
mod refs;
mod repository;
mod shallow;
mod sides;
mod stash;
mod work_trees;

pub use find::find_shared_repositories;
pub use repository::merge_repositories;
