//! The flags that say how to reach other machines and stores.

use std::ffi::{OsStr, OsString};
use std::sync::Arc;
use std::time::Duration;

use super::passphrase::PassphraseArguments;
use super::rate::parse_rate;
use crate::cli::output::announcements;
use crate::platform::{Env, console};
use crate::replica::remote::Transport;
use crate::replica::store::{NetworkOptions, StoreOptions};
use crate::report::error::ExplainedError;
use crate::service::hooks_unless_in_one;
use crate::sync::{self, Announcer, ConnectOptions, Connector, LocationMemory};

/// The greatest value of `--timeout`, which is a day.
const MAX_TIMEOUT_SECONDS: u64 = 86_400;

/// The flags of every command that may work on another machine or on a store.
#[derive(clap::Args)]
// rustdoc would take the brackets in `[USER@]HOST` for a link.
#[allow(rustdoc::broken_intra_doc_links)]
#[command(next_help_heading = "Other machines")]
pub struct ConnectionArguments {
    /// Run this instead of ssh, as COMMAND [USER@]HOST REMOTE-COMMAND
    #[arg(long, value_name = "COMMAND")]
    ssh: Option<OsString>,
    /// The refluent program on the other machines
    #[arg(long, value_name = "PATH")]
    remote_binary: Option<OsString>,
    /// Limit each link, each way, to RATE KiB a second; the suffixes K, M and G are allowed
    #[arg(long, value_name = "RATE", value_parser = parse_rate)]
    bwlimit: Option<u64>,
    /// Give up on a machine or a store that has been silent for this long
    #[arg(long, value_name = "SECONDS", default_value_t = 30)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=MAX_TIMEOUT_SECONDS))]
    timeout: u64,
    #[command(flatten)]
    passphrase: PassphraseArguments,
}

impl ConnectionArguments {
    /// Returns a connector that opens replicas as these flags say. It connects to nothing yet.
    pub fn into_connector(self, env: &Env) -> Result<Connector, ExplainedError> {
        Ok(Connector::new(self.into_options()?, env.clone()))
    }

    /// Checks the flags, and reads the passphrase if a file or the environment gives one.
    pub fn into_options(self) -> Result<ConnectOptions, ExplainedError> {
        if let Some(path) = &self.remote_binary {
            check_remote_binary(path)?;
        }
        let ssh = self.ssh.as_deref().map(split_ssh_command).transpose()?;
        let prompts = console::stdin_is_terminal();
        let timeout = Duration::from_secs(self.timeout);
        let no_limit = 0;
        let rate = self.bwlimit.unwrap_or(no_limit);
        let transport = Transport {
            ssh,
            remote_binary: self.remote_binary,
            may_install: true,
            timeout,
            rate,
            prompts,
        };
        let stores = StoreOptions {
            passphrase: self.passphrase.into_passphrase()?,
            network: NetworkOptions {
                timeout,
                rate,
                prompts,
            },
            rclone: Arc::default(),
        };
        Ok(ConnectOptions {
            transport,
            stores: stores.into(),
            memory: LocationMemory::of_this_user().into(),
            announcer: Announcer(Arc::new(announcements::print)),
            hook_input: hooks_unless_in_one(),
        })
    }
}

fn check_remote_binary(path: &OsStr) -> Result<(), ExplainedError> {
    if !sync::is_remote_binary(path) {
        return Err(ExplainedError::usage(
            "the --remote-binary path is empty, or has a newline",
            "name the program on the other machine",
        ));
    }
    Ok(())
}

/// Splits the value of `--ssh` into a program and its arguments, as a shell would.
fn split_ssh_command(command: &OsStr) -> Result<Vec<OsString>, ExplainedError> {
    sync::split_ssh_command(command).ok_or_else(|| {
        ExplainedError::usage(
            "the --ssh command is empty, or has an open quote",
            "for example: --ssh 'ssh -p 2222'",
        )
    })
}
