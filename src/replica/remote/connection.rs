//! The client's connection to one agent, over which it makes calls.

use std::borrow::Cow;
use std::sync::Arc;

use crate::format::wire::errors::WireError;
use crate::format::wire::messages::{AgentCall, AgentMessage, AgentReply, ClientMessage};
use crate::platform::Env;
use crate::replica::calls::OnChange;
use crate::replica::content::{Piece, PieceSink};
use crate::replica::error::Error;
use crate::replica::location::Host;
use crate::replica::prompt_timeout::allow_for_prompts;
use crate::replica::remote::frames::{decode_message, invalid_message};
use crate::replica::remote::handshake::{Handshake, HandshakeOutcome, LoginObserver};
use crate::replica::remote::link::Link;
use crate::replica::remote::link_pipes::{LinkReader, LinkWriter};
use crate::replica::remote::link_status::{LinkDown, LinkStatus};
use crate::replica::remote::notices::NoticeHandler;
use crate::replica::remote::replies::BadReply;
use crate::replica::remote::script_output::ScriptOutput;
use crate::replica::remote::ssh_process::SshProcess;
use crate::replica::remote::transport::Transport;

/// An ssh process with an agent at its far end. It has one folder open at a time, and one call
/// under way.
pub struct Connection {
    /// This field comes before `ssh`, so that it is dropped first: ssh exits when its input closes.
    link: Link,
    ssh: SshProcess,
    notices: Arc<NoticeHandler>,
}

impl Connection {
    /// Logs in to `host`, and starts an agent there.
    ///
    /// If there is an `on_change`, the agent watches its folder, and `on_change` is called whenever
    /// something in the folder is touched.
    pub fn open(
        host: &Host,
        transport: &Transport,
        on_change: Option<OnChange>,
        observer: LoginObserver<'_>,
        env: &Env,
    ) -> Result<Self, Error> {
        let status = Arc::new(LinkStatus::new(env));
        let (ssh, pipes) = SshProcess::start(host, transport, &status)?;
        let login_timeout = allow_for_prompts(transport.timeout, transport.prompts);
        let reader = LinkReader::buffered(pipes.from_agent, &status, login_timeout);
        let mut output = ScriptOutput::new(reader);
        let mut writer = LinkWriter::new(pipes.to_agent, &status);
        writer.limit_rate(transport.rate);

        let handshake = Handshake {
            transport,
            ssh: &ssh,
            link: &status,
            output: &mut output,
            writer: &mut writer,
            observer,
        };
        match handshake.run() {
            Ok(HandshakeOutcome::Ready) => tracing::debug!("the agent is ready"),
            // Closing the pipes first makes the script and ssh exit, so that all of ssh's standard
            // error can go into the message.
            Ok(HandshakeOutcome::NoAgent(reason)) => {
                drop(writer);
                return Err(Error::NoAgent(ssh.add_stderr(reason)));
            }
            Err(error) => {
                drop(writer);
                let mut down = status.fail(&error);
                if let Some(text) = output.into_skipped_text()
                    && let LinkDown::Failed(cause) = &mut down
                {
                    *cause += &format!("; it said: {text}");
                }
                return Err(ssh.explain(down));
            }
        }

        let reader = output.into_reader();
        let notices = Arc::new(NoticeHandler::new(host.destination.clone(), on_change));
        let handler = Arc::clone(&notices);
        let intercept = move |encoded: &[u8]| handler.intercept(encoded);
        let link = Link::start(reader, writer, &status, transport.timeout, intercept)
            .map_err(|error| ssh.explain(status.fail(&error)))?;
        Ok(Self { link, ssh, notices })
    }

    /// Whether the link has failed or been given up, so that every call on it fails.
    pub fn is_down(&self) -> bool {
        self.link.status().is_down()
    }

    /// Whether the agent is to watch the folders that it opens.
    pub(super) fn is_watching(&self) -> bool {
        self.notices.is_watching()
    }

    /// Queues a piece for these steps. If the link is down, the next call says so.
    pub(super) fn queue_piece(&self, steps: &[usize], piece: &Piece<'_>) {
        self.link.queue(&ClientMessage::Piece {
            steps: Cow::Borrowed(steps),
            piece: piece.into(),
        });
    }

    /// Makes a call, waits for its reply, and returns what `read_reply` makes of that.
    pub(super) fn call<T>(
        &self,
        call: AgentCall,
        read_reply: impl FnOnce(AgentReply) -> Result<T, BadReply>,
    ) -> Result<T, Error> {
        let ignore_pieces = |_: usize, _: &Piece<'_>| {};
        self.call_with_sink(call, &ignore_pieces, read_reply)
    }

