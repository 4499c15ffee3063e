//! Compiling the rules of one file, and matching paths against them.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use unicode_normalization::UnicodeNormalization;

use super::file::{BadFile, RuleFile};
use super::file_names::is_ignore_file;
use super::glob::{GlobList, parse_git_line, parse_line};
use super::limits::RuleCount;
use crate::tree::{Path, names};

/// The compiled rules of one file.
pub struct Layer {
    file: RuleFile,
    origin: Origin,
    /// The depth of the directory that the patterns are relative to. It is zero for the root.
    base_depth: usize,
    globs: GlobList,
    /// The offset of each line in the file's text. It is worked out when a rule is first named.
    line_starts: OnceLock<Vec<usize>>,
}

/// The kinds of file that hold rules.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    /// The rules of this replica alone, or a pattern that is in no file of rules.
    Local,
    /// A `.refluentignore`, or a conflict copy of one.
    Shared,
    /// A `.gitignore`, or git's `info/exclude`.
    Git,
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
    /// Where it is written. It is `None` for a rule that is built in.
    pub source: Option<RuleSource>,
    pub pattern: String,
}

/// The place where a rule is written.
#[derive(Clone, Debug)]
pub struct RuleSource {
    pub file: Path,
    /// The line number in `file`, counted from one.
    pub line: usize,
}

impl Layer {
    /// Compiles `file`. A `.gitignore` is read as git reads it: a name may begin with spaces, and a
    /// pattern with a mistake matches nothing. In our own files a mistake is an error. To pass a
    /// limit is an error in any file.
    pub fn new(file: RuleFile) -> Result<Arc<Self>, BadFile> {
        let dir = file.path.parent().unwrap_or_else(Path::root);
        if file.is_git() {
            Self::compile(file, Origin::Git, &dir)
        } else if is_ignore_file(file.path.name()) {
            Self::compile(file, Origin::Shared, &dir)
        } else {
            Self::compile(file, Origin::Local, &Path::root())
        }
    }

    /// Compiles the `info/exclude` of the work tree at `top`.
    pub fn of_git_excludes(file: RuleFile, top: &Path) -> Result<Arc<Self>, BadFile> {
        Self::compile(file, Origin::Git, top)
    }

    /// Compiles `file`, whose patterns are relative to the directory `base`.
    fn compile(file: RuleFile, origin: Origin, base: &Path) -> Result<Arc<Self>, BadFile> {
        let is_git = origin == Origin::Git;
        let mut count = RuleCount::default();
        for (line, number) in numbered_lines(&file, is_git) {
            count
                .add(line)
                .map_err(|limit| file.error(Some(number), limit))?;
        }
        let mut globs = GlobList::default();
        for (line, number) in numbered_lines(&file, is_git) {
            let composed: String = line.nfc().collect();
            if is_git {
                for glob in parse_git_line(composed.as_bytes()) {
                    globs.push(number, glob);
                }
                continue;
            }
            match parse_line(&composed) {
                Ok(Some(glob)) => globs.push(number, glob),
                Ok(None) => {}
                Err(error) => {
                    let cause = format!("error parsing glob '{line}': {error}");
                    return Err(file.error(Some(number), cause));
                }
            }
        }
        Ok(Arc::new(Self {
            file,
            origin,
            base_depth: base.depth(),
            globs,
            line_starts: OnceLock::new(),
        }))
    }

    /// Whether these rules exclude `path` itself. The directories above it are not tried.
    pub fn matches(&self, path: &Path, is_dir: bool) -> bool {
        self.excludes(&NormalizedPath::new(path), is_dir)
    }

    pub(super) fn is_git(&self) -> bool {
        self.origin == Origin::Git
    }

    /// Whether these rules decide before the `earlier` ones, which are from the same directory or
    /// from one above it.
    pub(super) fn overrides(&self, earlier: &Self) -> bool {
        match earlier.origin {
            Origin::Local => false,
            Origin::Shared => self.origin == Origin::Shared && self.base_depth > earlier.base_depth,
            Origin::Git => true,
        }
    }

    /// Whether the last line that matches `path` excludes it.
    pub(super) fn excludes(&self, path: &NormalizedPath, is_dir: bool) -> bool {
        self.last_match(path, is_dir)
            .is_some_and(|line| line.excludes)
    }

    /// Returns the last line that matches `path`, which is below the directory of these rules.
    pub(super) fn last_match(&self, path: &NormalizedPath, is_dir: bool) -> Option<MatchedLine> {
        let relative_path = path.below_depth(self.base_depth);
        let matched = self.globs.last_match(relative_path, is_dir)?;
        Some(MatchedLine {
            number: matched.line,
            excludes: !matched.glob.is_negated,
        })
    }

    /// Returns the rule on a line that has matched.
    pub(super) fn rule_at(&self, line: MatchedLine) -> Option<Rule> {
        let text = &self.file.text;
        let line_starts = self.line_starts.get_or_init(|| line_starts(text));
        let start = *line_starts.get(line.number - 1)?;
        let pattern = text[start..].lines().next()?;
        let source = RuleSource {
            file: self.file.path.clone(),
            line: line.number,
        };
        Some(Rule {
            source: Some(source),
            pattern: pattern.trim().to_owned(),
        })
    }
}

/// Returns the offset at which each line of `text` starts.
fn line_starts(text: &str) -> Vec<usize> {
    let mut starts = vec![0];
    for (line_end, _) in text.match_indices('\n') {
        starts.push(line_end + 1);
    }
    starts
}

/// Returns each line of `file` as it counts for the rules, with its number.
fn numbered_lines(file: &RuleFile, is_git: bool) -> impl Iterator<Item = (&str, usize)> {
    let lines = file.text.split_terminator('\n');
    let lines = lines.map(move |line| if is_git { line } else { trim(line) });
    lines.zip(1..)
}

/// Returns `line` without white space at its ends, except for a last space after a backslash.
fn trim(line: &str) -> &str {
    let trimmed = line.trim();
    match line.trim_start().get(..trimmed.len() + 1) {
        Some(with_space) if with_space.ends_with("\\ ") => with_space,
        _ => trimmed,
    }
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
