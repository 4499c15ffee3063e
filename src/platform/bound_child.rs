//! A child process that does not outlive this one, however this one ends.

#![allow(
    unsafe_code,
    reason = "a system call has to be made between fork and exec"
)]

use std::ffi::OsString;
use std::io::{self, Read};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, Instant};

use rustix::process::{
    Pid, Signal, getpid, getppid, kill_process, set_parent_process_death_signal,
};

use crate::platform::threads;

/// How long a child has to end by itself, once it has been asked to.
const GRACE_PERIOD: Duration = Duration::from_secs(2);
/// How often we look whether it has.
const POLL_INTERVAL: Duration = Duration::from_millis(1);

/// A running program with no input and no standard output. Dropping this ends it.
pub struct BoundChild {
    child: Child,
    /// The thread that has started the program waits until this is dropped. Linux signals the
    /// program when that thread ends, and not only when the whole process does.
    _parent_thread: Sender<()>,
}

impl BoundChild {
    /// Starts `program` with exactly this `environment`. Also returns its standard error.
    pub fn spawn(
        program: &str,
        arguments: &[&str],
        environment: Vec<(OsString, OsString)>,
    ) -> io::Result<(Self, impl Read + Send + use<>)> {
        let (stderr, child_stderr) = io::pipe()?;
        let mut command = Command::new(program);
        command.args(arguments).env_clear().envs(environment);
        command.stdin(Stdio::null()).stdout(Stdio::null());
        command.stderr(child_stderr);
        end_with_parent(&mut command);

        let (result_sender, result) = channel();
        let (parent_thread, until_dropped) = channel::<()>();
        threads::spawn(move || {
            let spawned = command.spawn();
            // This closes our copy of the child's end of the pipe.
            drop(command);
            if result_sender.send(spawned).is_ok() {
                while until_dropped.recv().is_ok() {}
            }
        })?;
        let child = Self {
            child: result.recv().map_err(io::Error::other)??,
            _parent_thread: parent_thread,
        };
        Ok((child, stderr))
    }

    /// Whether the program is known to be running still.
    pub fn is_running(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    /// Asks the program to end, kills it if it does not, and waits until it is gone.
    fn end(&mut self) -> io::Result<()> {
        if !self.is_running() {
            return Ok(());
        }
        kill_process(Pid::from_child(&self.child), Signal::TERM)?;
        let start = Instant::now();
        while self.is_running() && start.elapsed() < GRACE_PERIOD {
            std::thread::sleep(POLL_INTERVAL);
        }
        self.child.kill()?;
        self.child.wait()?;
        Ok(())
    }
}

impl Drop for BoundChild {
    fn drop(&mut self) {
        if let Err(error) = self.end() {
            tracing::debug!(%error, "cannot end a program");
        }
    }
}

/// Has the kernel send SIGTERM to the program of `command` when the thread that starts it ends.
pub(super) fn end_with_parent(command: &mut Command) {
    let parent = getpid();
    let ask_for_signal = move || {
        set_parent_process_death_signal(Some(Signal::TERM))?;
        // No signal comes if the parent has ended before that call.
        if getppid() != Some(parent) {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        Ok(())
    };
    // SAFETY: the closure makes two system calls, and neither allocates nor takes a lock. That is
    // all that may be done in the child of a process with several threads.
    unsafe { command.pre_exec(ask_for_signal) };
}
