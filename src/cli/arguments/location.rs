//! Reading replicas' locations, and how to reach them, from the command line.

use std::ffi::{OsStr, OsString};
use std::io::IsTerminal;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::time::Duration;

use crate::cli::failure::Failure;
use crate::cli::passphrase::Secrets;
use crate::platform::Env;
use crate::replica::remote::Transport;
use crate::replica::store::StoreOptions;
use crate::replica::{Host, Location, StoreAddress};
use crate::sync::{self, ConnectOptions, Connector, Target};
use crate::tree::names::printable;

const FORMS: &str = "a location is DIR, [USER@]HOST:DIR, ssh://[USER@]HOST[:PORT]/DIR, s3://BUCKET/PREFIX or store:DIR; write ./a:b for a local name with a colon";

/// A key in S3 has at most 1,024 bytes.
const MAX_PREFIX: usize = 900;

#[derive(clap::Args)]
// The forms of a location are not links.
#[allow(rustdoc::broken_intra_doc_links)]
#[command(next_help_heading = "Other machines")]
pub struct Reach {
    /// Run this instead of ssh, as COMMAND [USER@]HOST REMOTE-COMMAND
    #[arg(long, value_name = "COMMAND")]
    ssh: Option<OsString>,
    /// The refluent program on the other machines
    #[arg(long, value_name = "PATH")]
    remote_binary: Option<OsString>,
    /// Limit each link, each way, to RATE KiB a second; the suffixes K, M and G are allowed
    #[arg(long, value_name = "RATE", value_parser = rate)]
    bwlimit: Option<u64>,
    /// Give up on a machine or a store that has been silent for this long
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = clap::value_parser!(u64).range(1..=86_400))]
    timeout: u64,
    #[command(flatten)]
    secrets: Secrets,
}

/// One replica, or a path in one.
#[derive(clap::Args)]
pub struct TargetArguments {
    /// A replica, or a path in one; it may be on another machine, or a store
    #[arg(default_value = ".")]
    path: OsString,
    #[command(flatten)]
    reach: Reach,
}

impl TargetArguments {
    pub fn resolve(self) -> Result<(Target, Connector), Failure> {
        Ok((parse(self.path)?, self.reach.connector()?))
    }
}

fn rate(text: &str) -> Result<u64, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let power = ["K", "M", "G"].iter().position(|prefix| {
        ["", "B", "iB"]
            .iter()
            .any(|rest| unit.eq_ignore_ascii_case(&format!("{prefix}{rest}")))
    });
    match (
        number.trim().parse::<f64>(),
        power.or(unit.is_empty().then_some(0)),
    ) {
        (Ok(number @ 0.0..), Some(power)) => {
            Ok((number * 1024_f64.powi(power as i32 + 1)).ceil() as u64)
        }
        _ => Err("a rate is a number of KiB a second, such as 500, 1.5M or 0 for no limit".into()),
    }
}

impl Reach {
    pub fn connector(self) -> Result<Connector, Failure> {
        self.ways().map(|ways| Connector::new(ways, Env::system()))
    }

    pub fn ways(self) -> Result<ConnectOptions, Failure> {
        let words = self.ssh.map(|command| {
            let words = shlex::bytes::split(command.as_bytes()).filter(|words| !words.is_empty());
            words.ok_or_else(|| {
                Failure::usage(
                    "the --ssh command is empty, or has an open quote",
                    "for example: --ssh 'ssh -p 2222'",
                )
            })
        });
        if self
            .remote_binary
            .as_ref()
            .is_some_and(|path| path.is_empty() || path.as_bytes().contains(&b'\n'))
        {
            return Err(Failure::usage(
                "the --remote-binary path is empty, or has a newline",
                "name the program on the other machine",
            ));
        }
        let default = Transport::default();
        let transport = Transport {
            ssh: words.transpose()?.map_or(default.ssh, |words| {
                words.into_iter().map(OsString::from_vec).collect()
            }),
            remote_binary: self.remote_binary,
            timeout: Duration::from_secs(self.timeout),
            rate: self.bwlimit.unwrap_or(0),
            prompts: std::io::stdin().is_terminal(),
        };
        let stores = StoreOptions {
            passphrase: self.secrets.passphrase()?,
            timeout: transport.timeout,
            rate: transport.rate,
        };
        Ok(ConnectOptions {
            transport,
            stores: stores.into(),
        })
    }
}

