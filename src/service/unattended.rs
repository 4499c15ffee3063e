//! Reaching replicas with nobody at a terminal: as each was last reached, and with no prompt of ours.

use std::sync::Arc;
use std::time::Duration;

use crate::config::{HOOK_VARIABLE, PASSPHRASE_VARIABLE};
use crate::platform::invocation;
use crate::replica::remote::Transport;
use crate::replica::store::{NetworkOptions, Passphrase, StoreOptions};
use crate::report::hook_input::hook_input;
use crate::sync::{Announcer, ConnectOptions, Error, HookInput, LocationMemory};

/// How long a machine or a store may be silent. It is the default of `--timeout`.
const TIMEOUT: Duration = Duration::from_secs(30);

/// Returns the options for the service and the page.
pub fn unattended_options(passphrase: Passphrase, announcer: Announcer) -> ConnectOptions {
    let transport = Transport {
        ssh: None,
        remote_binary: None,
        may_install: true,
        timeout: TIMEOUT,
        rate: 0,
        prompts: false,
    };
    let stores = StoreOptions {
        passphrase,
        network: NetworkOptions {
            timeout: transport.timeout,
            rate: transport.rate,
            prompts: transport.prompts,
        },
        rclone: Arc::default(),
    };
    ConnectOptions {
        transport,
        stores: stores.into(),
        memory: LocationMemory::of_this_user().into(),
        announcer,
        hook_input: hooks_unless_in_one(),
    }
}

/// Returns what it takes to run hooks, unless a hook has started us. That would never end.
pub fn hooks_unless_in_one() -> Option<HookInput> {
    if invocation::variable(HOOK_VARIABLE).is_some() {
        return None;
    }
    Some(hook_input)
}

/// Returns the passphrase that the environment gives, or none.
pub fn passphrase_from_environment() -> Result<Passphrase, Error> {
    let Some(value) = invocation::variable(PASSPHRASE_VARIABLE) else {
        return Ok(Passphrase::new(None));
    };
    match value.into_string() {
        Ok(passphrase) => Ok(Passphrase::new(Some(passphrase))),
        // The error holds the passphrase itself, so it is neither shown nor logged.
        Err(_secret) => Err(Error::Usage(
            format!("{PASSPHRASE_VARIABLE} is not UTF-8"),
            "set it again, or use --passphrase-file",
        )),
    }
}
