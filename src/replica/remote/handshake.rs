//! The client's side of the handshake: the lines that it exchanges with the shell script in
//! `launch_script.rs`, up to the point where an agent is ready.

use std::io::{self, Write};

use tracing::level_filters::LevelFilter;

use crate::format::wire::PROTOCOL;
use crate::platform::{host, os_str};
use crate::replica::remote::greeting::LinkTerms;
use crate::replica::remote::install::{pack_own_program, upload};
use crate::replica::remote::launch_script::install_path;
use crate::replica::remote::link_pipes::LinkWriter;
use crate::replica::remote::link_status::LinkStatus;
use crate::replica::remote::script_output::{ScriptOutput, ScriptStatus, not_this_protocol};
use crate::replica::remote::ssh_process::SshProcess;
use crate::replica::remote::transport::Transport;

/// Something that happens while we connect, and that the person should hear of at once.
pub enum LoginEvent {
    /// The login is taking a while, and ssh has printed this line, which is safe to print.
    SshSaid(String),
    /// We are about to send our program, in this many bytes.
    Installing(u64),
    /// Our program is now at this path in the remote home.
    Installed(String),
}

/// A callback for [`LoginEvent`]s.
pub type LoginObserver<'a> = &'a (dyn Fn(LoginEvent) + Sync);

/// How a handshake ended, unless reading or writing failed.
pub enum HandshakeOutcome {
    /// An agent waits for frames.
    Ready,
    /// There is no program that we can talk to, for this reason.
    NoAgent(String),
}

/// What a handshake works with.
pub struct Handshake<'a> {
    pub transport: &'a Transport,
    pub ssh: &'a SshProcess,
    pub link: &'a LinkStatus,
    pub output: &'a mut ScriptOutput,
    pub writer: &'a mut LinkWriter,
    pub observer: LoginObserver<'a>,
}

impl Handshake<'_> {
    /// Talks to the launch script until an agent is ready, or until it is clear that none will be.
    pub fn run(mut self) -> io::Result<HandshakeOutcome> {
        let (platform, has_gzip, protocol) = match self.log_in()? {
            ScriptStatus::Ready { protocol } => return self.agree_on_terms(protocol),
            ScriptStatus::Missing {
                platform,
                has_gzip,
                protocol,
            } => (platform, has_gzip, protocol),
            _ => return Err(not_this_protocol()),
        };
        let mismatch = describe_mismatch(protocol);
        let our_platform = host::system_and_processor();
        let reason = if self.transport.remote_binary.is_some() {
            format!("the program named by --remote-binary {mismatch}")
        } else if platform != our_platform {
            format!(
                "the refluent there {mismatch}; \
                 ours is for {our_platform}, and cannot run on {platform}"
            )
        } else if !self.transport.may_install {
            format!("the refluent there {mismatch}")
        } else {
            return self.install(has_gzip);
        };
        Ok(HandshakeOutcome::NoAgent(reason))
    }

    /// Waits for the login, and returns what the script has found.
    fn log_in(&mut self) -> io::Result<ScriptStatus> {
        // The script first reads the path of the program to run. An empty line tells it to search.
        let remote_binary = self.transport.remote_binary.as_deref().unwrap_or_default();
        let line = [os_str::as_bytes(remote_binary), b"\n"].concat();
        // If we have been refused already, what was printed tells more than a broken pipe does.
        if let Err(error) = self.writer.write_all(&line) {
            tracing::debug!(%error, "cannot write to ssh");
        }
        let show = |line| (self.observer)(LoginEvent::SshSaid(line));
        let wait = || self.output.read_status();
        let first = self.ssh.show_stderr_during(wait, show)??;
        self.output.set_timeout(self.transport.timeout);
        match first {
            ScriptStatus::Connected => self.output.read_status(),
            // If sshd forces the command `refluent agent`, there is no script.
            other => Ok(other),
        }
    }

    /// Sends our program to the script, which starts it.
    fn install(self, has_gzip: bool) -> io::Result<HandshakeOutcome> {
        let program = pack_own_program(has_gzip)?;
        (self.observer)(LoginEvent::Installing(program.len() as u64));
        match upload(&program, self.output, self.writer, self.link)? {
            ScriptStatus::Ready { protocol } => {
                (self.observer)(LoginEvent::Installed(install_path()));
                self.agree_on_terms(protocol)
            }
            ScriptStatus::InstallFailed => Ok(HandshakeOutcome::NoAgent(
                "refluent is missing there, and a copy of ours could not be stored or run".into(),
            )),
            _ => Err(not_this_protocol()),
        }
    }

    /// Answers an agent that speaks `protocol`, if that is ours.
    fn agree_on_terms(self, protocol: Option<u32>) -> io::Result<HandshakeOutcome> {
        if protocol != Some(PROTOCOL) {
            let reason = format!("the refluent there {}", describe_mismatch(protocol));
            return Ok(HandshakeOutcome::NoAgent(reason));
        }
        let terms = LinkTerms {
            timeout: self.transport.timeout,
            rate: self.transport.rate,
            log_level: LevelFilter::current(),
        };
        self.writer.write_all(terms.to_line().as_bytes())?;
        Ok(HandshakeOutcome::Ready)
    }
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
