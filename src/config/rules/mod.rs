//! Ignore rules, in gitignore syntax.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fmt;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use ignore::gitignore::{Gitignore, GitignoreBuilder};
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use crate::config::text;
use crate::tree::{Change, Path, names};

/// The most that a rule or settings file may hold.
pub const MAX_FILE_LENGTH: u64 = 1 << 20;

pub const IGNORE_FILE: &str = ".refluentignore";
pub const SETTINGS_FILE: &str = ".refluent.toml";
pub const GIT_IGNORE_FILE: &str = ".gitignore";

/// A file that decides what is ignored: rules, or the settings.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RuleFile {
    #[serde(with = "names::serde_path")]
    pub path: Path,
    pub text: String,
}

#[derive(Clone, Debug, thiserror::Error, Serialize, Deserialize)]
#[error("{0}")]
pub struct BadFile(String);

impl BadFile {
    pub fn from_message(message: &str) -> Self {
        Self(message.to_owned())
    }

    pub fn new(path: &Path, line: Option<usize>, cause: impl fmt::Display) -> Self {
        let line = line
            .map(|line| format!(", line {line}"))
            .unwrap_or_default();
        Self(format!(
            "{path}{line}: {}",
            names::printable(cause.to_string().as_bytes())
        ))
    }
}

impl RuleFile {
    pub fn decode(path: Path, bytes: &[u8]) -> Result<Self, BadFile> {
        // What a comment says does not matter, nor in which code page.
        let without_comments = || {
            let lines = bytes.split_inclusive(|&byte| byte == b'\n');
            lines
                .map(|line| {
                    if line.starts_with(b"#") && !line.trim_ascii_end().contains(&b'\r') {
                        b"#\n"
                    } else {
                        line
                    }
                })
                .collect::<Vec<_>>()
                .concat()
        };
        match text::decode(bytes) {
            Err(text::Undecodable::Legacy(_)) => text::decode(&without_comments()),
            decoded => decoded,
        }
        .map_err(|cause| BadFile::new(&path, None, cause))
        .map(|text| Self { path, text })
    }

    pub fn error(&self, line: Option<usize>, cause: impl fmt::Display) -> BadFile {
        BadFile::new(&self.path, line, cause)
    }

    pub fn is_git(&self) -> bool {
        self.path.name() == GIT_IGNORE_FILE.as_bytes()
    }

    pub fn is_settings(&self) -> bool {
        self.path.name() == SETTINGS_FILE.as_bytes()
    }
}

/// Whether this is one of the files in the root that travel whatever the rules say.
pub fn is_own_file(path: &Path) -> bool {
    let original = names::original(path.name());
    [IGNORE_FILE, SETTINGS_FILE]
        .iter()
        .any(|own| *original == *own.as_bytes())
        && path.depth() == 1
}

/// The rules in a conflict copy apply too, until a person has dealt with it. The settings in one do not.
pub fn is_in_force(path: &Path) -> bool {
    is_own_file(path)
        && (path.name() == SETTINGS_FILE.as_bytes() || !path.name().ends_with(b".toml"))
}

/// Of sorted files. Zero if there are none.
pub fn digest(files: &[RuleFile]) -> u128 {
    if files.is_empty() {
        0
    } else {
        xxhash_rust::xxh3::xxh3_128(&postcard::to_stdvec(files).unwrap_or_default())
    }
}

pub fn is_rule_file(path: &Path) -> bool {
    is_own_file(path) || path.name() == GIT_IGNORE_FILE.as_bytes()
}

/// The rule that excludes a path.
#[derive(Clone, Debug)]
pub struct Rule {
    pub file: Path,
    pub line: usize,
    pub pattern: String,
}

/// One file's rules.
pub struct Layer {
    file: RuleFile,
    /// How many names of a path lie above the directory that the patterns are relative to.
    depth: usize,
    matcher: Gitignore,
}

impl Layer {
    pub fn new(file: RuleFile) -> Result<Arc<Self>, BadFile> {
        let mut builder = GitignoreBuilder::new(".");
        for (line, number) in file.text.lines().zip(1..) {
            // Git lets spaces begin a name, and passes over a pattern that it cannot read.
            let pattern = literal_braces(if file.is_git() { line } else { trimmed(line) });
            match builder.add_line(
                Some(number.to_string().into()),
                &pattern.nfc().collect::<String>(),
            ) {
                Err(error) if !file.is_git() => return Err(file.error(Some(number), error)),
                _ => {}
            }
        }
        let matcher = builder.build().map_err(|error| file.error(None, error))?;
        Ok(Arc::new(Self {
            depth: if file.is_git() {
                file.path.depth() - 1
            } else {
                0
            },
            file,
            matcher,
        }))
    }

    pub fn matches(&self, path: &Path, is_dir: bool) -> bool {
        self.judge(&subject(path), is_dir)
            .is_some_and(|(_, matches)| matches)
    }

    /// The line of the last pattern that matches, and whether it excludes.
    fn judge(&self, subject: &[u8], is_dir: bool) -> Option<(usize, bool)> {
        let relative = subject
            .splitn(self.depth + 1, |&byte| byte == b'/')
            .last()?;
        let matched = self.matcher.matched(OsStr::from_bytes(relative), is_dir);
        Some((
            matched.inner()?.from()?.to_str()?.parse().ok()?,
            matched.is_ignore(),
        ))
    }
}

/// Without stray white space. A backslash keeps a space at the end.
fn trimmed(line: &str) -> &str {
    let (line, bare) = (line.trim_start(), line.trim());
    line.get(..bare.len() + 1)
        .filter(|kept| kept.ends_with("\\ "))
        .unwrap_or(bare)
}

