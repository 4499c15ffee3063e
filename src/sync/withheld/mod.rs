//! Carrying changes between history and the disk of a replica that differs from it on purpose.
//!
//! [`WithheldKind`](crate::replica::WithheldKind) explains the trees that lie in between. A replica
//! that [follows history](crate::replica::Profile::follows_history) has none, and needs nothing of this.
//!
//! | file | job |
//! |---|---|
//! | `request` | Says which role and selection the person has asked for. |
//! | `trees` | Reads those trees, and notes how they change. |
//! | `outgoing` | Carries a replica's own changes towards history. |
//! | `unfinished_eviction` | Finds files that were to be evicted, and have been edited instead. |
//! | `incoming` | Carries history's changes towards the disk. |
//! | `missed` | Gives an archive the files that came and went while it was away. |
//! | `plan` | Works out the steps of all replicas, once the merge is made. |

mod incoming;
mod missed;
mod outgoing;
mod plan;
mod request;
mod trees;
mod unfinished_eviction;

pub use missed::find_missed;
pub use outgoing::record_with_role;
pub use plan::{Merge, plan_steps};
pub use request::{Request, RoleRequest};
pub use unfinished_eviction::find_held_again;
