//! A folder on another machine, reached through ssh.
//!
//! The *client* is the sync on this machine. The *agent* is the refluent that it starts on the
//! other, which opens the folder and does what the client asks. The *link* is the stream of
//! messages between them, over ssh's standard input and output. From the top down:
//!
//! | client | agent | job |
//! |---|---|---|
//! | `client`, `replies` | `agent::{folders, passes}` | turn the role traits into calls, and back |
//! | `connection` | `agent::channel` | pair each call with its reply |
//! | `link`, `frames`, `link_pipes` | the same | carry messages |
//! | `handshake`, `install`, `script_output`, `ssh_process` | `agent::serve` | start the link |
//!
//! The messages themselves are in `format/wire/`, and `convert` makes and reads them.

mod agent;
mod client;
mod connection;
mod convert;
mod frames;
#[cfg(any(test, feature = "internals"))]
pub mod fuzzing;
mod greeting;
mod handshake;
mod install;
mod launch_script;
mod link;
mod link_pipes;
mod link_status;
mod notices;
mod replies;
mod script_output;
mod ssh_process;
mod transport;

pub use agent::serve;
pub use client::{open, run_hook};
pub use connection::Connection;
pub use handshake::LoginEvent;
pub use transport::Transport;

pub use crate::format::wire::PROTOCOL;
