//! Starting the agent through ssh, and putting it there first if need be.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::replica::remote::frames::invalid;
use crate::replica::remote::link::Pipe;
use crate::replica::remote::{MAGIC, PROTOCOL};
use crate::replica::store::PASSPHRASE_VARIABLE;
use crate::replica::{Error, Host};

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The most that a login shell may print before we are heard.
const MAX_GREETING: u64 = 1 << 20;

/// How to reach other machines. It comes from the command line, never from a folder or a peer.
#[derive(Clone, Debug)]
pub struct Transport {
    /// A program and its arguments.
    pub ssh: Vec<OsString>,
    pub remote_binary: Option<OsString>,
    pub timeout: Duration,
    /// Bytes a second, each way on each link; 0 for no limit.
    pub rate: u64,
    /// A person may be answering ssh's prompts, which takes time, and one host at a time.
    pub prompts: bool,
}

impl Default for Transport {
    fn default() -> Self {
        Self {
            ssh: vec!["ssh".into()],
            remote_binary: None,
            timeout: Duration::from_secs(30),
            rate: 0,
            prompts: false,
        }
    }
}

pub fn cached_binary() -> String {
    format!(".cache/refluent/{VERSION}-protocol-{PROTOCOL}")
}

/// Nothing that a person typed is in it. It has no `'`, `\`, `!` or newline, so that between single
/// quotes it is the same text to sh, fish and tcsh.
fn script() -> String {
    let cached = cached_binary();
    [
        r#"IFS= read -r named || exit; case $named in "~/"*) named=$HOME/${named#??};; esac;"#,
        r#"speaks() { "$1" agent --protocol 2>/dev/null </dev/null; };"#,
        &format!(r#"try() {{ if [ "$(speaks "$1")" = {PROTOCOL} ]; then exec "$1" agent; fi; }};"#),
        &format!(r#"c=$HOME/{cached}; if [ -n "$named" ]; then try "$named"; else try refluent; try "$c"; fi;"#),
        &format!(r#"echo; echo "{MAGIC} missing $(uname -sm)" $(speaks "${{named:-refluent}}");"#),
        r#"read -r size || exit; mkdir -p "${c%/*}" && head -c "$size" >"$c.$$" && [ $(wc -c <"$c.$$") -eq "$size" ] &&"#,
        r#"chmod 700 "$c.$$" && "$c.$$" agent --protocol >/dev/null </dev/null && mv -f "$c.$$" "$c" && exec "$c" agent;"#,
        &format!(r#"rm -f "$c.$$"; echo; echo "{MAGIC} failed""#),
    ]
    .join(" ")
}

impl Transport {
    pub(super) fn command(&self, host: &Host) -> Command {
        let mut command = Command::new(self.ssh.first().cloned().unwrap_or_default());
        command
            .args(self.ssh.iter().skip(1))
            .env_remove(PASSPHRASE_VARIABLE);
        if let Some(port) = host.port {
            command.args(["-p", &port.to_string()]);
        }
        command
            .arg(&host.destination)
            .arg(format!("sh -c '{}'", script()));
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    /// Talks to the script until an agent is ready, and returns whether we installed it.
    /// The outer error is the link's.
    pub(super) fn handshake(
        &self,
        reader: &mut BufReader<Pipe>,
        writer: &mut Pipe,
    ) -> io::Result<Result<bool, Error>> {
        writer.write_all(
            &[
                self.remote_binary
                    .as_ref()
                    .map_or(&[][..], |path| path.as_bytes()),
                b"\n",
            ]
            .concat(),
        )?;
        let (mut installed, uname) = (false, rustix::system::uname());
        let platform = [uname.sysname(), uname.machine()].map(|word| word.to_string_lossy());
        let refusal = loop {
            let line = next_word_from_them(reader)?;
            let found = |protocol: Option<&&str>| match protocol
                .and_then(|word| word.parse::<u32>().ok())
            {
                Some(protocol) => {
                    format!("speaks protocol {protocol}, and this one speaks protocol {PROTOCOL}")
                }
                None => "is missing".to_owned(),
            };
            match &line.split_whitespace().collect::<Vec<_>>()[..] {
                ["ready", protocol] if *protocol == PROTOCOL.to_string() => {
                    writer.write_all(format!("{MAGIC} {} {}\n", self.timeout.as_secs(), self.rate).as_bytes())?;
                    return Ok(Ok(installed));
                }
                ["ready", protocol] => break format!("the refluent there {}", found(Some(protocol))),
                ["missing", _, _, rest @ ..] if self.remote_binary.is_some() => {
                    break format!("the program named by --remote-binary {}", found(rest.first()));
                }
                ["missing", system, machine, ..] if !installed && platform == [*system, *machine] => {
                    let mut program = std::fs::File::open("/proc/self/exe")
                        .or_else(|_| std::fs::File::open(std::env::current_exe()?))?;
                    writer.write_all(format!("{}\n", program.metadata()?.len()).as_bytes())?;
                    // If the script gives up early, what it says next tells more than a broken pipe.
                    io::copy(&mut program, writer).ok();
                    installed = true;
                }
                ["missing", system, machine, rest @ ..] => {
                    break format!(
                        "the refluent there {}; ours is for {}, and cannot run on {system} {machine}",
                        found(rest.first()),
                        platform.join(" ")
                    );
                }
                ["failed"] => break "refluent is missing there, and a copy of ours could not be stored or run".into(),
                _ => return Err(invalid("it answered with something that is not this protocol")),
            }
        };
        Ok(Err(Error::NoAgent(refusal)))
    }
}

/// The rest of the next line that holds the magic word.
fn next_word_from_them(reader: &mut BufReader<Pipe>) -> io::Result<String> {
    let (mut reader, mut line) = (reader.take(MAX_GREETING), Vec::new());
    loop {
        line.clear();
        match reader.read_until(b'\n', &mut line)? {
            0 if reader.limit() == 0 => {
                return Err(invalid(
                    "it printed more than 1 MiB before refluent could start",
                ));
            }
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            _ => {}
        }
        if let Some(rest) = String::from_utf8_lossy(&line).strip_prefix(MAGIC) {
            return Ok(rest.chars().take(200).collect());
        }
    }
}
