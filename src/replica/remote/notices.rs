//! What the client does with *notices*: the messages that an agent sends unasked, to say that its
//! folder has changed or to pass on a line of its log.

use parking_lot::Mutex;
use tracing::Span;

use crate::format::wire::messages::{AgentMessage, AgentNotice, WireLogLevel, is_notice};
use crate::replica::calls::OnChange;
use crate::replica::remote::frames::decode_message;
use crate::tree::names::printable;

/// The handler for one agent's notices. It runs on the thread that reads from the link.
pub struct NoticeHandler {
    /// The agent's machine, as it was named to ssh.
    host: String,
    /// What to call when the folder has changed. It is `None` unless a watcher uses this agent.
    on_change: Option<OnChange>,
    /// The `tracing` span of the call that is waiting for its reply, if any. The agent's log lines
    /// are put inside it.
    caller_span: Mutex<Span>,
}

impl NoticeHandler {
    pub fn new(host: String, on_change: Option<OnChange>) -> Self {
        Self {
            host,
            on_change,
            caller_span: Mutex::new(Span::none()),
        }
    }

    /// Whether anyone wants to hear that the agent's folder has been touched.
    pub fn is_watching(&self) -> bool {
        self.on_change.is_some()
    }

    /// Runs `call`. What the agent logs meanwhile appears inside this thread's current span.
    pub fn in_callers_span<T>(&self, call: impl FnOnce() -> T) -> T {
        *self.caller_span.lock() = Span::current();
        let result = call();
        // Holding on to the span would keep it open, and add to the time that it reports.
        *self.caller_span.lock() = Span::none();
        result
    }

    /// Handles an encoded message if it is a valid notice, and returns whether it was.
    pub fn intercept(&self, encoded: &[u8]) -> bool {
        if !is_notice(encoded) {
            return false;
        }
        // A malformed notice is passed on. `Connection` then fails to decode it, and reports that.
        let Ok(AgentMessage::Notice(notice)) = decode_message(encoded) else {
            return false;
        };
        match notice {
            AgentNotice::Touched => {
                if let Some(on_change) = &self.on_change {
                    on_change();
                }
            }
            AgentNotice::Log { level, text } => self.log(level, &text),
        }
        true
    }

    /// Writes one line of the agent's log to ours.
    fn log(&self, level: WireLogLevel, text: &str) {
        let span = self.caller_span.lock().clone();
        let _entered = span.enter();
        let host = &self.host;
        // The agent is not trusted, so its text must not reach a terminal unescaped.
        let text = printable(text.as_bytes());
        // `tracing` needs the level of an event to be a constant, hence one arm for each.
        match level {
            WireLogLevel::Error => tracing::error!(?host, "agent: {text}"),
            WireLogLevel::Warn => tracing::warn!(?host, "agent: {text}"),
            WireLogLevel::Info => tracing::info!(?host, "agent: {text}"),
            WireLogLevel::Debug => tracing::debug!(?host, "agent: {text}"),
            WireLogLevel::Trace => tracing::trace!(?host, "agent: {text}"),
        }
    }
}
