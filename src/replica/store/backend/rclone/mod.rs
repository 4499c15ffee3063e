//! A store in any service that the `rclone` program can reach.
//!
//! `process` runs one `rclone rcd`, which serves its remote control API over HTTP on loopback.
//! `api` makes single calls to it, `remote` finds out what kind of service is behind it, and
//! `requests` turns all that into a [`Service`](super::service::Service).

mod api;
mod process;
mod remote;
mod requests;

pub use process::Rclone;
pub use requests::RcloneService;
