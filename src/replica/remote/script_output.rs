//! Reading what the other machine prints before its agent is ready.

use std::io::{self, BufRead, BufReader, Read};
use std::time::Duration;

use crate::replica::output_tail::OutputTail;
use crate::replica::remote::frames::invalid_data;
use crate::replica::remote::greeting::MARKER;
use crate::replica::remote::link_pipes::LinkReader;

/// The most bytes that a login shell may print before a line that is meant for us.
const MAX_SKIPPED_BYTES: u64 = 1 << 20;
/// The most characters that we keep of such a line, since parts of it end up in error messages.
const MAX_LINE_CHARS: usize = 200;

/// What the launch script, or the agent, says.
pub enum ScriptStatus {
    /// The login is over, and the script has begun.
    Connected,
    /// An agent is running. `protocol` is `None` if what it named is not a number.
    Ready { protocol: Option<u32> },
    /// The script has found no program that speaks our protocol, and waits to be sent one.
    Missing {
        /// What `uname -sm` prints there.
        platform: String,
        /// Whether the program is to be sent compressed.
        has_gzip: bool,
        /// The protocol of the program that it did find, if any.
        protocol: Option<u32>,
    },
    /// More of the program that we are sending has arrived.
    Receiving,
    /// The program that we sent could not be stored or run.
    InstallFailed,
}

/// The standard output of ssh, up to the point where an agent is ready.
pub struct ScriptOutput {
    reader: BufReader<LinkReader>,
    /// What has been printed since the last line that was meant for us. An account that may not run
    /// commands says so here.
    skipped: OutputTail,
}

impl ScriptOutput {
    pub fn new(reader: BufReader<LinkReader>) -> Self {
        let skipped = OutputTail::default();
        Self { reader, skipped }
    }

    /// Sets how long the other machine may be silent from now on.
    pub fn set_timeout(&mut self, timeout: Duration) {
        self.reader.get_mut().set_timeout(timeout);
    }

    /// Returns the reader, for the frames that follow the handshake.
    pub fn into_reader(self) -> BufReader<LinkReader> {
        self.reader
    }

    /// Closes the pipe, and returns the last lines that were not meant for us, if there are any.
    pub fn into_skipped_text(self) -> Option<String> {
        self.skipped.to_line()
    }

    /// Waits for the next thing that the script or the agent says.
    pub fn read_status(&mut self) -> io::Result<ScriptStatus> {
        let line = self.read_marked_line()?;
        let words: Vec<&str> = line.split_whitespace().collect();
        match &words[..] {
            ["connected"] => Ok(ScriptStatus::Connected),
            ["ready", protocol] => Ok(ScriptStatus::Ready {
                protocol: protocol.parse().ok(),
            }),
            ["missing", system, processor, unpacker, rest @ ..] => Ok(ScriptStatus::Missing {
                platform: format!("{system} {processor}"),
                has_gzip: *unpacker == "gzip",
                protocol: rest.first().and_then(|protocol| protocol.parse().ok()),
            }),
            ["receiving"] => Ok(ScriptStatus::Receiving),
            ["failed"] => Ok(ScriptStatus::InstallFailed),
            _ => Err(not_this_protocol()),
        }
    }

    /// Skips to the next line that starts with the marker, and returns the rest of that line.
    fn read_marked_line(&mut self) -> io::Result<String> {
        let mut reader = (&mut self.reader).take(MAX_SKIPPED_BYTES);
        loop {
            let mut line = Vec::new();
            let read = reader.read_until(b'\n', &mut line);
            if read.is_ok()
                && let Some(rest) = String::from_utf8_lossy(&line).strip_prefix(MARKER)
            {
                self.skipped = OutputTail::default();
                return Ok(rest.chars().take(MAX_LINE_CHARS).collect());
            }
            self.skipped.push(&line);
            if read? == 0 {
                break;
            }
        }
        if reader.limit() == 0 {
            self.skipped = OutputTail::default();
            return Err(invalid_data(
                "it printed more than 1 MiB before refluent could start",
            ));
        }
        Err(io::ErrorKind::UnexpectedEof.into())
    }
}

/// Returns the error for a line that the script would not print at this point.
pub fn not_this_protocol() -> io::Error {
    invalid_data("it answered with something that is not this protocol")
}
