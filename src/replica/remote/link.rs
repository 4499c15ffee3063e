//! A *link*: messages both ways over a pair of pipes. The client and the agent each have one end.
//!
//! Nothing here logs, since the agent's log is itself sent through its link. A failure is stored in
//! the [`LinkStatus`], and reported by whoever uses the link next.

use std::io::{self, BufReader};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use serde::Serialize;

use crate::platform::threads;
use crate::replica::remote::frames::{FrameReader, FrameWriter};
use crate::replica::remote::link_pipes::{LinkReader, LinkWriter};
use crate::replica::remote::link_status::{LinkDown, LinkStatus, STATUS_CHECK_INTERVAL};

/// The most messages that wait to be received. The bound gives backpressure: if the receiver's disk
/// is slow, the sender has to wait.
const MAX_WAITING_MESSAGES: usize = 32;
/// The longest time between two heartbeats. A short timeout makes it shorter.
const MAX_HEARTBEAT_INTERVAL: Duration = Duration::from_secs(10);

/// One end of a link. It has two threads: one reads, and one sends heartbeats.
///
/// Any thread may send while another receives. Dropping it closes the pipe that it writes to.
pub struct Link {
    writer: Arc<Mutex<FrameWriter<LinkWriter>>>,
    /// The messages that the reading thread has taken off the pipe, still encoded.
    incoming: Mutex<Receiver<Vec<u8>>>,
    status: Arc<LinkStatus>,
}

impl Link {
    /// Starts a link on pipes whose handshake is over. Either end may be silent for `timeout`.
    ///
    /// The reading thread shows each message to `intercept` first, which returns whether it has
    /// dealt with it. All others wait for [`Link::receive`].
    pub fn start(
        mut reader: BufReader<LinkReader>,
        writer: LinkWriter,
        status: &Arc<LinkStatus>,
        timeout: Duration,
        intercept: impl Fn(&[u8]) -> bool + Send + 'static,
    ) -> io::Result<Self> {
        reader.get_mut().end_handshake(timeout);
        let reader = FrameReader::new(reader)?;
        let (sender, receiver) = sync_channel(MAX_WAITING_MESSAGES);
        let link = Self {
            writer: Arc::new(Mutex::new(FrameWriter::new(writer)?)),
            incoming: Mutex::new(receiver),
            status: Arc::clone(status),
        };

        let reader_status = Arc::clone(status);
        threads::spawn(move || read_messages(reader, &sender, &reader_status, intercept))?;

        let weak_writer = Arc::downgrade(&link.writer);
        let heartbeat_status = Arc::clone(status);
        let interval = (timeout / 3).min(MAX_HEARTBEAT_INTERVAL);
        threads::spawn(move || send_heartbeats(&weak_writer, &heartbeat_status, interval))?;
        Ok(link)
    }

    pub fn status(&self) -> &LinkStatus {
        &self.status
    }

    /// Sends a message now, together with all that are queued.
    pub fn send(&self, message: &impl Serialize) -> Result<(), LinkDown> {
        let mut writer = self.writer.lock();
        let sent = writer.queue(message).and_then(|()| writer.flush());
        sent.map_err(|error| self.status.fail(&error))
    }

    /// Sends a message now, for a caller that could do nothing about a failure. A failure takes the
    /// link down, and [`LinkStatus`] keeps the reason.
    pub fn send_unchecked(&self, message: &impl Serialize) {
        let mut writer = self.writer.lock();
        if let Err(error) = writer.queue(message).and_then(|()| writer.flush()) {
            self.status.fail(&error);
        }
    }

    /// Like [`Link::send_unchecked`], but lets the message wait until a batch is full.
    pub fn queue(&self, message: &impl Serialize) {
        if let Err(error) = self.writer.lock().queue(message) {
            self.status.fail(&error);
        }
    }

    /// Waits for the next message, and returns it still encoded.
    ///
    /// Messages that arrived before the link went down are still returned.
    pub fn receive(&self) -> Result<Vec<u8>, LinkDown> {
        let message = self.incoming.lock().recv();
        message.map_err(|_| self.closed())
    }

    /// Like [`Link::receive`], but gives the link up if the sync is cancelled while it waits.
    pub fn receive_unless_cancelled(&self) -> Result<Vec<u8>, LinkDown> {
        let incoming = self.incoming.lock();
        loop {
            match incoming.recv_timeout(STATUS_CHECK_INTERVAL) {
                Ok(message) => return Ok(message),
                Err(RecvTimeoutError::Timeout) => self.status.give_up_if_cancelled()?,
                Err(RecvTimeoutError::Disconnected) => return Err(self.closed()),
            }
        }
    }

    /// Returns why the reading thread has ended. If the link is down already, the reason is the one
    /// that was stored then.
    fn closed(&self) -> LinkDown {
        self.status.fail(&io::ErrorKind::UnexpectedEof.into())
    }
}

/// Passes messages from the pipe to `incoming`, until the link is down or has been dropped.
fn read_messages(
    mut reader: FrameReader<BufReader<LinkReader>>,
    incoming: &SyncSender<Vec<u8>>,
    status: &LinkStatus,
    intercept: impl Fn(&[u8]) -> bool,
) {
    loop {
        let message = match reader.read_message() {
            Ok(message) => message,
            Err(error) => {
                status.fail(&error);
                return;
            }
        };
        if intercept(&message) {
            continue;
        }
        if status.is_down() {
            return;
        }
        // This blocks while the queue is full, and fails once the `Link` has been dropped.
        if incoming.send(message).is_err() {
            return;
        }
    }
}

/// Sends a frame at every `interval`, until the link is down or has been dropped, so that long
/// work such as a scan does not look like a dead machine.
fn send_heartbeats(
    writer: &Weak<Mutex<FrameWriter<LinkWriter>>>,
    status: &LinkStatus,
    interval: Duration,
) {
    loop {
        status.env().clock.sleep(interval);
        let Some(writer) = writer.upgrade() else {
            return;
        };
        if status.is_down() {
            return;
        }
        // If the lock is taken, another thread is sending, which does as well as a heartbeat.
        if let Some(mut writer) = writer.try_lock()
            && let Err(error) = writer.flush()
        {
            status.fail(&error);
        }
    }
}
