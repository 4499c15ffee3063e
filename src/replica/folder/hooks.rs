//! Running a folder's hooks. The folder is not open meanwhile, and so not locked.

use std::path::Path;

use crate::config::settings::{HookKind, Hooks};
use crate::config::{HOOK_VARIABLE, PASSPHRASE_VARIABLE};
use crate::platform::error::os_message;
use crate::platform::timed_child::TimedCommand;
use crate::platform::{Cancellation, Env, Root};
use crate::replica::folder::scan::{may_run_hooks, read_local_settings};
use crate::replica::{RootPath, run_program};

/// Returns the hooks that the folder at `root_path` has, and that may run.
pub fn hook_kinds(root_path: &RootPath, env: &Env) -> Vec<HookKind> {
    if !RootPath::has_state_dir(&root_path.path) {
        return Vec::new();
    }
    // The simulation numbers the operations of a sync, and this is none of them.
    let env = Env {
        faults: None,
        ..env.clone()
    };
    match read_hooks(&root_path.path, &env) {
        Ok(hooks) => hooks.kinds(),
        // The scan fails for the same reason, and says so.
        Err(cause) => {
            tracing::debug!(cause, "cannot read the hooks");
            Vec::new()
        }
    }
}

/// Runs one hook of the folder at `dir`, if it has that. The error says how it failed.
pub fn run_hook(dir: &Path, kind: HookKind, input: &str, env: &Env) -> Result<(), String> {
    let hooks = read_hooks(dir, env)?;
    let Some(command) = hooks.command(kind) else {
        return Ok(());
    };
    let command = TimedCommand {
        program: &command.program,
        arguments: &command.arguments,
        working_dir: dir,
        variables: &[
            (PASSPHRASE_VARIABLE, None),
            (HOOK_VARIABLE, Some(kind.name())),
        ],
        input: input.as_bytes(),
        timeout: hooks.timeout(),
    };
    tracing::debug!(hook = kind.name(), "running a hook");
    if kind == HookKind::Before {
        return run_program(&command, &env.cancellation);
    }
    // The others tell of what has happened, which no later sync would do.
    let never_cancelled = Cancellation::default();
    run_program(&command, &never_cancelled)
}

fn read_hooks(dir: &Path, env: &Env) -> Result<Hooks, String> {
    let root = Root::open(dir, env).map_err(|error| os_message(&error))?;
    let settings = read_local_settings(&root).map_err(|error| error.to_string())?;
    if settings.hooks.kinds().is_empty() || !may_run_hooks(&root) {
        return Ok(Hooks::default());
    }
    Ok(settings.hooks)
}
