//! The thread of one enabled folder, which waits while that is paused or missing.

use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::channel;
use std::time::Duration;

use super::alerts::{self, Topic};
use super::folder_list::FolderList;
use super::notifier::{Earlier, Notifier};
use super::worker::{Log, Plan, Worker, WorkerControl};
use crate::platform::Env;
use crate::replica::folder::UserPause;
use crate::report::error::ExplainedError;
use crate::report::wording::text;

/// How long we wait before we look again at a folder that is paused, missing or damaged.
const RETRY_INTERVAL: Duration = Duration::from_secs(30);
/// The same for one that another machine is writing to.
const BUSY_RETRY_INTERVAL: Duration = Duration::from_secs(2);

/// What the threads of all folders share.
pub struct Shared {
    pub env: Env,
    pub log: Log,
    pub notifier: Arc<Notifier>,
}

/// Has a worker run on the folder at `root` whenever that is there and not paused, until it is stopped.
pub fn look_after(root: &Path, control: &WorkerControl, shared: &Shared) {
    let (sender, wake_ups) = channel();
    let mut last_line = String::new();
    let mut say = |line: String| {
        if line != last_line {
            (shared.log)(format!("{}: {line}", text::local_path(root)));
            last_line = line;
        }
    };
    loop {
        control.wake_through(sender.clone());
        let env = Env {
            cancellation: control.renew_cancellation(),
            ..shared.env.clone()
        };
        if control.is_stopped() {
            say("no longer watching".to_owned());
            return;
        }
        let mut wait = RETRY_INTERVAL;
        match Plan::read(root, &env) {
            Ok(Plan::Watch(targets, _profile)) => {
                let peers: Vec<String> = targets[1..].iter().map(|target| target.label()).collect();
                say(format!("watching, with {}", text::list(&peers)));
                let worker = Worker::new(
                    root.to_owned(),
                    env.clone(),
                    shared.log.clone(),
                    shared.notifier.clone(),
                );
                match worker.run(targets, control) {
                    Ok(()) => continue,
                    Err(error) => say(error.to_string()),
                }
                control.wake_through(sender.clone());
            }
            Ok(Plan::Paused(UserPause::UntilResumed)) => say("paused".to_owned()),
            Ok(Plan::Paused(UserPause::Until(end))) => {
                say(format!("paused until {}", text::date_and_time(end)));
                wait = wait.min(Duration::from_secs(end.abs_diff(env.now())));
            }
            Ok(Plan::Missing) => {
                say("it is not there, and is watched again once it is".to_owned());
                tell_if_long_absent(root, shared);
            }
            Err(error) => {
                if error.is_busy() {
                    wait = BUSY_RETRY_INTERVAL;
                }
                say(ExplainedError::from(error).to_string());
                tell_if_long_absent(root, shared);
            }
        }
        if wake_ups.recv_timeout(wait).is_ok() {
            tracing::trace!("woken to look at a folder again");
        }
    }
}

/// Has the thread of the folder at `root` look at it again, and stops its sync if it has been paused.
pub fn look_again(root: &Path, control: &WorkerControl, env: &Env) {
    control.wake();
    if let Ok(Plan::Paused(_)) = Plan::read(root, env) {
        control.interrupt();
    }
}

fn tell_if_long_absent(root: &Path, shared: &Shared) {
    let last_synced = FolderList::read()
        .ok()
        .and_then(|list| list.find(root)?.last_synced);
    let alert =
        last_synced.and_then(|time| alerts::for_absent_folder(root, time, shared.env.now()));
    if let Err(cause) = shared
        .notifier
        .tell(root, Topic::Away, alert.as_slice(), Earlier::MayHold)
    {
        tracing::warn!(cause, "cannot send a desktop notification");
    }
}
