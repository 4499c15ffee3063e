//! The values of `--ssh` and `--remote-binary`: checking them, and making them fit to remember.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use crate::platform::{FileKind, fs, os_str};

/// The options of ssh that name a file.
const FILE_OPTIONS: [&str; 3] = ["-F", "-i", "-E"];
/// Parts of the name of a variable or an option that is given a secret.
const SECRET_NAMES: [&str; 5] = ["pass", "pw", "secret", "token", "proxy-auth"];
/// Endings of such names that only say whether to use a password, or where to get it.
const HARMLESS_ENDINGS: [&str; 5] = ["authentication", "prompts", "askpass", "require", "file"];

/// Splits an ssh command into a program and its arguments, as a shell would. Returns `None` if it is
/// empty, or has an open quote.
pub fn split_ssh_command(command: &OsStr) -> Option<Vec<OsString>> {
    let words = shlex::bytes::split(os_str::as_bytes(command))?;
    if words.is_empty() {
        return None;
    }
    Some(words.into_iter().map(os_str::into_os_string).collect())
}

/// Whether `path` can be sent to the other machine as the one line that names refluent there.
pub fn is_remote_binary(path: &OsStr) -> bool {
    !path.is_empty() && !os_str::as_bytes(path).contains(&b'\n')
}

/// Returns the ssh command of these `words` as text that means the same in any directory. The error
/// says why it must not be written down.
pub fn lasting_ssh_command(words: &[OsString]) -> Result<String, &'static str> {
    let not_text = "its --ssh command is not UTF-8";
    let words: Option<Vec<&str>> = words.iter().map(|word| word.to_str()).collect();
    let words = words.ok_or(not_text)?;
    if may_hold_a_secret(&words) {
        return Err("its --ssh command seems to hold a password");
    }
    let mut lasting = Vec::new();
    for (position, &word) in words.iter().enumerate() {
        // A program with no slash is looked for on the PATH, and a plain word may be a user's name.
        let may_be_a_path = match position.checked_sub(1) {
            None => word.contains('/'),
            Some(previous) => word.contains(['/', '.']) || FILE_OPTIONS.contains(&words[previous]),
        };
        match absolute_if_file(word) {
            Some(path) if may_be_a_path => lasting.push(path),
            _ => lasting.push(with_absolute_value(word).unwrap_or_else(|| word.to_owned())),
        }
    }
    shlex::try_join(lasting.iter().map(String::as_str)).or(Err(not_text))
}

/// Returns an option such as `-Fconfig` or `IdentityFile=key`, with its file made absolute. It is
/// `None` for any other word.
fn with_absolute_value(word: &str) -> Option<String> {
    for option in FILE_OPTIONS {
        if let Some(file) = word.strip_prefix(option) {
            return Some(format!("{option}{}", absolute_if_file(file)?));
        }
    }
    let (name, file) = word.split_once('=')?;
    let file = absolute_if_file(file)?;
    // ssh splits the value of such an option at spaces.
    let quote = if file.contains(' ') { "\"" } else { "" };
    let is_file_option = name.to_lowercase().ends_with("file");
    is_file_option.then(|| format!("{name}={quote}{file}{quote}"))
}

fn absolute_if_file(word: &str) -> Option<String> {
    let path = Path::new(word);
    if fs::stat(path).ok()?.kind != FileKind::Regular {
        return None;
    }
    fs::absolute(path).ok()?.to_str().map(str::to_owned)
}

/// Whether a command has a password in one of the usual places: `sshpass -p`, plink's `-pw`, an
/// option or a variable that is named for one, or a URL.
fn may_hold_a_secret(words: &[&str]) -> bool {
    // An argument may itself be a command, such as a `ProxyCommand`.
    let text = words.join(" ").to_lowercase();
    let mut previous = "";
    for word in text.split_whitespace() {
        // With these two options, sshpass reads the password from elsewhere.
        let is_for_sshpass =
            previous.ends_with("sshpass") && !word.starts_with("-f") && word != "-e";
        if is_for_sshpass || word == "-pw" || names_a_secret(word) || is_url_with_password(word) {
            return true;
        }
        previous = word;
    }
    false
}

/// Whether `word` is `NAME=VALUE` or `--NAME`, with a name that suggests a secret.
fn names_a_secret(word: &str) -> bool {
    let name = match word.split_once('=') {
        Some((name, _)) => name,
        None if word.starts_with("--") => word,
        None => return false,
    };
    SECRET_NAMES.iter().any(|part| name.contains(part))
        && !HARMLESS_ENDINGS.iter().any(|ending| name.ends_with(ending))
}

fn is_url_with_password(word: &str) -> bool {
    let Some((_, address)) = word.split_once("://") else {
        return false;
    };
    address
        .split_once('@')
        .is_some_and(|(user, _)| user.contains(':'))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lasting(command: &str) -> Result<String, &'static str> {
        lasting_ssh_command(&split_ssh_command(command.as_ref()).unwrap())
    }

    #[test]
    fn a_file_is_made_absolute_however_its_option_is_spelled() {
        let file = absolute_if_file("Cargo.toml").unwrap();
        for option in ["-F ", "-F", "-i", "-oIdentityFile=", "-o IdentityFile="] {
            let command = lasting(&format!("ssh {option}Cargo.toml")).unwrap();
            let words = shlex::split(&command).unwrap();
            assert_eq!(words.join(" "), format!("ssh {option}{file}"));
        }
    }

    #[test]
    fn a_command_with_a_password_is_not_fit_to_remember() {
        for command in [
            "sshpass -p hush ssh",
            "/usr/bin/sshpass -v -phush ssh",
            "env SSHPASS=hush sshpass -e ssh",
            "plink -pw hush",
            "env PW=hush wrapper",
            "tool --password hush",
            "ssh -o 'ProxyCommand=sshpass -p hush ssh -W %h:%p jump'",
            "ssh -o 'ProxyCommand tunnel https://me:hush@proxy %h'",
        ] {
            assert!(lasting(command).is_err(), "{command}");
        }
        for command in [
            "ssh -p 2222 -o PasswordAuthentication=no",
            "sshpass -f /no/such/file ssh -p 2222",
            "sshpass -e ssh",
        ] {
            assert!(lasting(command).is_ok(), "{command}");
        }
    }
}
