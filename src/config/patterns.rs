//! Patterns in settings. They have the syntax of ignore rules.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::config::rules::{Layer, RuleFile};
use crate::tree::names::is_within;
use crate::tree::{Delta, Path};

#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Pattern(String, Arc<Layer>);

impl Pattern {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn matches(&self, path: &Path, is_dir: bool) -> bool {
        self.1.matches(path, is_dir)
    }
}

impl TryFrom<String> for Pattern {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let layer = (text.len() <= 4096).then(|| {
            Layer::new(RuleFile {
                path: Path::root(),
                text: text.clone(),
            })
            .ok()
        });
        Ok(Self(
            text,
            layer.flatten().ok_or("this is not a valid pattern")?,
        ))
    }
}

impl From<Pattern> for String {
    fn from(pattern: Pattern) -> Self {
        pattern.0
    }
}

impl fmt::Debug for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The uppermost matching directories that `delta` changes, or changes something in. Sorted.
pub fn touched_dirs(patterns: &[Pattern], delta: &Delta) -> Vec<Path> {
    let matches =
        |dir: &Path| !dir.is_root() && patterns.iter().any(|pattern| pattern.matches(dir, true));
    let (mut dirs, mut plain): (Vec<Path>, Path) = Default::default();
    for change in delta.iter().filter(|_| !patterns.is_empty()) {
        if dirs.last().is_some_and(|dir| is_within(&change.path, dir)) {
            continue;
        }
        let lowest = if change.before.is_dir() || change.after.is_dir() {
            Some(change.path.clone())
        } else {
            change.path.parent()
        };
        // Nothing at or above `plain` matches.
        let unchecked = std::iter::successors(lowest.clone(), Path::parent)
            .take_while(|dir| !is_within(&plain, dir));
        match unchecked.filter(matches).last() {
            Some(dir) => dirs.push(dir),
            None => plain = lowest.unwrap_or_default(),
        }
    }
    dirs
}
