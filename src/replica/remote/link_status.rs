//! Whether the link between a client and its agent is still up, which all the threads that use it
//! have to know.

use std::io;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::platform::Env;
use crate::platform::error::os_message;

/// The longest that a thread waits on a link before it looks at the status again.
pub const STATUS_CHECK_INTERVAL: Duration = Duration::from_millis(100);

/// Why a link is down. A link that is down never comes up again.
#[derive(Clone, Debug)]
pub enum LinkDown {
    /// It broke. The text says how, in words that follow the replica's name.
    Failed(String),
    /// We gave it up, because the sync was cancelled while we were waiting on it.
    Cancelled,
}

/// The state that both directions of a link share.
pub struct LinkStatus {
    env: Env,
    /// The first reason that the link went down for. It is unset while the link is up.
    down: OnceLock<LinkDown>,
    /// Whether a commit is under way, which is waited for even if the sync is cancelled.
    is_committing: AtomicBool,
}

impl LinkStatus {
    /// Returns the status of a link that is up.
    pub fn new(env: &Env) -> Self {
        Self {
            env: env.clone(),
            down: OnceLock::new(),
            is_committing: AtomicBool::new(false),
        }
    }

    pub fn env(&self) -> &Env {
        &self.env
    }

    pub fn is_down(&self) -> bool {
        self.down.get().is_some()
    }

    /// Takes the link down because of `error`. Returns the first reason that it went down for.
    pub fn fail(&self, error: &io::Error) -> LinkDown {
        let cause = match error.kind() {
            io::ErrorKind::UnexpectedEof
            | io::ErrorKind::BrokenPipe
            | io::ErrorKind::ConnectionReset => "the connection closed".to_owned(),
            _ => os_message(error),
        };
        self.take_down(LinkDown::Failed(cause))
    }

    /// Takes the link down if the sync is cancelled, unless a commit is under way.
    ///
    /// The link cannot be reused, since the late reply to the abandoned call would be taken for the
    /// reply to the next one.
    pub fn give_up_if_cancelled(&self) -> Result<(), LinkDown> {
        if self.env.is_cancelled() && !self.is_committing.load(Ordering::SeqCst) {
            return Err(self.take_down(LinkDown::Cancelled));
        }
        Ok(())
    }

    /// Runs `commit`, during which cancelling the sync does not take the link down.
    pub fn while_committing<T>(&self, commit: impl FnOnce() -> T) -> T {
        self.is_committing.store(true, Ordering::SeqCst);
        let result = commit();
        self.is_committing.store(false, Ordering::SeqCst);
        result
    }

    fn take_down(&self, reason: LinkDown) -> LinkDown {
        self.down.get_or_init(|| reason).clone()
    }
}
