//! The client's side of the handshake: the lines that it exchanges with the shell script in
//! `launch_script.rs`, up to the point where an agent is ready.

use std::io::{self, BufRead, Read, Write};

use tracing::level_filters::LevelFilter;

use crate::format::wire::PROTOCOL;
use crate::platform::{host, os_str};
use crate::replica::remote::frames::invalid_data;
use crate::replica::remote::greeting::{LinkTerms, MARKER};
use crate::replica::remote::transport::Transport;

/// The most bytes that a login shell may print before a line that is meant for us.
const MAX_SKIPPED_BYTES: u64 = 1 << 20;
/// The most characters that we keep of such a line, since parts of it end up in error messages.
const MAX_LINE_CHARS: usize = 200;

/// How a handshake ended, unless reading or writing failed.
pub enum HandshakeOutcome {
    /// An agent waits for frames. `installed` is whether we have just copied our program there.
    Ready { installed: bool },
    /// There is no program that we can talk to, for this reason.
    NoAgent(String),
}

/// What the other machine says about its agent.
enum AgentStatus {
    /// An agent is running. `protocol` is `None` if what it named is not a number.
    Ready { protocol: Option<u32> },
    /// The script has found no program that speaks our protocol, and waits to be sent one.
    Missing {
        /// What `uname -sm` prints there.
        platform: String,
        /// The protocol of the program that it did find, if any.
        protocol: Option<u32>,
    },
    /// The program that we sent could not be stored or run.
    InstallFailed,
}

/// Talks to the launch script until an agent is ready, or until it is clear that none will be.
pub fn shake_hands(
    transport: &Transport,
    reader: &mut impl BufRead,
    writer: &mut impl Write,
) -> io::Result<HandshakeOutcome> {
    // The script first reads the path of the program to run. An empty line tells it to search.
    let remote_binary = transport.remote_binary.as_deref().unwrap_or_default();
    writer.write_all(&[os_str::as_bytes(remote_binary), b"\n"].concat())?;

    let our_platform = host::system_and_processor();
    let mut installed = false;
    let reason = loop {
        match read_status(reader)? {
            AgentStatus::Ready { protocol } if protocol == Some(PROTOCOL) => {
                let terms = LinkTerms {
                    timeout: transport.timeout,
                    rate: transport.rate,
                    log_level: LevelFilter::current(),
                };
                writer.write_all(terms.to_line().as_bytes())?;
                return Ok(HandshakeOutcome::Ready { installed });
            }
            AgentStatus::Ready { protocol } => {
                break format!("the refluent there {}", describe_mismatch(protocol));
            }
            AgentStatus::Missing { protocol, .. } if transport.remote_binary.is_some() => {
                let mismatch = describe_mismatch(protocol);
                break format!("the program named by --remote-binary {mismatch}");
            }
            AgentStatus::Missing { platform, protocol } => {
                if installed || platform != our_platform {
                    let mismatch = describe_mismatch(protocol);
                    break format!(
                        "the refluent there {mismatch}; \
                         ours is for {our_platform}, and cannot run on {platform}"
                    );
                }
                send_own_program(writer)?;
                installed = true;
            }
            AgentStatus::InstallFailed => {
                break "refluent is missing there, and a copy of ours could not be stored or run"
                    .to_owned();
            }
        }
    };
    Ok(HandshakeOutcome::NoAgent(reason))
}

/// Says what is wrong with a program that speaks `protocol`, in words that follow its name. `None`
/// means that no program answered with a number.
fn describe_mismatch(protocol: Option<u32>) -> String {
    match protocol {
        Some(theirs) => {
            format!("speaks protocol {theirs}, and this one speaks protocol {PROTOCOL}")
        }
        None => "is missing".to_owned(),
    }
}

/// Sends the script the size of our program, and then its bytes.
fn send_own_program(writer: &mut impl Write) -> io::Result<()> {
    let mut program = host::open_own_program()?;
    tracing::debug!(bytes = program.size, "installing our program as the agent");
    writer.write_all(format!("{}\n", program.size).as_bytes())?;
    // If the script gives up early, what it says next tells more than a broken pipe does.
    if let Err(error) = io::copy(&mut program.content, writer) {
        tracing::debug!(%error, "could not send all of our program");
    }
    Ok(())
}

fn read_status(reader: &mut impl BufRead) -> io::Result<AgentStatus> {
    let line = read_marked_line(reader)?;
    let words: Vec<&str> = line.split_whitespace().collect();
    match &words[..] {
        ["ready", protocol] => Ok(AgentStatus::Ready {
            protocol: protocol.parse().ok(),
        }),
        ["missing", system, processor, rest @ ..] => Ok(AgentStatus::Missing {
            platform: format!("{system} {processor}"),
            protocol: rest.first().and_then(|protocol| protocol.parse().ok()),
        }),
        ["failed"] => Ok(AgentStatus::InstallFailed),
        _ => Err(invalid_data(
            "it answered with something that is not this protocol",
        )),
    }
}

/// Skips to the next line that starts with the marker, and returns the rest of that line.
fn read_marked_line(reader: &mut impl BufRead) -> io::Result<String> {
    let mut reader = reader.take(MAX_SKIPPED_BYTES);
    let mut line = Vec::new();
    while reader.read_until(b'\n', &mut line)? > 0 {
        if let Some(rest) = String::from_utf8_lossy(&line).strip_prefix(MARKER) {
            return Ok(rest.chars().take(MAX_LINE_CHARS).collect());
        }
        line.clear();
    }
    if reader.limit() == 0 {
        return Err(invalid_data(
            "it printed more than 1 MiB before refluent could start",
        ));
    }
    Err(io::ErrorKind::UnexpectedEof.into())
}
