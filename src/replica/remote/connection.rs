//! One ssh process, and calls over it.

use std::collections::VecDeque;
use std::io::{self, BufReader, Read};
use std::process::{Child, ChildStderr};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;

use crate::platform::error::os_message;
use crate::replica::remote::Transport;
use crate::replica::remote::launch::cached_binary;
use crate::replica::remote::link::{Health, Link, Pipe};
use crate::replica::remote::message::{Answer, Call, decode};
use crate::replica::{Error, Host, OnChange, PieceSink};
use crate::tree::names::printable;

/// How much of what ssh says is kept for an error message.
const MAX_SAID: usize = 1000;
const PROMPT_PATIENCE: Duration = Duration::from_secs(180);

pub struct Connection {
    /// Before the process, which ends when this closes its input.
    link: Link,
    process: Process,
    pub(super) watches: bool,
    /// Where in the remote home we have just put our program.
    pub installed: Option<String>,
}

struct Process {
    child: Child,
    health: Arc<Health>,
    said: Arc<Mutex<VecDeque<u8>>>,
    listener: JoinHandle<()>,
}

impl Connection {
    /// With `stir`, the agent watches its folder, and that is called when it has been touched.
    pub fn open(
        host: &Host,
        transport: &Transport,
        on_change: Option<OnChange>,
        _env: &crate::platform::Env,
    ) -> Result<Self, Error> {
        let cannot_run = |error: io::Error| {
            let program = transport
                .ssh
                .first()
                .map(|program| printable(program.as_encoded_bytes()))
                .unwrap_or_default();
            Error::Unreachable(format!("cannot run {program}: {}", os_message(&error)))
        };
        let mut child = transport.command(host).spawn().map_err(cannot_run)?;
        let (Some(input), Some(output), Some(errors)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            return Err(cannot_run(io::ErrorKind::BrokenPipe.into()));
        };
        let (health, said) = (Arc::new(Health::default()), Arc::default());
        let process = Process {
            child,
            health: health.clone(),
            listener: listen(errors, Arc::clone(&said)),
            said,
        };
        health.set(
            if transport.prompts {
                PROMPT_PATIENCE.max(transport.timeout)
            } else {
                transport.timeout
            },
            transport.rate,
        );
        let watches = on_change.is_some();
        let intercept = move |message: &[u8]| {
            matches!(decode(message), Ok(Answer::Stirred))
                .then(|| on_change.as_ref().map(|on_change| on_change()))
                .is_some()
        };
        let start = || {
            let (mut writer, mut reader) = (
                Pipe::new(input.into(), &health)?,
                BufReader::with_capacity(64 * 1024, Pipe::new(output.into(), &health)?),
            );
            let installed = transport.handshake(&mut reader, &mut writer)?;
            health.set(transport.timeout, transport.rate);
            io::Result::Ok((installed, Link::start(reader, writer, intercept)?))
        };
        match start()
            .map_err(|error| Error::Unreachable(process.with_what_it_said(health.fail(&error))))?
        {
            (Ok(installed), link) => Ok(Self {
                link,
                process,
                watches,
                installed: installed.then(cached_binary),
            }),
            (Err(refusal), link) => {
                drop(link);
                Err(Error::NoAgent(
                    process.with_what_it_said(refusal.to_string()),
                ))
            }
        }
    }

    pub fn is_down(&self) -> bool {
        self.link.health.is_down()
    }

    /// Queues a call that has no reply. If the link is down, the next call says so.
    pub(super) fn post(&self, call: &Call<'_>) {
        self.link.send(call, false).ok();
    }

    pub(super) fn call<T: DeserializeOwned>(&self, call: &Call<'_>) -> Result<T, Error> {
        self.call_with(call, &|_, _| {})
    }

    /// Pieces that come before the reply go to `sink`.
    pub(super) fn call_with<T: DeserializeOwned>(
        &self,
        call: &Call<'_>,
        sink: PieceSink<'_>,
    ) -> Result<T, Error> {
        let exchange = || {
            self.link.send(call, true)?;
            loop {
                let message = self.link.receive()?;
                match decode(&message).map_err(|error| self.link.health.fail(&error))? {
                    Answer::Piece(request, piece) => sink(request, &piece),
                    Answer::Stirred => {}
                    Answer::Reply(reply) => {
                        return decode(reply).map_err(|error| self.link.health.fail(&error));
                    }
                }
            }
        };
        exchange()
            .unwrap_or_else(|cause| Err(Error::Unreachable(self.process.with_what_it_said(cause))))
    }
}

fn listen(mut errors: ChildStderr, said: Arc<Mutex<VecDeque<u8>>>) -> JoinHandle<()> {
    std::thread::spawn(move || {
        let mut buffer = [0; MAX_SAID];
        while let Ok(length @ 1..) = errors.read(&mut buffer) {
            let mut said = said.lock().unwrap_or_else(PoisonError::into_inner);
            said.extend(&buffer[..length]);
            let excess = said.len().saturating_sub(MAX_SAID);
            said.drain(..excess);
        }
    })
}

/// Waits a little for something that usually takes no time.
fn briefly(mut is_done: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !is_done() {
        if start.elapsed() > Duration::from_millis(300) {
            return false;
        }
        std::thread::sleep(Duration::from_micros(500));
    }
    true
}

impl Process {
    fn with_what_it_said(&self, cause: String) -> String {
        briefly(|| self.listener.is_finished());
        let said: Vec<u8> = self
            .said
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .iter()
            .copied()
            .collect();
        let lines: Vec<String> = said
            .split(|&byte| byte == b'\n')
            .map(<[u8]>::trim_ascii)
            .filter(|line| !line.is_empty())
            .map(printable)
            .collect();
        if lines.is_empty() {
            cause
        } else {
            format!("{cause}; ssh said: {}", lines.join(" / "))
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if self.health.is_down() || !briefly(|| !matches!(self.child.try_wait(), Ok(None))) {
            self.child.kill().ok();
            self.child.wait().ok();
        }
    }
}
