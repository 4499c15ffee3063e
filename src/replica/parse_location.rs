//! Parsing the location of a replica: a local directory, one on another machine, or a store.

use std::ffi::OsString;

use crate::platform::{host, os_str};
use crate::replica::location::{Host, Location, StoreAddress};

/// The length of the longest bucket name.
const MAX_BUCKET_BYTES: usize = 255;
/// The length of the longest prefix. It leaves room for our own names in S3's 1,024 bytes a key.
const MAX_PREFIX_BYTES: usize = 900;

/// The hint for text that is not a location.
pub const LOCATION_HINT: &str = "a location is DIR, [USER@]HOST:DIR, ssh://[USER@]HOST[:PORT]/DIR, \
    s3://BUCKET/PREFIX, rclone://REMOTE/PATH or store:DIR; \
    write ./a:b for a local name with a colon";

/// Why some text is not a location. Each message is written to follow that text.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadLocation {
    #[error("it is empty")]
    Empty,
    #[error("it has no directory")]
    NoDirectory,
    #[error("that is not a kind of location that we know")]
    UnknownScheme,
    #[error("its port is not a number from 1 to 65535")]
    Port,
    #[error("its host is not UTF-8")]
    LoginNotUtf8,
    #[error("a host or a user cannot begin with `-`")]
    LoginLikeOption,
    #[error("its host or user is empty, or has a character that no such name has")]
    LoginCharacters,
    #[error("it is not UTF-8")]
    StoreNotUtf8,
    #[error("its bucket is empty, or has a character that no bucket has")]
    Bucket,
    #[error("its remote is empty, or has a character that no remote of rclone has")]
    Remote,
    #[error("its prefix has a `.`, a `..` or a control character")]
    PrefixCharacters,
    #[error("its prefix is longer than the limit of {MAX_PREFIX_BYTES} bytes")]
    PrefixTooLong,
}

/// Returns the location that a person means by `text`.
pub fn parse_location(text: &[u8]) -> Result<Location, BadLocation> {
    if text.is_empty() {
        Err(BadLocation::Empty)
    } else if let Some(rest) = text.strip_prefix(b"s3://") {
        parse_s3_store(rest).map(Location::Store)
    } else if let Some(rest) = text.strip_prefix(b"rclone://") {
        parse_rclone_store(rest).map(Location::Store)
    } else if let Some(rest) = text.strip_prefix(b"store:") {
        parse_directory_store(rest).map(Location::Store)
    } else if let Some(rest) = text.strip_prefix(b"ssh://") {
        parse_ssh_url(rest)
    } else {
        parse_directory(text)
    }
}

/// Parses the `BUCKET/PREFIX` of an `s3://` location.
fn parse_s3_store(text: &[u8]) -> Result<StoreAddress, BadLocation> {
    let text = str::from_utf8(text).map_err(|_| BadLocation::StoreNotUtf8)?;
    let (bucket, prefix) = text.split_once('/').unwrap_or((text, ""));
    if !is_bucket_name(bucket) {
        return Err(BadLocation::Bucket);
    }
    Ok(StoreAddress::S3 {
        bucket: bucket.to_owned(),
        prefix: parse_prefix(prefix)?,
    })
}

/// Parses the `REMOTE/PATH` of an `rclone://` location. A second slash makes the path absolute.
fn parse_rclone_store(text: &[u8]) -> Result<StoreAddress, BadLocation> {
    let text = str::from_utf8(text).map_err(|_| BadLocation::StoreNotUtf8)?;
    // People who know rclone write `REMOTE:PATH`.
    let (remote, path) = text.split_once(['/', ':']).unwrap_or((text, ""));
    // With a comma, the name could set options of rclone, among them programs to run.
    if !is_plain_name(remote, "@ ") || remote.starts_with(['-', ' ']) || remote.ends_with(' ') {
        return Err(BadLocation::Remote);
    }
    let root = if path.starts_with('/') { "/" } else { "" };
    Ok(StoreAddress::Rclone {
        remote: remote.to_owned(),
        path: format!("{root}{}", parse_prefix(path)?),
    })
}

/// Returns the path of a store within its service, with no slash at either end.
fn parse_prefix(prefix: &str) -> Result<String, BadLocation> {
    let names: Vec<&str> = prefix.split('/').filter(|name| !name.is_empty()).collect();
    for &name in &names {
        if name == "." || name == ".." || name.contains(char::is_control) {
            return Err(BadLocation::PrefixCharacters);
        }
    }
    if prefix.len() > MAX_PREFIX_BYTES {
        return Err(BadLocation::PrefixTooLong);
    }
    Ok(names.join("/"))
}

fn is_bucket_name(name: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b".-_".contains(&byte);
    name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name.len() <= MAX_BUCKET_BYTES
        && name.bytes().all(is_allowed)
}

/// Parses the `DIR` of a `store:` location.
fn parse_directory_store(dir: &[u8]) -> Result<StoreAddress, BadLocation> {
    if dir.is_empty() {
        return Err(BadLocation::NoDirectory);
    }
    // A shell does not expand a tilde after the colon, so we do.
    if let Some(below_home) = dir.strip_prefix(b"~/")
        && let Some(home) = host::home_dir()
    {
        let expanded = home.join(to_os_string(below_home));
        return Ok(StoreAddress::Dir(expanded.into()));
    }
    Ok(StoreAddress::Dir(to_os_string(dir)))
}