/// The replicas that these arguments bring together.
pub fn invite(arguments: Vec<OsString>) -> Result<Vec<Target>, Failure> {
    Ok(sync::resolve_targets(
        arguments.into_iter().map(parse).collect::<Result<_, _>>()?,
        &Env::system(),
    )?)
}

pub fn parse(text: OsString) -> Result<Target, Failure> {
    let location = location(text.as_bytes()).map_err(|cause| {
        Failure::usage(format!("`{}`: {cause}", printable(text.as_bytes())), FORMS)
    })?;
    Ok(Target {
        spelling: text.into_vec(),
        location,
    })
}

fn location(text: &[u8]) -> Result<Location, &'static str> {
    if let Some(rest) = text.strip_prefix(b"s3://") {
        return in_s3(rest).map(Location::Store);
    }
    if let Some(dir) = text.strip_prefix(b"store:") {
        // A shell does not expand a tilde after the colon.
        let in_home = dir
            .strip_prefix(b"~/")
            .zip(std::env::home_dir())
            .map(|(rest, home)| home.join(OsStr::from_bytes(rest)));
        let dir = in_home.map_or_else(|| OsStr::from_bytes(dir).into(), OsString::from);
        return if dir.is_empty() {
            Err("it has no directory")
        } else {
            Ok(Location::Store(StoreAddress::Dir(dir)))
        };
    }
    let first_slash = text
        .iter()
        .position(|&byte| byte == b'/')
        .unwrap_or(text.len());
    let (login, port, dir) = if let Some(rest) = text.strip_prefix(b"ssh://") {
        let (authority, dir) = rest.split_at(
            rest.iter()
                .position(|&byte| byte == b'/')
                .ok_or("it has no directory")?,
        );
        let (login, port) = split_login(authority);
        let number = |port: &[u8]| {
            str::from_utf8(port)
                .ok()?
                .parse()
                .ok()
                .filter(|&port| port > 0)
        };
        let dir = if dir == b"/~" || dir.starts_with(b"/~/") {
            &dir[1..]
        } else {
            dir
        };
        (
            login,
            port.map(|port| number(port).ok_or("its port is not a number from 1 to 65535"))
                .transpose()?,
            dir,
        )
    } else {
        // As in rsync, a colon before any slash names another machine.
        match split_login(&text[..first_slash]) {
            _ if text.is_empty() => return Err("it is empty"),
            (_, None) => return Ok(Location::Local(OsStr::from_bytes(text).into())),
            (_, Some(b"")) if text[first_slash..].starts_with(b"//") => {
                return Err("that is not a kind of location that we know");
            }
            (login, Some(_)) => (login, None, &text[login.len() + 1..]),
        }
    };
    Ok(Location::Ssh {
        host: Host {
            destination: destination(login)?,
            port,
        },
        dir: OsStr::from_bytes(dir).into(),
    })
}

