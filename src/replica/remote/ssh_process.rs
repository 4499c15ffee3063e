//! The ssh process that connects us to an agent, and what it prints to standard error.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::config::PASSPHRASE_VARIABLE;
use crate::platform::error::os_message;
use crate::platform::pipe::NonBlockingPipe;
use crate::platform::piped_child::PipedChild;
use crate::platform::threads::{self, JoinHandle};
use crate::platform::{Env, os_str};
use crate::replica::error::Error;
use crate::replica::location::Host;
use crate::replica::remote::launch_script::remote_command;
use crate::replica::remote::link_status::{LinkDown, LinkStatus};
use crate::replica::remote::transport::Transport;
use crate::tree::names::printable;

/// How many bytes from the end of ssh's standard error are kept for error messages.
const STDERR_TAIL_SIZE: usize = 1000;
/// How long we wait for ssh to exit, or to finish its last message. That usually takes no time.
const BRIEF_WAIT: Duration = Duration::from_millis(300);
/// The pause between two looks during that wait.
const BRIEF_WAIT_STEP: Duration = Duration::from_micros(500);

/// A running ssh. Dropping it ends the process.
pub struct SshProcess {
    child: PipedChild,
    link_status: Arc<LinkStatus>,
    /// The end of what it has printed to standard error.
    stderr_tail: Arc<Mutex<VecDeque<u8>>>,
    /// The thread that fills `stderr_tail`. It ends when ssh closes that stream.
    stderr_thread: JoinHandle<()>,
}

/// The standard input and output of ssh. At their other end is first the launch script, a shell
/// script that finds or installs the agent, and then the agent.
pub struct SshPipes {
    pub to_agent: NonBlockingPipe,
    pub from_agent: NonBlockingPipe,
}

impl SshProcess {
    /// Starts the ssh command that `transport` names, and has it run the launch script on `host`.
    pub fn start(
        host: &Host,
        transport: &Transport,
        link_status: &Arc<LinkStatus>,
    ) -> Result<(Self, SshPipes), Error> {
        let program = transport.ssh.first().cloned().unwrap_or_default();
        let cannot_run = |error: io::Error| {
            let program = printable(os_str::as_bytes(&program));
            Error::Unreachable(format!("cannot run {program}: {}", os_message(&error)))
        };
        // The arguments are not logged, as those of `--ssh` may hold a password.
        tracing::debug!(?program, host = ?host.destination, port = host.port, "starting ssh");
        let arguments = ssh_arguments(host, transport);
        // The person's ssh configuration could send it on to the other machine.
        let withheld_variables = [PASSPHRASE_VARIABLE];
        let (child, pipes) =
            PipedChild::spawn(&program, &arguments, &withheld_variables).map_err(cannot_run)?;

        let stderr_tail = Arc::new(Mutex::new(VecDeque::new()));
        let tail = Arc::clone(&stderr_tail);
        // If this fails, the pipes are closed, and ssh ends by itself.
        let stderr_thread =
            threads::spawn(move || keep_tail(pipes.stderr, &tail)).map_err(cannot_run)?;
        let process = Self {
            child,
            link_status: Arc::clone(link_status),
            stderr_tail,
            stderr_thread,
        };
        let pipes = SshPipes {
            to_agent: pipes.stdin,
            from_agent: pipes.stdout,
        };
        Ok((process, pipes))
    }

    /// Returns the error for a link that is down, with whatever ssh has said about it.
    pub fn explain(&self, down: LinkDown) -> Error {
        tracing::debug!(reason = ?down, "the link is down");
        match down {
            LinkDown::Failed(cause) => Error::Unreachable(self.add_stderr(cause)),
            LinkDown::Cancelled => Error::Cancelled,
        }
    }

    /// Returns `cause`, followed by the last lines that ssh has printed, if there are any.
    /// It first waits briefly for ssh to finish printing.
    pub fn add_stderr(&self, cause: String) -> String {
        wait_briefly(self.link_status.env(), || self.stderr_thread.is_finished());
        let tail = Vec::from(self.stderr_tail.lock().clone());
        let mut lines = Vec::new();
        for line in tail.split(|&byte| byte == b'\n') {
            let line = line.trim_ascii();
            if !line.is_empty() {
                lines.push(printable(line));
            }
        }
        if lines.is_empty() {
            return cause;
        }
        format!("{cause}; ssh said: {}", lines.join(" / "))
    }
}

impl Drop for SshProcess {
    /// Ends ssh. If the link is healthy, ssh gets a moment to exit by itself, as it does once its
    /// input is closed. If the link is down, it is killed at once.
    fn drop(&mut self) {
        if !self.link_status.is_down() {
            let has_exited = wait_briefly(self.link_status.env(), || !self.child.is_running());
            if has_exited {
                return;
            }
        }
        if let Err(error) = self.child.kill() {
            tracing::debug!(%error, "cannot end ssh");
        }
    }
}

/// Returns all of ssh's arguments: those from `--ssh`, the port, the host, and the command.
fn ssh_arguments(host: &Host, transport: &Transport) -> Vec<OsString> {
    let mut arguments: Vec<OsString> = transport.ssh.iter().skip(1).cloned().collect();
    if let Some(port) = host.port {
        arguments.push("-p".into());
        arguments.push(port.to_string().into());
    }
    // A destination that begins with `-` was refused when the location was parsed.
    arguments.push(host.destination.clone().into());
    arguments.push(remote_command().into());
    arguments
}

/// Reads `stderr` to its end, and keeps its last bytes in `tail`.
fn keep_tail(mut stderr: impl Read, tail: &Mutex<VecDeque<u8>>) {
    let mut buffer = [0; STDERR_TAIL_SIZE];
    loop {
        let length = match stderr.read(&mut buffer) {
            Ok(0) => return,
            Ok(length) => length,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Err(error) => {
                tracing::debug!(%error, "cannot read what ssh says");
                return;
            }
        };
        let mut tail = tail.lock();
        tail.extend(&buffer[..length]);
        let excess = tail.len().saturating_sub(STDERR_TAIL_SIZE);
        tail.drain(..excess);
    }
}

/// Waits for at most [`BRIEF_WAIT`] until `is_done`, and returns whether it is.
fn wait_briefly(env: &Env, mut is_done: impl FnMut() -> bool) -> bool {
    let deadline = env.clock.instant() + BRIEF_WAIT;
    while !is_done() {
        if env.clock.instant() > deadline {
            return false;
        }
        env.clock.sleep(BRIEF_WAIT_STEP);
    }
    true
}
