//! The flags that give replicas roles and selections.

use std::ffi::OsString;

use super::filter::parse_path;
use super::target::parse_target;
use crate::platform::os_str;
use crate::replica::Role;
use crate::report::error::ExplainedError;
use crate::sync::{RoleRequest, Target};
use crate::tree::names::printable;

/// The hint for a value of `--role` that is not valid.
const ROLE_HINT: &str = "write it as in `--role nas=archive`; \
    the roles are two-way, send-only, receive-only, mirror and archive";

/// How `--select` is used.
const SELECT_EXAMPLE: &str = "--select laptop=photos/2024";

/// What replicas are to do from now on.
#[derive(clap::Args)]
pub struct RoleArguments {
    /// Make a replica two-way, send-only, receive-only, a mirror or an archive, from now on
    #[arg(long, value_name = "REPLICA=ROLE")]
    role: Vec<OsString>,
    /// Have a replica hold only this path from now on, and evict the rest; can be repeated
    #[arg(long, value_name = "REPLICA=PATH")]
    select: Vec<OsString>,
}

impl RoleArguments {
    /// Returns what the flags ask of each replica.
    pub fn into_requests(self) -> Result<Vec<(Target, RoleRequest)>, ExplainedError> {
        let mut requests = Vec::new();
        for value in self.role {
            requests.push(parse_role(os_str::as_bytes(&value))?);
        }
        for value in self.select {
            requests.push(parse_selection(os_str::as_bytes(&value))?);
        }
        Ok(requests)
    }
}

/// Reads `REPLICA=ROLE`. The replica may have a `=` in it.
fn parse_role(value: &[u8]) -> Result<(Target, RoleRequest), ExplainedError> {
    let refuse = |cause: &str| {
        ExplainedError::usage(format!("--role '{}': {cause}", printable(value)), ROLE_HINT)
    };
    let equals = value.iter().rposition(|&byte| byte == b'=');
    let Some((replica, word)) = equals.and_then(|position| split_at_equals(value, position)) else {
        return Err(refuse("it names no replica"));
    };
    let Some(role) = Role::ALL
        .into_iter()
        .find(|role| role.name().as_bytes() == word)
    else {
        return Err(refuse("there is no such role"));
    };
    Ok((parse_target(replica)?, RoleRequest::Role(role)))
}

/// Reads `REPLICA=PATH`. The path may have a `=` in it.
fn parse_selection(value: &[u8]) -> Result<(Target, RoleRequest), ExplainedError> {
    let equals = value.iter().position(|&byte| byte == b'=');
    let Some((replica, path)) = equals.and_then(|position| split_at_equals(value, position)) else {
        return Err(ExplainedError::usage(
            format!("--select '{}': it names no replica", printable(value)),
            format!("write it as in `{SELECT_EXAMPLE}`"),
        ));
    };
    let path = parse_path(
        &os_str::into_os_string(path.to_vec()),
        "--select",
        SELECT_EXAMPLE,
    )?;
    Ok((parse_target(replica)?, RoleRequest::Select(path)))
}

/// Returns what comes before and after the `=` at `position`, unless nothing comes before it.
fn split_at_equals(value: &[u8], position: usize) -> Option<(OsString, &[u8])> {
    if position == 0 {
        return None;
    }
    let replica = os_str::into_os_string(value[..position].to_vec());
    Some((replica, &value[position + 1..]))
}
