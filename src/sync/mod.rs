//! One sync: opening the replicas, and taking them through the phases. It emits events and prints
//! nothing.
//!
//! Start with `run.rs`, then `pass.rs`, then `phases/`. These words recur in the module:
//!
//! - A [`Target`] is a location as the person named it.
//! - The [`Roster`](roster::Roster) lists the replicas that were named, its *members*. A member is
//!   *present* until it is *skipped*, because it failed or a guard left it out.
//! - The *nearest* replica is the cheapest to reach: local folders, then remote ones, then stores.
//! - A *newcomer* is a replica that has no state yet.
//! - A *side* is a newcomer, or some replicas that share a history. Sides meet in a *join*.
//! - A *preview* is a dry run. It goes through every phase, on a copy of the state in memory.

mod announcement;
mod changed_sources;
mod connect;
mod content_merge;
mod distance;
mod error;
mod event;
mod explain;
mod filtering;
pub mod find_replica;
mod guards;
mod hooks;
mod ignored_destinations;
mod index;
mod lacking_rounds;
pub mod load_history;
mod make_room;
mod member_names;
mod merge_driver;
mod merge_result;
pub mod names;
mod options;
mod owed_versions;
mod pass;
pub mod phases;
mod previewed;
mod replicas;
mod report;
mod repository_readers;
mod retry;
pub mod roster;
mod run;
mod session;
mod sides;
mod strangers;
mod target;
pub mod target_lookup;
pub mod transfer;
mod undo;
mod unheld;
pub mod withheld;

pub use announcement::{Announcement, Announcer};
pub use connect::{
    ConnectOptions, Connector, HookCall, HookInput, LocationMemory, is_remote_binary,
    split_ssh_command,
};
pub use error::{Error, SkipReason};
pub use event::{Event, Observer, ignore_events};
pub use guards::absence::means_absent;
pub use guards::mass_delete::recent::RecentDamage;
pub use hooks::SyncHooks;
pub use index::{PerReplica, ReplicaIndex};
pub use options::{
    BeforeHooks, Parting, Prefer, Read, SyncOptions, Undo, UndoScope, WatchGuard, WatchOptions,
};
pub use previewed::Previewed;
pub use report::{
    ConflictKind, ConflictReport, Created, Placed, ReplicaReport, RoleChange, SyncReport,
};
pub use run::sync;
pub use strangers::{Gain, OnStrangers, Strangers};
pub use target::Target;
pub use target_lookup::{look_up_names, parse_target, resolve_targets, with_known_peers};
pub use withheld::RoleRequest;
