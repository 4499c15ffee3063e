//! The options for reaching other machines.

use std::ffi::OsString;
use std::time::Duration;

/// How to reach other machines. It comes from the command line, never from a folder or a peer.
#[derive(Clone, Debug)]
pub struct Transport {
    /// The program that logs in, followed by its first arguments.
    pub ssh: Vec<OsString>,
    /// The path of refluent on the other machine. With one, nothing is installed there.
    pub remote_binary: Option<OsString>,
    /// How long the other machine may be silent before it counts as gone.
    pub timeout: Duration,
    /// The most bytes a second, each way on each link, or 0 for no limit.
    pub rate: u64,
    /// Whether a person may be answering ssh's prompts, which takes time, and one host at a time.
    pub prompts: bool,
}

impl Default for Transport {
    fn default() -> Self {
        Self {
            ssh: vec!["ssh".into()],
            remote_binary: None,
            timeout: Duration::from_secs(30),
            rate: 0,
            prompts: false,
        }
    }
}
