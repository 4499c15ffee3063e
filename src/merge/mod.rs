//! Merging concurrent changes into one round, and telling what had to be decided. No I/O.
//!
//! A *side* is what one party changed since a common *base* tree, as a delta. *The algebra* is the
//! crate [`refluent_algebra`]. It sees only commands, the changes of kind or content, and picks a
//! *merger*: a set of the sides' commands in which no two conflict, and to which no other could be
//! added. Metadata and conflict copies are handled here.
//!
//! `heads` works out the sides and bases from history, with the help of `writers`, and `record` does
//! so for one replica's disk. Both call `sides`, which is the place to start reading.
//!
//! The id of a merged round is a hash of the result. Replicas that make the same merge
//! independently must get the same round, so every choice here, down to the breaking of ties, is
//! deterministic.

mod ask;
mod atomic;
mod base;
mod by_path;
mod candidates;
mod choose_merger;
mod conflict;
mod contents;
mod copies;
mod followed_moves;
mod found_versions;
mod git;
mod head_groups;
mod heads;
mod ignore_files;
mod lost_versions;
mod metadata;
mod modes;
mod moves;
mod older_journals;
mod policy;
mod question;
mod record;
mod repository_reader;
mod settle;
mod sides;
mod stand_in;
mod tagged_attributes;
#[cfg(test)]
mod tests;
mod text;
mod withheld;
mod writers;

pub use conflict::{Conflict, ConflictVersion, SetAside};
pub use followed_moves::{FollowedMove, FollowedMoves};
pub use found_versions::{find_given_up, revive};
pub use heads::merge_heads;
pub use ignore_files::ignore_files_of_deleted_dirs;
pub use lost_versions::{abandoned, as_given_up, put_back};
pub use policy::{MergePolicy, Preference};
pub use question::{Answer, Choice, ConflictSide, Question};
pub use record::record;
pub use repository_reader::RepositoryReader;
pub use sides::MergedSides;
pub use text::{Hunk, diff_lines, merge_text};
pub use withheld::{
    Offer, deletions_to_spare, make_way_for, set_aside_edits_of_deleted, spare_deleted,
    without_moves_of_removed,
};
