//! Requests to the service that holds a store's objects: a directory, or S3.
//!
//! This layer knows keys and bytes, and nothing of what they mean. It is the only async code in the
//! crate, and [`Backend`] hides that.

mod aws_profile;
mod blocking;
mod client;
mod credentials;
mod directory;
mod failure;
mod http_recorder;
mod listing;
mod runtime;
mod s3;

pub use blocking::Backend;
pub use client::NewObject;
pub use directory::target_of_temporary;
pub use listing::ListedObject;
pub use runtime::PendingRequest;
