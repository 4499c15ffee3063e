//! Running a folder's hooks. The folder is not open meanwhile, and so not locked.

use std::path::Path;

use crate::config::settings::{HookKind, Hooks};
use crate::config::{HOOK_VARIABLE, PASSPHRASE_VARIABLE};
use crate::platform::error::os_message;
use crate::platform::timed_child::TimedCommand;
use crate::platform::{Cancellation, Env, Root, fs};
use crate::replica::folder::hook_files::{HookLock, as_due_after, is_after_due};
use crate::replica::folder::scan::{may_run_hooks, read_local_settings};
use crate::replica::{HookRun, RootPath, run_program};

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
        Ok((_root, hooks)) => hooks.kinds(),
        // The scan fails for the same reason, and says so.
        Err(cause) => {
            tracing::debug!(cause, "cannot read the hooks");
            Vec::new()
        }
    }
}

/// Runs one hook of the folder at `dir`, if it has that. The error says how it failed.
pub fn run_hook(dir: &Path, run: &HookRun, env: &Env) -> Result<(), String> {
    // The others tell of what has happened, so they run although the sync has been cancelled.
    let mut env = env.clone();
    if run.kind != HookKind::Before {
        env.cancellation = Cancellation::default();
    }
    let (root, hooks) = read_hooks(dir, &env)?;
    let is_needless = || run.kind == HookKind::After && !run.has_changed && !is_after_due(&root);
    let Some(command) = hooks.command(run.kind).filter(|_| !is_needless()) else {
        return Ok(());
    };
    // A full or read-only disk is no reason not to run it.
    let lock = HookLock::take(&root, run.kind)
        .inspect_err(|error| tracing::debug!(%error, "cannot lock the hooks"))
        .ok();
    let has_just_run = lock.as_ref().is_some_and(|lock| lock.follows_good_before);
    if has_just_run || is_needless() || env.is_cancelled() {
        return Ok(());
    }

    let command = TimedCommand {
        program: &command.program,
        arguments: &command.arguments,
        working_dir: dir,
        variables: &[
            (PASSPHRASE_VARIABLE, None),
            (HOOK_VARIABLE, Some(run.kind.name())),
        ],
        input: run.input.as_bytes(),
        timeout: hooks.timeout(),
    };
    tracing::debug!(hook = run.kind.name(), "running a hook");
    let run_command = || run_program(&command, &env.cancellation);
    if run.kind == HookKind::After {
        return as_due_after(&root, run_command);
    }
    run_command()?;
    if run.kind == HookKind::Before
        && let Some(lock) = &lock
    {
        lock.note_good_before();
    }
    Ok(())
}

/// Opens the folder at `dir`, and returns those of its hooks that may run.
fn read_hooks(dir: &Path, env: &Env) -> Result<(Root, Hooks), String> {
    let opened = fs::canonicalize(dir).and_then(|dir| Root::open(&dir, env));
    let root = opened.map_err(|error| os_message(&error))?;
    let mut hooks = read_local_settings(&root)
        .map_err(|error| error.to_string())?
        .hooks;
    if !hooks.kinds().is_empty() && !may_run_hooks(&root) {
        hooks = Hooks::default();
    }
    Ok((root, hooks))
}
