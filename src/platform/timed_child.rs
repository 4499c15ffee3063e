//! Running another program to its end, within a time limit.

use std::io::{self, Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command};
use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};

use crate::platform::bound_child::end_with_parent;
use crate::platform::env::Cancellation;
use crate::platform::threads;

/// How often we look whether a program has ended.
const POLL_INTERVAL: Duration = Duration::from_millis(2);
/// How long we wait for the end of the output of a program that has ended. Something that it has
/// started may keep the pipe open for ever.
const OUTPUT_TIMEOUT: Duration = Duration::from_millis(200);

/// How a program ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// It exited with code 0.
    Succeeded,
    /// It exited with this other code.
    Failed(i32),
    /// We killed it, as its time was up.
    TimedOut,
    /// A signal ended it for another reason, such as a crash or a cancelled sync.
    Killed,
}

/// A program to run with no shell.
pub struct TimedCommand<'a> {
    pub program: &'a str,
    pub arguments: &'a [String],
    pub working_dir: &'a Path,
    /// The environment variables that differ from ours. With `None`, one is removed.
    pub variables: &'a [(&'a str, Option<&'a str>)],
    pub input: &'a [u8],
    pub timeout: Duration,
}

impl<'a> TimedCommand<'a> {
    /// Returns a command with no input, our environment, and a working directory that is always there.
    pub fn plain(program: &'a str, arguments: &'a [String], timeout: Duration) -> Self {
        Self {
            program,
            arguments,
            working_dir: Path::new("/"),
            variables: &[],
            input: b"",
            timeout,
        }
    }

    /// Runs the program, and gives `on_output` all that it prints on either stream.
    pub fn run(
        &self,
        mut on_output: impl FnMut(&[u8]) + Send + 'static,
        cancellation: &Cancellation,
    ) -> io::Result<Ending> {
        // With a file for its input, it does not matter whether the program reads that.
        let mut input = tempfile::tempfile()?;
        input.write_all(self.input)?;
        input.rewind()?;
        let (mut output, output_writer) = io::pipe()?;
        let (output_ended, until_output_ends) = channel::<()>();
        threads::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = output.read(&mut buffer) {
                on_output(&buffer[..length]);
            }
            drop(output_ended);
        })?;

        let mut command = Command::new(self.program);
        command.args(self.arguments).current_dir(self.working_dir);
        for (name, value) in self.variables {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        command.stdin(input);
        command.stdout(output_writer.try_clone()?);
        command.stderr(output_writer);
        command.process_group(0);
        end_with_parent(&mut command);
        let child = command.spawn()?;
        // This closes our copies of the pipe's writing end.
        drop(command);

        let ending = wait_for_group_leader(child, self.timeout, cancellation)?;
        if let Err(reason) = until_output_ends.recv_timeout(OUTPUT_TIMEOUT) {
            tracing::trace!(%reason, "no longer waiting for a program's output");
        }
        Ok(ending)
    }
}

/// Waits for a program that leads a process group. If its time runs out or the wait is cancelled, it
/// is killed together with all that it has started.
pub(super) fn wait_for_group_leader(
    mut leader: Child,
    timeout: Duration,
    cancellation: &Cancellation,
) -> io::Result<Ending> {
    let start = Instant::now();
    loop {
        let is_late = start.elapsed() > timeout;
        if let Some(status) = leader.try_wait()? {
            return Ok(match status.code() {
                Some(0) => Ending::Succeeded,
                Some(code) => Ending::Failed(code),
                None if is_late => Ending::TimedOut,
                None => Ending::Killed,
            });
        }
        // A later turn of the loop reaps the killed program, and returns.
        if (is_late || cancellation.is_cancelled())
            && let Err(error) = kill_process_group(Pid::from_child(&leader), Signal::KILL)
        {
            tracing::debug!(%error, "cannot kill a program");
        }
        std::thread::sleep(POLL_INTERVAL);
    }
}
