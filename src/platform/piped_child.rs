//! A child process whose three standard streams are pipes to us.

use std::ffi::{OsStr, OsString};
use std::io::{self, Read};
use std::os::fd::OwnedFd;
use std::process::{Child, Command, Stdio};

use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use crate::platform::pipe::NonBlockingPipe;

/// A running program. Dropping this neither ends it nor waits for it.
pub struct PipedChild(Child);

/// Our ends of a child's standard streams.
pub struct ChildPipes {
    pub stdin: NonBlockingPipe,
    pub stdout: NonBlockingPipe,
    /// Reading from it blocks.
    pub stderr: Box<dyn Read + Send>,
}

/// What a child's standard error is. We read it in either case.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ErrorStream {
    Pipe,
    /// A pseudo-terminal, if the system has one to spare. A read fails once the child has closed it.
    Terminal,
}

impl PipedChild {
    /// Starts `program`, with our environment apart from the variables in `withheld`.
    pub fn spawn(
        program: &OsStr,
        arguments: &[OsString],
        withheld: &[&str],
        error_stream: ErrorStream,
    ) -> io::Result<(Self, ChildPipes)> {
        let (child_stdin, stdin) = io::pipe()?;
        let (stdout, child_stdout) = io::pipe()?;
        let (stderr, child_stderr) = open_error_stream(error_stream)?;
        let pipes = ChildPipes {
            stdin: NonBlockingPipe::new(stdin)?,
            stdout: NonBlockingPipe::new(stdout)?,
            stderr: Box::new(std::fs::File::from(stderr)),
        };

        // `command` owns the child's ends of the pipes, and closes our copies when it is dropped.
        // Otherwise we would never see the end of the child's output.
        let mut command = Command::new(program);
        command.args(arguments);
        for variable in withheld {
            command.env_remove(variable);
        }
        command.stdin(Stdio::from(child_stdin));
        command.stdout(Stdio::from(child_stdout));
        command.stderr(Stdio::from(child_stderr));
        Ok((Self(command.spawn()?), pipes))
    }

    /// Whether the program is known to be running still.
    pub fn is_running(&mut self) -> bool {
        matches!(self.0.try_wait(), Ok(None))
    }

    /// Ends the program at once, unless it has ended, and waits until it is gone.
    pub fn kill(&mut self) -> io::Result<()> {
        self.0.kill()?;
        self.0.wait()?;
        Ok(())
    }
}

/// Returns our end of a new stream, and the child's.
fn open_error_stream(kind: ErrorStream) -> io::Result<(OwnedFd, OwnedFd)> {
    if kind == ErrorStream::Terminal {
        match open_pseudo_terminal() {
            Ok(ends) => return Ok(ends),
            Err(error) => tracing::debug!(%error, "cannot open a pseudo-terminal"),
        }
    }
    let (ours, theirs) = io::pipe()?;
    Ok((ours.into(), theirs.into()))
}

/// Returns both ends of a new pseudo-terminal, which is nobody's controlling terminal.
fn open_pseudo_terminal() -> io::Result<(OwnedFd, OwnedFd)> {
    let ours = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
    grantpt(&ours)?;
    unlockpt(&ours)?;
    let name = ptsname(&ours, Vec::new())?;
    let flags = OFlags::WRONLY | OFlags::NOCTTY | OFlags::CLOEXEC;
    let theirs = rustix::fs::open(name, flags, Mode::empty())?;
    Ok((ours, theirs))
}
