//! The two pipes of a link, as a reader with a timeout and a writer with a rate limit.

use std::io::{self, BufReader, Read, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::platform::pipe::NonBlockingPipe;
use crate::replica::rate_limit::RateLimiter;
use crate::replica::remote::link_status::{LinkStatus, STATUS_CHECK_INTERVAL};

/// The size of the buffer for reading: the usual capacity of a pipe.
const READ_BUFFER_SIZE: usize = 64 * 1024;
/// Into how many writes a second's worth of bytes is cut under a rate limit.
const WRITES_PER_SECOND: u64 = 20;
/// How much time a rate-limited writer may make up for, after a sleep that took too long.
const RATE_CATCH_UP: Duration = Duration::from_millis(20);

/// A reader that fails with `TimedOut` if the other end is silent for too long.
pub struct LinkReader {
    pipe: NonBlockingPipe,
    status: Arc<LinkStatus>,
    timeout: Duration,
    /// Whether a wait also ends if the sync is cancelled. That takes polling, every
    /// [`STATUS_CHECK_INTERVAL`].
    is_cancellable: bool,
}

impl LinkReader {
    /// Returns a reader for the handshake, on which the sync's own thread waits.
    pub fn buffered(
        pipe: NonBlockingPipe,
        status: &Arc<LinkStatus>,
        timeout: Duration,
    ) -> BufReader<Self> {
        let reader = Self {
            pipe,
            status: Arc::clone(status),
            timeout,
            is_cancellable: true,
        };
        BufReader::with_capacity(READ_BUFFER_SIZE, reader)
    }

    /// Sets how long the other end may be silent.
    pub fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = timeout;
    }

    /// Sets the timeout for the rest of the link's life, and stops polling for cancellation. From
    /// now on a background thread reads, which nobody waits for, so it can sleep while the link is
    /// idle.
    pub fn end_handshake(&mut self, timeout: Duration) {
        self.timeout = timeout;
        self.is_cancellable = false;
    }

    /// Waits until a read is worth trying, or fails if the time is up.
    fn wait_for_bytes(&self) -> io::Result<()> {
        let mut time_left = self.timeout;
        while !time_left.is_zero() {
            let mut wait = time_left;
            if self.is_cancellable {
                fail_if_cancelled(&self.status)?;
                wait = wait.min(STATUS_CHECK_INTERVAL);
            }
            if self.pipe.wait_readable(wait)? {
                return Ok(());
            }
            time_left -= wait;
        }
        let message = format!("it was silent for {} seconds", self.timeout.as_secs());
        Err(io::Error::new(io::ErrorKind::TimedOut, message))
    }
}

impl Read for LinkReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.pipe.try_read(buffer)? {
                Some(length) => return Ok(length),
                None => self.wait_for_bytes()?,
            }
        }
    }
}

/// A writer that keeps to a rate limit, and never blocks for longer than the link is up.
pub struct LinkWriter {
    pipe: NonBlockingPipe,
    status: Arc<LinkStatus>,
    /// It is `None` if there is no rate limit.
    limiter: Option<RateLimiter>,
    /// The moment before which the rate limit allows no write.
    next_write: Instant,
}

impl LinkWriter {
    /// Returns a writer with no rate limit.
    pub fn new(pipe: NonBlockingPipe, status: &Arc<LinkStatus>) -> Self {
        Self {
            pipe,
            status: Arc::clone(status),
            limiter: None,
            next_write: status.env().clock.instant(),
        }
    }

    /// Sets the most bytes a second. A rate of 0 means no limit.
    pub fn limit_rate(&mut self, rate: u64) {
        self.limiter = RateLimiter::new(rate).map(|limiter| limiter.with_catch_up(RATE_CATCH_UP));
    }

    /// Writes as much of `bytes` as fits, once the pipe has any room.
    fn write_when_ready(&self, bytes: &[u8]) -> io::Result<usize> {
        // There is no timeout here. A full pipe only means that the other end is busy, and it is
        // the reader that finds out whether that end is alive.
        while !self.status.is_down() {
            if let Some(length) = self.pipe.try_write(bytes)? {
                return Ok(length);
            }
            fail_if_cancelled(&self.status)?;
            self.pipe.wait_writable(STATUS_CHECK_INTERVAL)?;
        }
        Err(io::ErrorKind::BrokenPipe.into())
    }
}

impl Write for LinkWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some(limiter) = &self.limiter else {
            return self.write_when_ready(bytes);
        };
        fail_if_cancelled(&self.status)?;
        let clock = &self.status.env().clock;
        clock.sleep(self.next_write.saturating_duration_since(clock.instant()));

        // Short writes keep the pauses short, so that the other end does not take one for silence.
        let max_length = (limiter.bytes_per_second() / WRITES_PER_SECOND).max(1);
        let length = (bytes.len() as u64).min(max_length) as usize;
        let written = self.write_when_ready(&bytes[..length])?;
        self.next_write = limiter.charge(written, clock.instant());
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Takes the link down and fails if the sync is cancelled, unless a commit is under way.
///
/// The `BrokenPipe` only ends the read or the write. The person is told of the cancellation, since
/// [`LinkStatus`] keeps the first reason that a link went down for.
fn fail_if_cancelled(status: &LinkStatus) -> io::Result<()> {
    match status.give_up_if_cancelled() {
        Ok(()) => Ok(()),
        Err(_) => Err(io::ErrorKind::BrokenPipe.into()),
    }
}