/// The matcher would read `{a,b}` as a choice, which git does not.
fn literal_braces(pattern: &str) -> String {
    let (mut literal, mut escaped, mut in_class) = (String::new(), false, false);
    for c in pattern.chars() {
        in_class = (in_class || (c == '[' && !escaped)) && c != ']';
        literal.extend(
            (matches!(c, '{' | '}') && !escaped && !in_class)
                .then_some('\\')
                .into_iter()
                .chain([c]),
        );
        escaped = c == '\\' && !escaped;
    }
    literal
}

/// The rules in force in one directory.
#[derive(Clone, Default)]
pub struct Rules {
    /// The first that matches decides: local rules, those that travel, then git's from the deepest up.
    layers: Vec<Arc<Layer>>,
    /// Other replicas' rules, which this round may bring. Any one of them holds a path back.
    arriving: Vec<Arc<Layer>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Synced,
    Ignored,
    HeldBack,
}

impl Rules {
    pub fn push(&mut self, layer: Arc<Layer>) {
        let own = self
            .layers
            .iter()
            .take_while(|other| !other.file.is_git())
            .count();
        self.layers.insert(own, layer);
    }

    pub fn push_arriving(&mut self, layer: Arc<Layer>) {
        self.arriving.push(layer);
    }

    pub fn is_empty(&self) -> bool {
        self.layers.is_empty() && self.arriving.is_empty()
    }

    /// For a path in this directory, which is itself synced.
    pub fn verdict(&self, path: &Path, is_dir: bool) -> Verdict {
        if self.is_empty() || is_own_file(path) {
            return Verdict::Synced;
        }
        let subject = subject(path);
        let excludes =
            |layer: &Arc<Layer>| layer.judge(&subject, is_dir).map(|(_, excludes)| excludes);
        match self.layers.iter().find_map(excludes) {
            Some(true) => Verdict::Ignored,
            _ if self
                .arriving
                .iter()
                .any(|layer| excludes(layer) == Some(true)) =>
            {
                Verdict::HeldBack
            }
            _ => Verdict::Synced,
        }
    }

    fn rule(&self, path: &Path, is_dir: bool) -> Option<Rule> {
        let subject = (!self.layers.is_empty() && !is_own_file(path)).then(|| subject(path))?;
        let (layer, (line, excludes)) = self
            .layers
            .iter()
            .find_map(|layer| Some((layer, layer.judge(&subject, is_dir)?)))?;
        let pattern = layer.file.text.lines().nth(line - 1)?.trim().to_owned();
        excludes.then(|| Rule {
            file: layer.file.path.clone(),
            line,
            pattern,
        })
    }
}

/// What patterns are matched against: composed characters, and a conflict copy under its original's name.
fn subject(path: &Path) -> Vec<u8> {
    let mut bytes = path.to_bytes();
    if let Cow::Owned(original) = names::original(path.name()) {
        bytes.splice(bytes.len() - path.name().len().., original);
    }
    if bytes.is_ascii() {
        return bytes;
    }
    bytes
        .utf8_chunks()
        .flat_map(|chunk| {
            [
                chunk.valid().nfc().collect::<String>().as_bytes(),
                chunk.invalid(),
            ]
            .concat()
        })
        .collect()
}

/// The rules of a whole folder: of its root, and of each directory where they differ from its parent's.
#[derive(Default)]
pub struct RuleBook(pub BTreeMap<Path, Arc<Rules>>);

impl RuleBook {
    fn above(&self, path: &Path) -> Option<&Rules> {
        match self.0.len() {
            1 => self.0.get(&Path::root()),
            _ => names::ancestors(path).find_map(|dir| self.0.get(&dir)),
        }
        .map(Arc::as_ref)
    }

    /// For a path whose parent is synced.
    pub fn verdict(&self, path: &Path, is_dir: bool) -> Verdict {
        self.above(path)
            .map_or(Verdict::Synced, |rules| rules.verdict(path, is_dir))
    }

    pub fn ignores(&self, step: &Change) -> bool {
        self.rule(&step.path, step.after.is_dir() || step.before.is_dir())
            .is_some()
    }

    /// The rule that excludes this path, or the uppermost directory above it that is excluded.
    pub fn rule(&self, path: &Path, is_dir: bool) -> Option<Rule> {
        let upwards = names::upwards(path).filter(|at| !at.is_root());
        upwards
            .filter_map(|at| self.above(&at)?.rule(&at, is_dir || at != *path))
            .last()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ignores(text: &str, path: &str) -> bool {
        let mut rules = Rules::default();
        rules.push(
            Layer::new(RuleFile::decode(IGNORE_FILE.parse().unwrap(), text.as_bytes()).unwrap())
                .unwrap(),
        );
        rules.verdict(
            &path.trim_end_matches('/').parse().unwrap(),
            path.ends_with('/'),
        ) == Verdict::Ignored
    }

    #[test]
    fn patterns_mean_what_they_mean_to_git() {
        let cases = [
            ("*.o", "d/a.o", "a.of"),
            ("/top", "top", "d/top"),
            ("build/", "d/build/", "build"),
            ("a/**/z", "a/b/c/z", "b/a/z"),
            ("*.log\n!keep.log", "x.log", "keep.log"),
            ("{a,b}", "{a,b}", "a"),
            ("[{]x", "{x", "\\x"),
            ("\\#x\n#y", "#x", "#y"),
            ("end\\ ", "end ", "end"),
            (".*", ".hidden", ".refluentignore"),
            (".env", ".env.conflict-0123abcd", ".env.conflict-x"),
            ("*conflict*", "conflict", "f.conflict-0123abcd.txt"),
        ];
        for (rules, ignored, synced) in cases {
            assert!(
                ignores(rules, ignored) && !ignores(rules, synced),
                "{rules:?}"
            );
        }
    }
}
