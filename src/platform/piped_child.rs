//! A child process whose three standard streams are pipes to us.

use std::ffi::{OsStr, OsString};
use std::io::{self, Read};
use std::process::{Child, Command, Stdio};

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

impl PipedChild {
    /// Starts `program`, with our environment apart from the variables in `withheld`.
    pub fn spawn(
        program: &OsStr,
        arguments: &[OsString],
        withheld: &[&str],
    ) -> io::Result<(Self, ChildPipes)> {
        let (child_stdin, stdin) = io::pipe()?;
        let (stdout, child_stdout) = io::pipe()?;
        let (stderr, child_stderr) = io::pipe()?;
        let pipes = ChildPipes {
            stdin: NonBlockingPipe::new(stdin)?,
            stdout: NonBlockingPipe::new(stdout)?,
            stderr: Box::new(stderr),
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
