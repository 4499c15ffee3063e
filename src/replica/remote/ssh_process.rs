//! The ssh process that connects us to an agent, and what it prints to standard error.

use std::ffi::OsString;
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use parking_lot::Mutex;

use crate::config::PASSPHRASE_VARIABLE;
use crate::platform::error::os_message;
use crate::platform::pipe::NonBlockingPipe;
use crate::platform::piped_child::{ErrorStream, PipedChild};
use crate::platform::threads::{self, JoinHandle};
use crate::platform::{Env, os_str};
use crate::replica::error::Error;
use crate::replica::location::Host;
use crate::replica::output_tail::OutputTail;
use crate::replica::remote::launch_script::remote_command;
use crate::replica::remote::link_status::{LinkDown, LinkStatus};
use crate::replica::remote::transport::Transport;
use crate::tree::names::printable;

/// The options that keep a person's settings for interactive logins from breaking a transfer. `scp`
/// overrides the same settings.
const TRANSFER_OPTIONS: [&str; 6] = [
    "-x",
    "-oRequestTTY=no",
    "-oRemoteCommand=none",
    "-oPermitLocalCommand=no",
    "-oClearAllForwardings=yes",
    // A master connection that exists is still used. Ours would take other sessions down with it.
    "-oControlMaster=no",
];
/// How long a login takes before we show what ssh has said, and how often we look again. A quick
/// login thus shows no banner.
const SHOW_INTERVAL: Duration = Duration::from_secs(1);
/// How long we wait for ssh to exit, or to finish its last message. That usually takes no time.
const BRIEF_WAIT: Duration = Duration::from_millis(300);
/// The pause between two looks during that wait.
const BRIEF_WAIT_STEP: Duration = Duration::from_micros(500);

/// A running ssh. Dropping it ends the process.
pub struct SshProcess {
    child: PipedChild,
    link_status: Arc<LinkStatus>,
    stderr: Arc<Mutex<StandardError>>,
    /// The thread that fills `stderr`. It ends when ssh closes that stream.
    stderr_thread: JoinHandle<()>,
}

/// What ssh has printed to standard error.
#[derive(Default)]
struct StandardError {
    /// The end of it, for error messages.
    last: OutputTail,
    /// The part that has not been shown during the login.
    unshown: OutputTail,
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
        let mut arguments = command_line(host, transport);
        let program = arguments.remove(0);
        let cannot_run = |error: io::Error| {
            let program = printable(os_str::as_bytes(&program));
            Error::Unreachable(format!("cannot run {program}: {}", os_message(&error)))
        };
        // The arguments are not logged, as those of `--ssh` may hold a password.
        tracing::debug!(?program, host = ?host.destination, port = host.port, "starting ssh");
        // The person's ssh configuration could send it on to the other machine.
        let withheld_variables = [PASSPHRASE_VARIABLE];
        // OpenSSH asks for a touch of a security key only if its standard error is a terminal.
        let error_stream = if transport.prompts {
            ErrorStream::Terminal
        } else {
            ErrorStream::Pipe
        };
        let (child, pipes) =
            PipedChild::spawn(&program, &arguments, &withheld_variables, error_stream)
                .map_err(cannot_run)?;

        let stderr = Arc::new(Mutex::new(StandardError::default()));
        let collected = Arc::clone(&stderr);
        // If this fails, the pipes are closed, and ssh ends by itself.
        let stderr_thread =
            threads::spawn(move || collect(pipes.stderr, &collected)).map_err(cannot_run)?;
        let process = Self {
            child,
            link_status: Arc::clone(link_status),
            stderr,
            stderr_thread,
        };
        let pipes = SshPipes {
            to_agent: pipes.stdin,
            from_agent: pipes.stdout,
        };
        Ok((process, pipes))
    }

    /// Runs `wait`. If that takes a while, `show` gets each line that ssh prints, which may tell the
    /// person to touch a key or to open a URL.
    pub fn show_stderr_during<T>(
        &self,
        wait: impl FnOnce() -> T,
        show: impl Fn(String) + Send,
    ) -> io::Result<T> {
        // Nothing is ever sent. Dropping the sender ends the loop.
        let (sender, receiver) = channel::<()>();
        let wait_then_stop = move || {
            let _stop_when_dropped = sender;
            wait()
        };
        let stderr = &self.stderr;
        let keep_showing = move || {
            while receiver.recv_timeout(SHOW_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                let unshown = std::mem::take(&mut stderr.lock().unshown);
                unshown.lines().into_iter().for_each(&show);
            }
        };
        let (result, ()) = threads::run_both(wait_then_stop, keep_showing)?;
        Ok(result)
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
        match self.stderr.lock().last.to_line() {
            Some(text) => format!("{cause}; ssh said: {text}"),
            None => cause,
        }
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

/// Returns the program that logs in, its options, the port, the host, and the remote command.
fn command_line(host: &Host, transport: &Transport) -> Vec<OsString> {
    let mut arguments: Vec<OsString> = Vec::new();
    match &transport.ssh {
        Some(words) => arguments.extend_from_slice(words),
        None => {
            arguments.push("ssh".into());
            arguments.extend(TRANSFER_OPTIONS.map(OsString::from));
        }
    }
    if let Some(port) = host.port {
        arguments.push("-p".into());
        arguments.push(port.to_string().into());
    }
    // A destination that begins with `-` was refused when the location was parsed.
    arguments.push(host.destination.clone().into());
    arguments.push(remote_command().into());
    arguments
}

/// Reads `stderr` to its end, and adds it to `collected`.
fn collect(mut stderr: impl Read, collected: &Mutex<StandardError>) {
    let mut buffer = [0; 1024];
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
        let mut collected = collected.lock();
        collected.last.push(&buffer[..length]);
        collected.unshown.push(&buffer[..length]);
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
