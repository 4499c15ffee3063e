//! The options for reaching other machines.

use std::ffi::OsString;
use std::time::Duration;

/// The options for reaching other machines through ssh.
///
/// They name programs to run, so they come from the person who runs the command, and never from a
/// synced file or another replica.
#[derive(Clone, Debug)]
pub struct Transport {
    /// The program that logs in, followed by its first arguments. If it is `None`, that is `ssh`,
    /// with the options that a transfer needs.
    pub ssh: Option<Vec<OsString>>,
    /// The path of refluent on the other machine. If it is `None`, refluent is looked for there,
    /// and our own program is installed if none fits.
    pub remote_binary: Option<OsString>,
    /// Whether our program may be sent to a machine that has no agent.
    pub may_install: bool,
    /// How long the other machine may be silent before it counts as gone.
    pub timeout: Duration,
    /// The most bytes a second, in each direction of each ssh connection, or 0 for no limit.
    pub rate: u64,
    /// Whether a person may be answering ssh's prompts, such as for a password. If so, a login gets
    /// a longer timeout, and hosts are logged in to one at a time.
    pub prompts: bool,
}

impl Default for Transport {
    fn default() -> Self {
        Self {
            ssh: None,
            remote_binary: None,
            may_install: true,
            timeout: Duration::from_secs(30),
            rate: 0,
            prompts: false,
        }
    }
}
