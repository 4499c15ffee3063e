//! Messages both ways over a pair of pipes, with signs of life, a timeout and a rate limit.

use std::io::{self, BufReader, Read, Write};
use std::os::fd::OwnedFd;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

use crate::replica::remote::frames::{Inbox, Outbox};

/// What both directions share.
#[derive(Default)]
pub struct Health {
    /// Why the link is down, once it is.
    cause: OnceLock<String>,
    /// How long the other end may be silent, in milliseconds.
    patience: AtomicU64,
    /// Bytes a second that we may send; 0 for any number.
    rate: AtomicU64,
}

impl Health {
    pub fn set(&self, patience: Duration, rate: u64) {
        self.patience
            .store(patience.as_millis().try_into().unwrap_or(u64::MAX), Relaxed);
        self.rate.store(rate, Relaxed);
    }

    fn patience(&self) -> Duration {
        Duration::from_millis(self.patience.load(Relaxed))
    }

    /// Takes the link down. The first cause is the one that is remembered, and returned.
    pub fn fail(&self, error: &io::Error) -> String {
        let cause = || match error.kind() {
            io::ErrorKind::UnexpectedEof
            | io::ErrorKind::BrokenPipe
            | io::ErrorKind::ConnectionReset => "the connection closed".into(),
            _ => crate::platform::error::os_message(error),
        };
        self.cause.get_or_init(cause).clone()
    }

    pub fn is_down(&self) -> bool {
        self.cause.get().is_some()
    }
}

/// A descriptor that never blocks for longer than the link lives.
pub struct Pipe {
    fd: OwnedFd,
    health: Arc<Health>,
    /// When the rate limit allows the next write.
    due: Instant,
}

impl Pipe {
    pub fn new(fd: OwnedFd, health: &Arc<Health>) -> io::Result<Self> {
        rustix::io::ioctl_fionbio(&fd, true)?;
        Ok(Self {
            fd,
            health: health.clone(),
            due: Instant::now(),
        })
    }

    /// Whether it became ready in time.
    fn wait(&self, event: PollFlags, limit: Duration) -> io::Result<bool> {
        match poll(
            &mut [PollFd::new(&self.fd, event)],
            limit.try_into().ok().as_ref(),
        ) {
            Err(Errno::INTR) => Ok(true),
            ready => Ok(ready? > 0),
        }
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match rustix::io::read(&self.fd, &mut *buffer) {
                Err(Errno::AGAIN | Errno::INTR)
                    if self.wait(PollFlags::IN, self.health.patience())? => {}
                Err(Errno::AGAIN | Errno::INTR) => {
                    return Err(io::Error::new(
                        io::ErrorKind::TimedOut,
                        format!(
                            "it was silent for {} seconds",
                            self.health.patience().as_secs()
                        ),
                    ));
                }
                read => return Ok(read?),
            }
        }
    }
}

impl Write for Pipe {
    fn write(&mut self, mut bytes: &[u8]) -> io::Result<usize> {
        let rate = self.health.rate.load(Relaxed);
        if rate > 0 {
            bytes = &bytes[..bytes.len().min((rate / 20).max(1) as usize)];
            std::thread::sleep(self.due.saturating_duration_since(Instant::now()));
        }
        // A stalled write is the other end being busy. Whether it is alive, the reading side knows.
        while !self.health.is_down() {
            match rustix::io::write(&self.fd, bytes) {
                Err(Errno::AGAIN | Errno::INTR) => {
                    self.wait(PollFlags::OUT, Duration::from_millis(200))?;
                }
                Err(error) => return Err(error.into()),
                Ok(written) => {
                    let cost = if rate > 0 {
                        Duration::from_secs_f64(written as f64 / rate as f64)
                    } else {
                        Duration::ZERO
                    };
                    self.due = self.due.max(Instant::now() - Duration::from_millis(20)) + cost;
                    return Ok(written);
                }
            }
        }
        Err(io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct Link {
    outbox: Arc<Mutex<Outbox<Pipe>>>,
    inbox: Mutex<Receiver<Vec<u8>>>,
    pub health: Arc<Health>,
}

impl Link {
    /// `intercept` sees each message as it arrives, and says whether it has dealt with it.
    pub fn start(
        reader: BufReader<Pipe>,
        writer: Pipe,
        mut intercept: impl FnMut(&[u8]) -> bool + Send + 'static,
    ) -> io::Result<Self> {
        let (health, outbox, mut inbox) = (
            writer.health.clone(),
            Arc::new(Mutex::new(Outbox::new(writer)?)),
            Inbox::new(reader)?,
        );
        // Bounded, so that a slow disk slows the sender.
        let (sender, receiver) = sync_channel(32);
        let watched = health.clone();
        std::thread::Builder::new().spawn(move || {
            loop {
                match inbox.next() {
                    Ok(message) if intercept(&message) => {}
                    Ok(message) if !watched.is_down() => drop(sender.send(message)),
                    Ok(_) => return,
                    Err(error) => return drop(watched.fail(&error)),
                }
            }
        })?;
        let (beating, watched) = (Arc::downgrade(&outbox), health.clone());
        std::thread::Builder::new().spawn(move || beat(&beating, &watched))?;
        Ok(Self {
            outbox,
            inbox: Mutex::new(receiver),
            health,
        })
    }

    /// Queues a message. With `now`, sends all that is queued.
    pub fn send(&self, message: &impl serde::Serialize, now: bool) -> Result<(), String> {
        let mut outbox = self.outbox.lock().unwrap_or_else(PoisonError::into_inner);
        let sent = outbox
            .push(message)
            .and_then(|()| if now { outbox.flush() } else { Ok(()) });
        sent.map_err(|error| self.health.fail(&error))
    }

    pub fn receive(&self) -> Result<Vec<u8>, String> {
        let message = self
            .inbox
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .recv();
        message.map_err(|_| self.health.fail(&io::ErrorKind::UnexpectedEof.into()))
    }
}

/// Long work, such as a scan, must not look like a dead machine.
fn beat(outbox: &Weak<Mutex<Outbox<Pipe>>>, health: &Health) {
    loop {
        std::thread::park_timeout((health.patience() / 3).min(Duration::from_secs(10)));
        let Some(outbox) = outbox.upgrade().filter(|_| !health.is_down()) else {
            return;
        };
        let flushed = outbox
            .try_lock()
            .map_or(Ok(()), |mut outbox| outbox.flush());
        flushed.unwrap_or_else(|error| drop(health.fail(&error)));
    }
}
