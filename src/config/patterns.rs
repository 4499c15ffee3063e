//! The patterns by which settings name files and directories. They have the syntax of ignore rules.

use std::fmt;
use std::sync::Arc;

use crate::config::rules::{Layer, MAX_RULE_LENGTH, RuleFile};
use crate::tree::names::{is_within, original_path, self_and_ancestors};
use crate::tree::{Delta, Path};

/// A pattern for paths, relative to the root of the folder. Cloning it does not compile it again.
#[derive(Clone)]
pub struct Pattern {
    text: String,
    /// The pattern, compiled as if it were a file of ignore rules.
    compiled: Arc<Layer>,
}

/// The error for a pattern that is too long, or has a mistake in its syntax.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("this is not a valid pattern")]
pub struct InvalidPattern;

impl Pattern {
    /// Returns a pattern that matches the directory `dir`, unless its path is too long for one.
    ///
    /// Like any pattern, it does not tell conflict copies from their original. It may match similar names
    /// too, as it has a wildcard for all but ASCII letters and digits.
    pub fn covering_dir(dir: &Path) -> Option<Self> {
        let mut text = String::from("/");
        for name in original_path(dir).names() {
            for &byte in name {
                if byte.is_ascii_alphanumeric() {
                    text.push(byte.into());
                } else if !text.ends_with('*') {
                    text.push('*');
                }
            }
            text.push('/');
        }
        Self::try_from(text)
            .inspect_err(
                |error| tracing::debug!(%dir, %error, "cannot name a directory by a pattern"),
            )
            .ok()
    }

    /// Returns the pattern as it was written.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Whether the pattern matches `path` itself. The directories above it are not tried.
    pub fn matches(&self, path: &Path, is_dir: bool) -> bool {
        self.compiled.matches(path, is_dir)
    }
}

impl TryFrom<String> for Pattern {
    type Error = InvalidPattern;

    fn try_from(text: String) -> Result<Self, InvalidPattern> {
        if text.len() > MAX_RULE_LENGTH {
            return Err(InvalidPattern);
        }
        let as_rule_file = RuleFile {
            path: Path::root(),
            text: text.clone(),
        };
        match Layer::new(as_rule_file) {
            Ok(compiled) => Ok(Self { text, compiled }),
            Err(error) => {
                tracing::debug!(pattern = ?text, %error, "cannot compile a pattern");
                Err(InvalidPattern)
            }
        }
    }
}

impl From<Pattern> for String {
    fn from(pattern: Pattern) -> Self {
        pattern.text
    }
}

impl fmt::Debug for Pattern {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text.fmt(formatter)
    }
}

/// Returns the uppermost directories that match one of `patterns`, and that `delta` changes or
/// changes something in. They are sorted.
pub fn touched_dirs(patterns: &[Pattern], delta: &Delta) -> Vec<Path> {
    let mut touched: Vec<Path> = Vec::new();
    if patterns.is_empty() {
        return touched;
    }
    let is_dir = true;
    let matches = |dir: &Path| patterns.iter().any(|pattern| pattern.matches(dir, is_dir));

    // No directory at or above this one matches. Neighbouring changes share most of their
    // ancestors, which are thus tried only once. The root is never tried.
    let mut known_unmatched = Path::root();
    for change in delta.iter() {
        if touched
            .last()
            .is_some_and(|dir| is_within(&change.path, dir))
        {
            continue;
        }
        let lowest_dir = if change.before.is_dir() || change.after.is_dir() {
            change.path.clone()
        } else {
            change.path.parent().unwrap_or_else(Path::root)
        };
        let untried =
            self_and_ancestors(&lowest_dir).take_while(|dir| !is_within(&known_unmatched, dir));
        match untried.filter(matches).last() {
            Some(uppermost) => touched.push(uppermost),
            None => known_unmatched = lowest_dir,
        }
    }
    touched
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_covering_pattern_matches_its_directory_whatever_the_name() {
        let is_dir = true;
        let names: [&[u8]; 7] = [
            b"s.band",
            b"s.conflict-857c43a0.band",
            b".hidden",
            b"[a] *?\\ ",
            b"#!",
            b"caf\xe9",
            b"two\nlines",
        ];
        for name in names {
            let parent = Path::root().join(name).unwrap();
            let dir = parent.join(name).unwrap();
            let pattern = Pattern::covering_dir(&dir).unwrap();
            assert!(pattern.matches(&dir, is_dir), "{dir}");
            assert!(!pattern.matches(&parent, is_dir), "{dir}");
        }
    }
}
