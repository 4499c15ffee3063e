//! The agent's view of the link: calls come in, and replies go out.

use std::io;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::format::wire::errors::WireError;
use crate::format::wire::messages::{AgentCall, AgentMessage, AgentReply, ClientMessage};
use crate::replica::content::Piece;
use crate::replica::error::Error;
use crate::replica::remote::agent::log_forwarding::LogForwarder;
use crate::replica::remote::frames::decode_message;
use crate::replica::remote::link::Link;

/// Why the agent stops serving.
pub enum Disconnect {
    /// The link has closed or timed out. This is the normal way for an agent to end.
    LinkDown,
    /// The client has broken the protocol, or the agent cannot go on.
    Error(io::Error),
}

/// The calls from the client, in order, and the way back to it.
pub struct ClientChannel {
    link: Arc<Link>,
    /// It is `None` unless the client wants the agent's log.
    log: Option<Arc<LogForwarder>>,
    /// A call that has been received, and that another phase has to answer: see [`Self::defer`].
    deferred: Mutex<Option<AgentCall>>,
}

impl ClientChannel {
    pub fn new(link: Arc<Link>, log: Option<Arc<LogForwarder>>) -> Self {
        Self {
            link,
            log,
            deferred: Mutex::new(None),
        }
    }

    /// Waits for the next call, in a phase that has no use for pieces.
    pub fn next_call(&self) -> Result<AgentCall, Disconnect> {
        let ignore_piece = |_: &[usize], _: &Piece<'_>| {};
        self.receive_until_call(ignore_piece)
    }

    /// Waits for the next call, and gives `on_piece` each piece that comes first, with its steps.
    pub fn receive_until_call(
        &self,
        on_piece: impl Fn(&[usize], &Piece<'_>),
    ) -> Result<AgentCall, Disconnect> {
        if let Some(call) = self.deferred.lock().take() {
            return Ok(call);
        }
        loop {
            // The reason is not logged, since the log could only go through the link that is down.
            let Ok(encoded) = self.link.receive() else {
                return Err(Disconnect::LinkDown);
            };
            match decode_message(&encoded).map_err(|error| self.abort(error))? {
                ClientMessage::Call(call) => return Ok(call),
                ClientMessage::Piece { steps, piece } => on_piece(&steps, &piece.into()),
            }
        }
    }

    /// Leaves `call` unanswered, and makes it the next one to be received. This is how one phase
    /// hands a call to the phase that can answer it.
    pub fn defer(&self, call: AgentCall) {
        *self.deferred.lock() = Some(call);
    }

    /// Drops the deferred call, if there is one. The client is still waiting, and takes the next
    /// reply as the answer to that call.
    pub fn discard_deferred(&self) {
        *self.deferred.lock() = None;
    }

    /// Answers the call that is under way. If the link is down, the wait for the next call says so.
    pub fn reply(&self, result: Result<AgentReply, Error>) {
        if let Err(error) = &result {
            tracing::debug!(%error, "a call failed");
        }
        // The log of a call goes first, so that the client can show it as part of that call.
        if let Some(log) = &self.log {
            log.send_pending();
        }
        let result = result.map_err(WireError::from);
        self.link.send_unchecked(&AgentMessage::Reply(result));
    }

    /// Queues a piece for the request at this position of the `Send` that is under way.
    pub fn queue_piece(&self, request: usize, piece: &Piece<'_>) {
        let piece = piece.into();
        self.link.queue(&AgentMessage::Piece { request, piece });
    }

    /// Takes the link down because of `error`, which also frees any thread that waits to write.
    pub fn abort(&self, error: io::Error) -> Disconnect {
        self.link.status().fail(&error);
        Disconnect::Error(error)
    }
}