/// Parses the `[USER@]HOST[:PORT]/DIR` of an `ssh://` location.
fn parse_ssh_url(text: &[u8]) -> Result<Location, BadLocation> {
    let slash = find_slash(text).ok_or(BadLocation::NoDirectory)?;
    let (mut login, mut dir) = text.split_at(slash);
    let mut port = None;
    if let Some(colon) = find_colon_outside_brackets(login) {
        port = Some(parse_port(&login[colon + 1..]).ok_or(BadLocation::Port)?);
        login = &login[..colon];
    }
    // The path of a URL begins with a slash even when it means the home directory.
    if dir == b"/~" || dir.starts_with(b"/~/") {
        dir = &dir[1..];
    }
    ssh_location(login, port, dir)
}

fn parse_port(text: &[u8]) -> Option<u16> {
    let port: std::num::NonZeroU16 = str::from_utf8(text).ok()?.parse().ok()?;
    Some(port.get())
}

/// Parses `DIR` or `[USER@]HOST:DIR`. As in rsync, a colon before any slash names another machine.
fn parse_directory(text: &[u8]) -> Result<Location, BadLocation> {
    let before_slash = &text[..find_slash(text).unwrap_or(text.len())];
    let Some(colon) = find_colon_outside_brackets(before_slash) else {
        return Ok(Location::Local(to_os_string(text)));
    };
    let login = &text[..colon];
    let dir = &text[colon + 1..];
    // This is a URL such as `ftp://nas/d`, not a directory on a host called `ftp`.
    if dir.starts_with(b"//") {
        return Err(BadLocation::UnknownScheme);
    }
    let default_port = None;
    ssh_location(login, default_port, dir)
}

fn ssh_location(login: &[u8], port: Option<u16>, dir: &[u8]) -> Result<Location, BadLocation> {
    let destination = parse_login(login)?;
    Ok(Location::Ssh {
        host: Host { destination, port },
        dir: to_os_string(dir),
    })
}

/// Returns `[USER@]HOST` as ssh takes it, which is without brackets around an IPv6 address.
///
/// This guards against command injection. The result becomes an argument of ssh, so it must not
/// look like an option, nor hold anything special to the shell that runs a `ProxyCommand`.
fn parse_login(login: &[u8]) -> Result<String, BadLocation> {
    let login = str::from_utf8(login).map_err(|_| BadLocation::LoginNotUtf8)?;
    let (user, host) = match login.rsplit_once('@') {
        Some((user, host)) => (Some(user), without_brackets(host)),
        None => (None, without_brackets(login)),
    };
    if login.starts_with('-') || host.starts_with('-') {
        return Err(BadLocation::LoginLikeOption);
    }
    // An IPv6 address has colons, and perhaps a zone after a `%`.
    if !is_plain_name(host, ":%") {
        return Err(BadLocation::LoginCharacters);
    }
    match user {
        None => Ok(host.to_owned()),
        // A user in a domain is written `user@domain` or `domain\user`.
        Some(user) if is_plain_name(user, "@\\") => Ok(format!("{user}@{host}")),
        Some(_) => Err(BadLocation::LoginCharacters),
    }
}

fn without_brackets(host: &str) -> &str {
    let inside = host
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'));
    inside.unwrap_or(host)
}

/// Whether `name` is one or more letters, digits, `._-+` and characters from `also_allowed`.
fn is_plain_name(name: &str, also_allowed: &str) -> bool {
    let is_allowed = |character: char| {
        character.is_alphanumeric()
            || "._-+".contains(character)
            || also_allowed.contains(character)
    };
    !name.is_empty() && name.chars().all(is_allowed)
}

fn find_slash(text: &[u8]) -> Option<usize> {
    text.iter().position(|&byte| byte == b'/')
}

/// Returns the position of the first colon that is not part of an IPv6 address in brackets.
fn find_colon_outside_brackets(text: &[u8]) -> Option<usize> {
    let mut in_brackets = false;
    for (position, byte) in text.iter().enumerate() {
        match byte {
            b'[' => in_brackets = true,
            b']' => in_brackets = false,
            b':' if !in_brackets => return Some(position),
            _ => {}
        }
    }
    None
}

fn to_os_string(bytes: &[u8]) -> OsString {
    os_str::as_os_str(bytes).to_owned()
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
        let rclone = |remote: &str, path: &str| {
            let (remote, path) = (remote.into(), path.into());
            Location::Store(StoreAddress::Rclone { remote, path })
        };
        let cases = [
            ("rclone://my drive/a//b:c/", rclone("my drive", "a/b:c")),
            ("rclone://nas//srv/d", rclone("nas", "/srv/d")),
            ("rclone://nas:d", rclone("nas", "d")),
            ("rclone://nas", rclone("nas", "")),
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
            assert_eq!(parse_location(text.as_bytes()).as_ref(), Ok(&expected));
            assert_eq!(parse_location(&expected.to_bytes()), Ok(expected));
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
            "rclone:///d",
            "rclone://:sftp/d",
            "rclone://nas,ssh=x/d",
            "rclone://nas/../d",
        ] {
            assert!(parse_location(text.as_bytes()).is_err(), "{text}");
        }
    }
}
