//! Sending the agent's log to the client, which writes it into its own.
//!
//! A thread that logs only adds a line to a queue, and never writes to the link. Writing could
//! deadlock: the outgoing pipe may be full, and stay full until that same thread has received the
//! next incoming piece.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tracing::level_filters::LevelFilter;
use tracing::{Level, Metadata};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::MakeWriter;
use tracing_subscriber::fmt::format::FmtSpan;
use tracing_subscriber::layer::SubscriberExt;

use crate::format::wire::messages::{AgentMessage, AgentNotice, WireLogLevel};
use crate::platform::threads;
use crate::replica::remote::link::Link;

/// The most lines that wait to be sent. Further ones are only counted.
const MAX_QUEUED_LINES: usize = 10_000;
/// The most characters that are sent of one line.
const MAX_LINE_CHARS: usize = 2000;
/// How often a background thread sends the queued lines. They are also sent before each reply.
const SEND_INTERVAL: Duration = Duration::from_millis(100);

/// The sender of the lines that the agent logs.
pub struct LogForwarder {
    link: Arc<Link>,
    queue: SharedLogQueue,
    /// A lock that keeps the lines in order. It is held from taking them until they are sent.
    sending: Mutex<()>,
}

impl LogForwarder {
    /// Starts to collect and send our log up to `level`. Returns `None` if that is "off".
    pub fn start(level: LevelFilter, link: &Arc<Link>) -> io::Result<Option<Arc<Self>>> {
        if level == LevelFilter::OFF {
            return Ok(None);
        }
        let queue = SharedLogQueue::default();
        install_subscriber(level, queue.clone())?;
        let forwarder = Arc::new(Self {
            link: Arc::clone(link),
            queue,
            sending: Mutex::new(()),
        });
        let background = Arc::clone(&forwarder);
        threads::spawn(move || background.send_at_intervals())?;
        Ok(Some(forwarder))
    }

    /// Sends all the lines that have been logged so far.
    pub fn send_pending(&self) {
        let _sending = self.sending.lock();
        let mut lines = self
            .queue
            .take_lines()
            .into_iter()
            .map(AgentMessage::Notice);
        let Some(last_line) = lines.next_back() else {
            return;
        };
        // Sending the last line flushes the ones that are queued before it.
        for line in lines {
            self.link.queue(&line);
        }
        self.link.send_unchecked(&last_line);
    }

    fn send_at_intervals(&self) {
        let status = self.link.status();
        while !status.is_down() {
            status.env().clock.sleep(SEND_INTERVAL);
            self.send_pending();
        }
    }
}

/// Installs the global `tracing` subscriber, which puts our events up to `level` into `queue`. At
/// `debug` and `trace`, it also logs the end of each span.
fn install_subscriber(level: LevelFilter, queue: SharedLogQueue) -> io::Result<()> {
    // Other crates are left out, as they are from the client's own log.
    let only_our_crate = Targets::new().with_target(env!("CARGO_CRATE_NAME"), level);
    let span_events = if level >= LevelFilter::DEBUG {
        FmtSpan::CLOSE
    } else {
        FmtSpan::NONE
    };
    // The client adds the time and the level.
    let formatter = tracing_subscriber::fmt::layer()
        .with_span_events(span_events)
        .with_timer(())
        .with_level(false)
        .with_writer(queue);
    let subscriber = tracing_subscriber::registry()
        .with(formatter)
        .with(only_our_crate);
    tracing::subscriber::set_global_default(subscriber).map_err(io::Error::other)
}

/// The lines that have been logged and not yet sent.
#[derive(Default)]
struct LogQueue {
    lines: Vec<AgentNotice>,
    /// How many lines came while the queue was full.
    dropped_count: u64,
}

/// A [`LogQueue`] that the subscriber fills and the forwarder empties. Clones share it.
#[derive(Clone, Default)]
struct SharedLogQueue(Arc<Mutex<LogQueue>>);

impl SharedLogQueue {
    fn push(&self, line: AgentNotice) {
        let mut queue = self.0.lock();
        if queue.lines.len() < MAX_QUEUED_LINES {
            queue.lines.push(line);
        } else {
            queue.dropped_count += 1;
        }
    }

    /// Empties the queue. If lines have been dropped, the last one of the result says so.
    fn take_lines(&self) -> Vec<AgentNotice> {
        let mut queue = std::mem::take(&mut *self.0.lock());
        if queue.dropped_count > 0 {
            queue.lines.push(AgentNotice::Log {
                level: WireLogLevel::Warn,
                text: format!("{} lines of the log were dropped", queue.dropped_count),
            });
        }
        queue.lines
    }

    fn begin_line(&self, level: Level) -> UnfinishedLine<'_> {
        let level = match level {
            Level::ERROR => WireLogLevel::Error,
            Level::WARN => WireLogLevel::Warn,
            Level::INFO => WireLogLevel::Info,
            Level::DEBUG => WireLogLevel::Debug,
            Level::TRACE => WireLogLevel::Trace,
        };
        UnfinishedLine {
            queue: self,
            level,
            bytes: Vec::new(),
        }
    }
}

impl<'a> MakeWriter<'a> for SharedLogQueue {
    type Writer = UnfinishedLine<'a>;

    fn make_writer(&'a self) -> Self::Writer {
        self.begin_line(Level::INFO)
    }

    fn make_writer_for(&'a self, event: &Metadata<'_>) -> Self::Writer {
        // Our spans have the level `error` only so that no filter disables them. The line for the
        // end of one is not an error.
        if event.is_span() {
            return self.begin_line(Level::DEBUG);
        }
        self.begin_line(*event.level())
    }
}

/// The text of one event as the subscriber writes it. It joins the queue when this is dropped.
struct UnfinishedLine<'a> {
    queue: &'a SharedLogQueue,
    level: WireLogLevel,
    bytes: Vec<u8>,
}

impl io::Write for UnfinishedLine<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.bytes.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for UnfinishedLine<'_> {
    fn drop(&mut self) {
        let text = String::from_utf8_lossy(&self.bytes);
        self.queue.push(AgentNotice::Log {
            level: self.level,
            text: text.trim().chars().take(MAX_LINE_CHARS).collect(),
        });
    }
}