    /// Like [`Connection::call`], but waits for the reply even if the sync is cancelled.
    pub(super) fn call_uncancellable<T>(
        &self,
        call: AgentCall,
        read_reply: impl FnOnce(AgentReply) -> Result<T, BadReply>,
    ) -> Result<T, Error> {
        let status = self.link.status();
        status.while_committing(|| self.call(call, read_reply))
    }

    /// Like [`Connection::call`], and gives `sink` the pieces that come before the reply.
    pub(super) fn call_with_sink<T>(
        &self,
        call: AgentCall,
        sink: PieceSink<'_>,
        read_reply: impl FnOnce(AgentReply) -> Result<T, BadReply>,
    ) -> Result<T, Error> {
        let outcome = self.notices.in_callers_span(|| self.exchange(call, sink));
        let reply = match outcome {
            Ok(Ok(reply)) => reply,
            Ok(Err(agent_error)) => return Err(agent_error.into()),
            Err(link_down) => return Err(self.ssh.explain(link_down)),
        };
        read_reply(reply).map_err(|bad_reply| match bad_reply {
            BadReply::Malformed(details) => {
                let down = self.link.status().fail(&invalid_message(details));
                self.ssh.explain(down)
            }
            BadReply::Refused(error) => error,
        })
    }

    /// Makes one round trip. The outer error is the link's, and the inner one is the agent's.
    fn exchange(
        &self,
        call: AgentCall,
        sink: PieceSink<'_>,
    ) -> Result<Result<AgentReply, WireError>, LinkDown> {
        let status = self.link.status();
        self.link.send(&ClientMessage::Call(call))?;
        loop {
            let encoded = self.link.receive_unless_cancelled()?;
            match decode_message(&encoded).map_err(|error| status.fail(&error))? {
                AgentMessage::Reply(result) => return Ok(result),
                AgentMessage::Piece { request, piece } => {
                    status.give_up_if_cancelled()?;
                    sink(request, &piece.into());
                }
                // The reading thread intercepts these, so none gets here.
                AgentMessage::Notice(_) => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use std::time::Duration;

    use super::*;
    use crate::format::wire::PROTOCOL;
    use crate::replica::remote::greeting::MARKER;
    use crate::replica::remote::replies;

    /// Connects through a stand-in for ssh, which runs `script`, and cancels the sync soon after.
    fn connect_and_cancel(script: &str, timeout: Duration) -> Result<Connection, Error> {
        let env = Env::system();
        let cancellation = env.cancellation.clone();
        std::thread::spawn(move || {
            std::thread::sleep(Duration::from_millis(500));
            cancellation.cancel();
        });
        let transport = Transport {
            ssh: Some(vec!["sh".into(), "-c".into(), script.into()]),
            timeout,
            ..Transport::default()
        };
        let host = Host {
            destination: "host".into(),
            port: None,
        };
        Connection::open(&host, &transport, None, &drop, &env)
    }

    fn silent_agent() -> String {
        format!("echo {MARKER} ready {PROTOCOL}; exec sleep 60")
    }

    #[test]
    fn cancelling_ends_the_wait_for_a_login_a_reply_or_room_in_the_pipe() {
        let start = Instant::now();
        let timeout = Duration::from_secs(60);
        let login = connect_and_cancel("exec sleep 60", timeout);
        assert!(matches!(login, Err(Error::Cancelled)));

        let mut noise = vec![0; 1 << 20];
        fastrand::Rng::with_seed(0).fill(&mut noise);
        let contents = vec![noise.into()];
        for call in [AgentCall::Verify, AgentCall::StoreMerged { contents }] {
            let result = connect_and_cancel(&silent_agent(), timeout)
                .and_then(|connection| connection.call(call, replies::done));
            assert!(matches!(result, Err(Error::Cancelled)), "{result:?}");
        }
        assert!(start.elapsed() < timeout / 2);
    }

    #[test]
    fn a_commit_is_waited_for_although_the_sync_is_cancelled() {
        let connection = connect_and_cancel(&silent_agent(), Duration::from_secs(2)).unwrap();
        let result = connection.call_uncancellable(AgentCall::Verify, replies::done);
        assert!(matches!(result, Err(Error::Unreachable(_))), "{result:?}");
    }
}
