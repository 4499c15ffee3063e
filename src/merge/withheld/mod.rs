//! Deciding what a replica that differs on purpose makes of the changes that reach it.
//!
//! | file | job |
//! |---|---|
//! | `offer` | Chooses the steps that a partial replica takes. |
//! | `archive` | Spares what others have deleted. |
//! | `local` | Combines incoming changes with those that a replica keeps to itself. |

mod archive;
mod local;
mod offer;

pub use archive::{deletions_to_spare, spare_deleted, without_moves_of_removed};
pub use local::{make_way_for, set_aside_edits_of_deleted};
pub use offer::Offer;
