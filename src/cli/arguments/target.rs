//! Turning arguments into targets: the replicas, or paths in them, that a command works on.

use std::ffi::OsString;

use super::connection::ConnectionArguments;
use crate::ops::Company;
use crate::platform::{Env, os_str};
use crate::report::error::ExplainedError;
use crate::sync::{self, Connector, Target};

/// The arguments of a command that works on one replica, by default the one that we are in.
#[derive(clap::Args)]
pub struct TargetArguments {
    /// A replica, or a path in one; it may be on another machine, or a store
    #[arg(default_value = ".")]
    pub path: OsString,
    #[command(flatten)]
    pub connection: ConnectionArguments,
}

/// Returns the target that one argument names.
pub fn parse_target(argument: OsString) -> Result<Target, ExplainedError> {
    Ok(sync::parse_target(os_str::into_bytes(argument))?)
}

/// Returns the replica that one argument names: by a path in it, or by a name that is known here.
pub fn parse_replica(argument: OsString, env: &Env) -> Result<Target, ExplainedError> {
    let typed = parse_target(argument)?;
    let found = sync::look_up_names(std::slice::from_ref(&typed), env).pop();
    Ok(found.unwrap_or(typed))
}

/// Returns the replicas that take part in a sync with these `arguments`.
///
/// With fewer than two arguments, that includes the peers of the replica that is meant.
pub fn resolve_replicas(
    arguments: Vec<OsString>,
    env: &Env,
) -> Result<Vec<Target>, ExplainedError> {
    let mut named = Vec::new();
    for argument in arguments {
        named.push(parse_target(argument)?);
    }
    Ok(sync::resolve_targets(named, env)?)
}

/// Returns the replica that all the paths in `arguments` are in, with those that it can turn to. With
/// no arguments, it is the one that we are in.
pub fn find_company(
    arguments: Vec<OsString>,
    connector: &Connector,
) -> Result<Company, ExplainedError> {
    let mut arguments = arguments.into_iter();
    let first = parse_target(arguments.next().unwrap_or_else(|| ".".into()))?;
    let further: Vec<Target> = arguments.map(parse_target).collect::<Result<_, _>>()?;
    Ok(Company::around(&first, &further, connector)?)
}
