//! Requests to the service that holds a store's objects: a directory, S3, or a remote of rclone.
//!
//! This layer knows keys and bytes, and nothing of what they mean. It is the only async code in the
//! crate, and [`Backend`] hides that. Each kind of service implements the trait in `service.rs`.

mod blocking;
mod directory;
mod error_text;
mod listing;
mod local;
mod pacing;
mod rclone;
mod runtime;
mod s3;
mod service;

pub use blocking::Backend;
pub use directory::target_of_temporary;
pub use listing::{ListedObject, ListingDelay};
pub use pacing::NetworkOptions;
pub use rclone::Rclone;
pub use runtime::PendingRequest;
pub use s3::{S3Settings, environment_endpoint, with_environment_first};
pub use service::NewObject;
