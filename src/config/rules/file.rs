//! The text of a file of rules or settings, and the error for one that cannot be used.

use std::fmt;

use super::file_names::{GIT_IGNORE_FILE, SETTINGS_FILE};
use crate::config::text::{self, Undecodable};
use crate::tree::{Path, names};

/// The most bytes that a file of rules or settings may hold.
pub const MAX_FILE_LENGTH: u64 = 1 << 20;

/// A file that decides what is ignored: one with rules, or the one with the settings.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RuleFile {
    pub path: Path,
    /// What it says, with `\n` for every line end.
    pub text: String,
}

impl RuleFile {
    /// Reads the `bytes` of the file at `path`, in any Unicode encoding.
    ///
    /// What a comment says does not matter, so comments may also be in a legacy code page.
    pub fn decode(path: Path, bytes: &[u8]) -> Result<Self, BadFile> {
        check_length(&path, bytes.len() as u64)?;
        let is_git = path.name() == GIT_IGNORE_FILE.as_bytes();
        let decode = if is_git {
            text::decode_as_git_does
        } else {
            text::decode
        };
        let mut decoded = decode(bytes);
        if let Err(Undecodable::NotUtf8 { .. }) = decoded {
            decoded = decode(&with_comments_emptied(bytes));
        }
        match decoded {
            Ok(text) => Ok(Self { path, text }),
            Err(cause) => {
                // Where a line is to blame, the cause names it.
                let line = None;
                Err(BadFile::new(&path, line, cause))
            }
        }
    }

    /// Reads the `bytes` of a repository's `info/exclude`. Git takes any bytes, so this does too.
    pub fn of_git_excludes(path: Path, bytes: &[u8]) -> Self {
        let text = text::decode_as_git_does(bytes).unwrap_or_else(|cause| {
            tracing::debug!(%path, %cause, "some rules may match nothing");
            String::from_utf8_lossy(bytes).replace("\r\n", "\n")
        });
        Self { path, text }
    }

    /// Returns the error for a mistake in this file, at `line` if that is known.
    pub fn error(&self, line: Option<usize>, cause: impl fmt::Display) -> BadFile {
        BadFile::new(&self.path, line, cause)
    }

    /// Whether this is a `.gitignore`.
    pub fn is_git(&self) -> bool {
        self.path.name() == GIT_IGNORE_FILE.as_bytes()
    }

    /// Whether this is the shared settings file.
    pub fn is_settings(&self) -> bool {
        self.path.name() == SETTINGS_FILE.as_bytes()
    }
}

/// Checks that the file of rules or settings at `path` may have this many bytes.
pub fn check_length(path: &Path, length: u64) -> Result<(), BadFile> {
    if length > MAX_FILE_LENGTH {
        let no_line = None;
        return Err(BadFile::new(
            path,
            no_line,
            "it is larger than the limit of 1 MiB",
        ));
    }
    Ok(())
}

/// Returns `bytes` with each comment line cut down to its `#`, so that line numbers stay the same.
fn with_comments_emptied(bytes: &[u8]) -> Vec<u8> {
    let mut emptied = Vec::new();
    for line in bytes.split_inclusive(|&byte| byte == b'\n') {
        // A lone `\r` ends a line too, and a rule may follow it.
        let holds_more_lines = line.trim_ascii_end().contains(&b'\r');
        if line.starts_with(b"#") && !holds_more_lines {
            emptied.extend_from_slice(b"#\n");
        } else {
            emptied.extend_from_slice(line);
        }
    }
    emptied
}

/// Returns a hash by which replicas tell whether they have the same rule files. `files` must be
/// sorted.
///
/// It is zero if there are none. Otherwise it is the XXH3-128 of the number of files, and then of
/// the path and the text of each, each after its length in bytes. Numbers are postcard's varints.
pub fn digest(files: &[RuleFile]) -> u128 {
    if files.is_empty() {
        return 0;
    }
    let paths_and_texts: Vec<(Vec<u8>, &str)> = files
        .iter()
        .map(|file| (file.path.to_bytes(), file.text.as_str()))
        .collect();
    let encoded = postcard::to_stdvec(&paths_and_texts).expect("bytes and text can be encoded");
    xxhash_rust::xxh3::xxh3_128(&encoded)
}

/// The error for a file of rules or settings that cannot be read or understood.
///
/// It stops a sync, since going on could send what the file excludes.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct BadFile {
    /// The path, the line if it is known, and the cause.
    message: String,
}

impl BadFile {
    /// Returns the error for the file at `path`. The `cause` may quote the file, which may come
    /// from another machine, so it is escaped to be safe for a terminal.
    pub fn new(path: &Path, line: Option<usize>, cause: impl fmt::Display) -> Self {
        let cause = names::printable(cause.to_string().as_bytes());
        let message = match line {
            Some(line) => format!("{path}, line {line}: {cause}"),
            None => format!("{path}: {cause}"),
        };
        Self { message }
    }

    /// Returns the error that displays as `message`, as when it has come from another machine.
    pub fn from_message(message: &str) -> Self {
        Self {
            message: message.to_owned(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_digest_is_that_of_the_written_down_encoding() {
        let file = |path: &str, text: &str| RuleFile {
            path: path.parse().unwrap(),
            text: text.into(),
        };
        let files = [file("a/b", "*.o\n"), file("c", "")];
        let encoding = b"\x02\x03a/b\x04*.o\n\x01c\x00";
        assert_eq!(digest(&files), xxhash_rust::xxh3::xxh3_128(encoding));
        assert_eq!(digest(&[]), 0);
    }

    #[test]
    fn only_comments_may_be_in_a_legacy_code_page() {
        let decode = |bytes: &[u8]| RuleFile::decode("rules".parse().unwrap(), bytes);
        assert_eq!(decode(b"# caf\xe9\r\n*.o\n").unwrap().text, "#\n*.o\n");
        assert!(decode(b"# caf\xe9\r*.o\n").is_err());
        assert!(decode(b"caf\xe9\n").is_err());
    }
}
