//! Getting content to the replicas that need it. Each content is read once, from the nearest
//! replica that holds it, and goes to all that want it.

mod blobs;
mod download;
mod endpoints;
mod fetch;
mod relay;
mod signatures;

pub use download::download;
pub use endpoints::Endpoints;
pub use fetch::{Job, run};
