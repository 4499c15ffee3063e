//! What the person has said about how to reach stores.
//!
//! It comes from the command line, the environment and the user's own files, and never from a synced
//! file or another replica.

use std::sync::Arc;

use crate::config::locations::LocationSettings;
use crate::replica::store::backend::{NetworkOptions, Rclone};
use crate::replica::store::passphrase::Passphrase;

/// What all the stores of one command share.
#[derive(Default)]
pub struct StoreOptions {
    pub passphrase: Passphrase,
    pub network: NetworkOptions,
    pub rclone: Arc<Rclone>,
}

/// What is remembered about one store's location.
#[derive(Clone, Default)]
pub struct Remembered {
    pub settings: LocationSettings,
    /// Whether to try the environment's settings for S3 if these lead to no store.
    pub may_be_outdated: bool,
}
