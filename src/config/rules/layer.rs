//! Compiling the rules of one file, and matching paths against them.

use std::borrow::Cow;
use std::sync::Arc;

use ignore::gitignore::{Gitignore, GitignoreBuilder};
use unicode_normalization::UnicodeNormalization;

use super::file::{BadFile, RuleFile};
use crate::platform::os_str;
use crate::tree::{Path, names};

/// The compiled rules of one file.
pub struct Layer {
    file: RuleFile,
    /// The depth of the directory that the patterns are relative to. It is zero for the root.
    base_depth: usize,
    matcher: Gitignore,
}

/// The last line of a [`Layer`] that matches some path.
#[derive(Clone, Copy)]
pub(super) struct MatchedLine {
    /// The line number, counted from one.
    pub number: usize,
    /// Whether the line excludes the path. One that starts with `!` includes it again.
    pub excludes: bool,
}

/// The rule that excludes a path, as it is shown to people.
#[derive(Clone, Debug)]
pub struct Rule {
    pub file: Path,
    /// The line number in `file`, counted from one.
    pub line: usize,
    pub pattern: String,
}

impl Layer {
    /// Compiles `file`. A `.gitignore` is read as git reads it: a name may begin with spaces, and a
    /// pattern with a mistake is passed over. In our own files a mistake is an error.
    pub fn new(file: RuleFile) -> Result<Arc<Self>, BadFile> {
        let mut builder = GitignoreBuilder::new(".");
        for (line, number) in file.text.lines().zip(1_usize..) {
            let line = if file.is_git() { line } else { trim(line) };
            let pattern: String = escape_braces(line).nfc().collect();
            // The matcher tells from which file a pattern came, but not from which line. So it is
            // given the number of the line as the name of the file.
            if let Err(error) = builder.add_line(Some(number.to_string().into()), &pattern) {
                if !file.is_git() {
                    return Err(file.error(Some(number), error));
                }
                let error = error.to_string();
                tracing::debug!(path = ?file.path, line = number, ?error, "skipping a bad pattern");
            }
        }
        let unknown_line = None;
        let matcher = builder
            .build()
            .map_err(|error| file.error(unknown_line, error))?;
        // The patterns of a `.gitignore` are relative to its directory, and ours to the root.
        let base_depth = if file.is_git() {
            file.path.depth() - 1
        } else {
            0
        };
        Ok(Arc::new(Self {
            file,
            base_depth,
            matcher,
        }))
    }

    /// Whether these rules exclude `path` itself. The directories above it are not tried.
    pub fn matches(&self, path: &Path, is_dir: bool) -> bool {
        self.excludes(&NormalizedPath::new(path), is_dir)
    }

    /// Whether the rules are those of a `.gitignore`.
    pub(super) fn is_git(&self) -> bool {
        self.file.is_git()
    }

    /// Whether the last line that matches `path` excludes it.
    pub(super) fn excludes(&self, path: &NormalizedPath, is_dir: bool) -> bool {
        self.last_match(path, is_dir)
            .is_some_and(|line| line.excludes)
    }

    /// Returns the last line that matches `path`, which is below the directory of these rules.
    pub(super) fn last_match(&self, path: &NormalizedPath, is_dir: bool) -> Option<MatchedLine> {
        let relative_path = os_str::as_path(path.below_depth(self.base_depth));
        let matched = self.matcher.matched(relative_path, is_dir);
        // `Layer::new` gave each pattern its line number in place of a file name, so only `inner`
        // can return `None` here, when no line matches.
        let line_as_file_name = matched.inner()?.from()?;
        Some(MatchedLine {
            number: line_as_file_name.to_str()?.parse().ok()?,
            excludes: matched.is_ignore(),
        })
    }

    /// Returns the rule on a line that has matched.
    pub(super) fn rule_at(&self, line: MatchedLine) -> Option<Rule> {
        let pattern = self.file.text.lines().nth(line.number - 1)?;
        Some(Rule {
            file: self.file.path.clone(),
            line: line.number,
            pattern: pattern.trim().to_owned(),
        })
    }
}

/// Returns `line` without white space at its ends, except for a last space after a backslash.
fn trim(line: &str) -> &str {
    let trimmed = line.trim();
    match line.trim_start().get(..trimmed.len() + 1) {
        Some(with_space) if with_space.ends_with("\\ ") => with_space,
        _ => trimmed,
    }
}

/// Returns `pattern` with its braces escaped. The matcher would read `{a,b}` as a choice, and git
/// does not.
fn escape_braces(pattern: &str) -> String {
    let mut result = String::new();
    let mut is_escaped = false;
    let mut is_in_brackets = false;
    for character in pattern.chars() {
        match character {
            '[' if !is_escaped => is_in_brackets = true,
            ']' => is_in_brackets = false,
            '{' | '}' if !is_escaped && !is_in_brackets => result.push('\\'),
            _ => {}
        }
        result.push(character);
        is_escaped = character == '\\' && !is_escaped;
    }
    result
}

/// A path as patterns see it. It is in Unicode NFC, as the patterns are, so that both spellings of
/// an accented name match. A conflict copy has the name of its original, so that a rule which
/// excludes a file excludes its copies too.
pub(super) struct NormalizedPath(Vec<u8>);

impl NormalizedPath {
    pub fn new(path: &Path) -> Self {
        let mut bytes = path.to_bytes();
        if let Cow::Owned(original_name) = names::original_name(path.name()) {
            bytes.truncate(bytes.len() - path.name().len());
            bytes.extend(original_name);
        }
        if bytes.is_ascii() {
            return Self(bytes);
        }
        // Bytes that are not UTF-8 stay as they are.
        let mut composed = Vec::with_capacity(bytes.len());
        for chunk in bytes.utf8_chunks() {
            let text: String = chunk.valid().nfc().collect();
            composed.extend_from_slice(text.as_bytes());
            composed.extend_from_slice(chunk.invalid());
        }
        Self(composed)
    }

    /// Returns the path without its first `depth` names.
    fn below_depth(&self, depth: usize) -> &[u8] {
        let parts = self.0.splitn(depth + 1, |&byte| byte == b'/');
        parts.last().unwrap_or_default()
    }
}
