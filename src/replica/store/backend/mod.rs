//! Requests to a directory or to S3.

pub mod blocking;
pub mod credentials;
pub mod directory;
pub mod s3;
