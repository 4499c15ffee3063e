//! The agent's start: the greeting, and setting up the link on standard input and output.

use std::io::{self, BufRead, Read, Write};
use std::sync::Arc;
use std::time::Duration;

use crate::platform::Env;
use crate::platform::pipe::NonBlockingPipe;
use crate::replica::remote::agent::channel::{ClientChannel, Disconnect};
use crate::replica::remote::agent::folders::serve_folders;
use crate::replica::remote::agent::log_forwarding::LogForwarder;
use crate::replica::remote::agent::opener::FolderOpener;
use crate::replica::remote::frames::invalid_data;
use crate::replica::remote::greeting::{LinkTerms, ready_line};
use crate::replica::remote::link::Link;
use crate::replica::remote::link_pipes::{LinkReader, LinkWriter};
use crate::replica::remote::link_status::LinkStatus;

/// How long the client may take to send its [`LinkTerms`]: the timeout, rate limit and log level.
const GREETING_TIMEOUT: Duration = Duration::from_secs(60);
/// The most bytes that are read in search of those terms.
const MAX_GREETING_SIZE: u64 = 8192;

/// Serves the client on standard input and output, until it closes the link.
pub fn serve(env: &Env) -> io::Result<()> {
    let status = Arc::new(LinkStatus::new(env));
    let mut writer = LinkWriter::new(NonBlockingPipe::stdout()?, &status);
    let mut reader = LinkReader::buffered(NonBlockingPipe::stdin()?, &status, GREETING_TIMEOUT);
    writer.write_all(ready_line().as_bytes())?;
    let Some(terms) = read_terms(&mut reader) else {
        return Err(invalid_data(
            "this command is for `refluent sync` to run on another machine",
        ));
    };

    writer.limit_rate(terms.rate);
    // A client sends no notices, so every message waits for its turn.
    let intercept_nothing = |_: &[u8]| false;
    let link = Link::start(reader, writer, &status, terms.timeout, intercept_nothing)?;
    let link = Arc::new(link);
    let log = LogForwarder::start(terms.log_level, &link)?;
    tracing::debug!(version = env!("CARGO_PKG_VERSION"), "the agent started");

    let mut opener = FolderOpener::new(env, &link);
    let Err(disconnect) = serve_folders(&ClientChannel::new(link, log), &mut opener);
    match disconnect {
        Disconnect::LinkDown => Ok(()),
        Disconnect::Error(error) => Err(error),
    }
}

/// Reads the client's terms. Returns `None` if whatever is at the other end is not a client.
fn read_terms(reader: &mut impl BufRead) -> Option<LinkTerms> {
    // If sshd forces a command (`command=` in `authorized_keys`), we are run without the launch
    // script. The line that the client meant for the script then comes before the terms.
    for line in reader.take(MAX_GREETING_SIZE).lines().take(2) {
        let line = match line {
            Ok(line) => line,
            Err(error) => {
                tracing::debug!(%error, "cannot read the client's terms");
                return None;
            }
        };
        if let Some(terms) = LinkTerms::parse(&line) {
            return Some(terms);
        }
    }
    None
}