fn in_s3(text: &[u8]) -> Result<StoreAddress, &'static str> {
    let text = str::from_utf8(text).map_err(|_| "it is not UTF-8")?;
    let (bucket, prefix) = text.split_once('/').unwrap_or((text, ""));
    let names: Vec<&str> = prefix.split('/').filter(|name| !name.is_empty()).collect();
    let is_bucket = bucket.starts_with(|c: char| c.is_ascii_alphanumeric()) && bucket.len() <= 255;
    if !is_bucket
        || !bucket
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte))
    {
        Err("its bucket is empty, or has a character that no bucket has")
    } else if names
        .iter()
        .any(|name| [".", ".."].contains(name) || name.contains(char::is_control))
    {
        Err("its prefix has a `.`, a `..` or a control character")
    } else if prefix.len() > MAX_PREFIX {
        Err("its prefix is longer than the limit of 900 bytes")
    } else {
        Ok(StoreAddress::S3 {
            bucket: bucket.into(),
            prefix: names.join("/"),
        })
    }
}

/// At the first colon that is not between brackets.
fn split_login(text: &[u8]) -> (&[u8], Option<&[u8]>) {
    let mut in_brackets = false;
    let colon = text.iter().position(|&byte| {
        in_brackets = (in_brackets || byte == b'[') && byte != b']';
        byte == b':' && !in_brackets
    });
    colon.map_or((text, None), |colon| {
        (&text[..colon], Some(&text[colon + 1..]))
    })
}

/// `[USER@]HOST` as ssh takes it. It must not pass for an option, nor mean anything to a ProxyCommand's shell.
fn destination(login: &[u8]) -> Result<String, &'static str> {
    let login = str::from_utf8(login).map_err(|_| "its host is not UTF-8")?;
    let (user, host) = login
        .rsplit_once('@')
        .map_or((None, login), |(user, host)| (Some(user), host));
    let host = host
        .strip_prefix('[')
        .and_then(|host| host.strip_suffix(']'))
        .unwrap_or(host);
    let is_plain = |name: &str, extra: &str| {
        !name.is_empty()
            && name
                .chars()
                .all(|c| c.is_alphanumeric() || "._-+".contains(c) || extra.contains(c))
    };
    if host.starts_with('-') || login.starts_with('-') {
        Err("a host or a user cannot begin with `-`")
    } else if is_plain(host, ":%") && user.is_none_or(|user| is_plain(user, "@\\")) {
        Ok(user.map_or(host.into(), |user| format!("{user}@{host}")))
    } else {
        Err("its host or user is empty, or has a character that no such name has")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_is_read_and_can_be_written_back() {
        let remote = |destination: &str, port, dir: &str| Location::Ssh {
            host: Host {
                destination: destination.into(),
                port,
            },
            dir: dir.into(),
        };
        let cases = [
            ("./a:b", Location::Local("./a:b".into())),
            ("d/a:b", Location::Local("d/a:b".into())),
            ("nas:", remote("nas", None, "")),
            ("me@nas:~/a:b/c", remote("me@nas", None, "~/a:b/c")),
            (
                "me@[fe80::1%eth0]:/d",
                remote("me@fe80::1%eth0", None, "/d"),
            ),
            ("ssh://nas/srv/d", remote("nas", None, "/srv/d")),
            (
                "ssh://me@[::1]:2222/~/d",
                remote("me@::1", Some(2222), "~/d"),
            ),
        ];
        for (text, expected) in cases {
            assert_eq!(location(text.as_bytes()).as_ref(), Ok(&expected));
            assert_eq!(location(&expected.to_bytes()), Ok(expected));
        }
        for text in [
            "",
            ":d",
            "-oProxyCommand=x:d",
            "me@-x:d",
            "a b:d",
            "$(x):d",
            "ssh://nas",
            "ssh://nas:x/d",
            "ssh://-x/d",
            "ftp://nas/d",
        ] {
            assert!(location(text.as_bytes()).is_err(), "{text}");
        }
    }

    #[test]
    fn rates_are_kibibytes_unless_they_say_otherwise() {
        assert_eq!(
            ["500", "1.5M", "2kib", "0"].map(|text| rate(text).unwrap()),
            [512_000, 1_572_864, 2048, 0]
        );
        assert!(
            ["fast", "-1", "3T", ""]
                .iter()
                .all(|text| rate(text).is_err())
        );
    }
}
