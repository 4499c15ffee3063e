//! The flags that limit one sync to some paths.

use std::ffi::{OsStr, OsString};

use crate::config::filter::PathFilter;
use crate::config::patterns::Pattern;
use crate::platform::os_str;
use crate::report::error::ExplainedError;
use crate::tree::Path;
use crate::tree::names::{parse_synced, printable};

/// Which paths one sync covers.
#[derive(clap::Args)]
pub struct FilterArguments {
    /// Sync only this path, given from the root of the folder; can be repeated
    #[arg(long, value_name = "PATH", conflicts_with = "give_up_missing")]
    only: Vec<OsString>,
    /// Leave out of this sync what an ignore rule of this form would match; can be repeated
    #[arg(long, value_name = "PATTERN", conflicts_with = "give_up_missing")]
    exclude: Vec<String>,
}

impl FilterArguments {
    /// Returns the filter that the flags stand for.
    pub fn into_filter(self) -> Result<PathFilter, ExplainedError> {
        let mut only = Vec::new();
        for value in &self.only {
            only.push(parse_path(value, "--only", "--only photos/2024")?);
        }
        // The root holds all the other paths, and to name none is to choose it.
        if only.iter().any(Path::is_root) {
            only.clear();
        }
        for pattern in &self.exclude {
            check_pattern(pattern)?;
        }
        PathFilter::new(only, self.exclude).map_err(|_| {
            ExplainedError::usage(
                "the patterns of --exclude pass the limits of an ignore file",
                "use fewer and broader ones",
            )
        })
    }
}

/// Reads a path from the root of the folder, for a `flag` that is used as in `example`. A `.` and an
/// extra `/` mean nothing.
pub fn parse_path(value: &OsStr, flag: &str, example: &str) -> Result<Path, ExplainedError> {
    let bytes = os_str::as_bytes(value);
    let refuse = |cause: &str| {
        ExplainedError::usage(
            format!("{flag} '{}': {cause}", printable(bytes)),
            format!("give the path from the root of the folder, as in `{example}`"),
        )
    };
    if bytes.is_empty() {
        return Err(refuse("the path is empty"));
    }
    if bytes.starts_with(b"/") {
        return Err(refuse("the path is absolute"));
    }
    let mut names: Vec<&[u8]> = bytes.split(|&byte| byte == b'/').collect();
    names.retain(|&name| !name.is_empty() && name != b".");
    if names.is_empty() {
        return Ok(Path::root());
    }
    if names.contains(&&b".."[..]) {
        return Err(refuse("the path has `..` in it"));
    }
    parse_synced(&names.join(&b'/')).map_err(|_| refuse("that name is never synced"))
}

/// Checks that the value of `--exclude` is one rule that could match something.
fn check_pattern(pattern: &str) -> Result<(), ExplainedError> {
    let refuse = |cause: &str| {
        Err(ExplainedError::usage(
            format!("--exclude '{}': {cause}", printable(pattern.as_bytes())),
            "write it as a line of .refluentignore, such as '*.iso', 'cache/' or '/notes/draft'",
        ))
    };
    let rule = pattern.trim();
    if rule.is_empty() || pattern.contains(['\n', '\r']) {
        return refuse("a pattern is one line that is not empty");
    }
    if rule.starts_with('#') {
        return refuse("that is a comment; write `\\#` for a name that starts with `#`");
    }
    let path = rule.strip_prefix('!').unwrap_or(rule);
    if path.split('/').any(|name| name == "." || name == "..") {
        return refuse("`.` and `..` match nothing; a `/` at the start stands for the root");
    }
    match Pattern::try_from(pattern.to_owned()) {
        Ok(_) => Ok(()),
        Err(error) => refuse(&error.to_string()),
    }
}
