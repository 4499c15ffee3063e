//! Pipes that never block, so that whoever uses one decides how long to wait.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

/// One end of a pipe or a socket, in non-blocking mode. Dropping it closes that end.
pub struct NonBlockingPipe(OwnedFd);

impl NonBlockingPipe {
    /// Puts `fd` into non-blocking mode, for everyone who shares that end.
    pub fn new(fd: impl Into<OwnedFd>) -> io::Result<Self> {
        let fd = fd.into();
        rustix::io::ioctl_fionbio(&fd, true)?;
        Ok(Self(fd))
    }

    /// Returns this process's standard input, which nothing else may read from then on.
    pub fn stdin() -> io::Result<Self> {
        Self::new(io::stdin().as_fd().try_clone_to_owned()?)
    }

    /// Returns this process's standard output, which nothing else may write to from then on.
    pub fn stdout() -> io::Result<Self> {
        Self::new(io::stdout().as_fd().try_clone_to_owned()?)
    }

    /// Reads what has arrived, and returns its length, which is 0 once the other end has closed.
    /// Returns `None` if nothing has arrived.
    pub fn try_read(&self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        unless_blocked(rustix::io::read(&self.0, buffer))
    }

    /// Writes as much as fits, and returns its length. Returns `None` if the pipe is full.
    pub fn try_write(&self, bytes: &[u8]) -> io::Result<Option<usize>> {
        unless_blocked(rustix::io::write(&self.0, bytes))
    }

    /// Waits until a read is worth trying. Returns `false` if `limit` has passed first.
    pub fn wait_readable(&self, limit: Duration) -> io::Result<bool> {
        self.wait(PollFlags::IN, limit)
    }

    /// Waits until a write is worth trying. Returns `false` if `limit` has passed first.
    pub fn wait_writable(&self, limit: Duration) -> io::Result<bool> {
        self.wait(PollFlags::OUT, limit)
    }

    fn wait(&self, event: PollFlags, limit: Duration) -> io::Result<bool> {
        // A limit that is too long to express is no limit.
        let limit = Timespec::try_from(limit).ok();
        match poll(&mut [PollFd::new(&self.0, event)], limit.as_ref()) {
            Ok(ready) => Ok(ready > 0),
            // A signal ended the wait before `limit` had passed. Trying too early does no harm.
            Err(Errno::INTR) => Ok(true),
            Err(error) => Err(error.into()),
        }
    }
}

/// Turns the errors that only mean "try again" into `None`.
fn unless_blocked(result: Result<usize, Errno>) -> io::Result<Option<usize>> {
    match result {
        Ok(length) => Ok(Some(length)),
        Err(Errno::AGAIN | Errno::INTR) => Ok(None),
        Err(error) => Err(error.into()),
    }
}
