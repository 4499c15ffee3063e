//! The difference between two trees: a canonical set together with its attribute changes.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use refluent_algebra::{CanonicalSet, Command, NotCanonical};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::tree::{Content, Entry, Path, names};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub path: Path,
    pub before: Entry,
    pub after: Entry,
}

/// Changes sorted by path, one a path, none of them null. Cloning is free.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Delta(Arc<Vec<Change>>);

/// Changes that cannot have come from real trees: stored or received data is wrong.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Inconsistent(pub String);

impl From<NotCanonical> for Inconsistent {
    fn from(witness: NotCanonical) -> Self {
        Self(witness.to_string())
    }
}

impl Change {
    /// Whether the value changes, and not just an attribute.
    pub fn is_command(&self) -> bool {
        self.before.value() != self.after.value()
    }

    /// Whether it changes more than an mtime.
    pub fn matters(&self) -> bool {
        !self.before.is_like(&self.after)
    }

    pub fn makes_dir(&self) -> bool {
        self.after.is_dir() && !self.before.is_dir()
    }

    pub fn inverse(&self) -> Self {
        Self {
            path: self.path.clone(),
            before: self.after.clone(),
            after: self.before.clone(),
        }
    }
}

impl Delta {
    /// The net effect of changes given in the order they happened: Algorithm 4, with attributes.
    pub fn from_log(mut log: Vec<Change>) -> Result<Self, Inconsistent> {
        // The sort would allocate even if it had nothing to do.
        if !log.is_sorted_by(|a, b| a.path <= b.path) {
            log.sort_by(|a, b| a.path.cmp(&b.path));
        }
        let mut mismatch = None;
        log.dedup_by(|next, last| {
            let same_path = next.path == last.path;
            if same_path && std::mem::replace(&mut last.after, next.after.clone()) != next.before {
                mismatch = Some(NotCanonical::Mismatch(next.path.clone()));
            }
            same_path
        });
        log.retain(|change| change.before != change.after);
        log.shrink_to_fit();
        mismatch.map_or(Ok(Self(Arc::new(log))), |witness| Err(witness.into()))
    }

    /// Returns the delta of `changes`, which must be sorted by path, one for each, and not null.
    pub fn from_sorted(mut changes: Vec<Change>) -> Result<Self, Inconsistent> {
        let is_sorted = changes.is_sorted_by(|first, second| first.path < second.path);
        if !is_sorted || changes.iter().any(|change| change.before == change.after) {
            return Err(Inconsistent("changes are null or out of order".into()));
        }
        changes.shrink_to_fit();
        Ok(Self(Arc::new(changes)))
    }

    /// The effect of these deltas, one after another.
    pub fn chain<'a>(deltas: impl IntoIterator<Item = &'a Self>) -> Result<Self, Inconsistent> {
        let deltas: Vec<&Self> = deltas
            .into_iter()
            .filter(|delta| !delta.is_empty())
            .collect();
        match deltas[..] {
            [only] => Ok(only.clone()),
            _ => Self::from_log(
                deltas
                    .iter()
                    .map(|delta| &delta[..])
                    .collect::<Vec<_>>()
                    .concat(),
            ),
        }
    }

    pub fn then(&self, later: &Self) -> Result<Self, Inconsistent> {
        Self::chain([self, later])
    }

    pub fn inverse(&self) -> Self {
        Self(Arc::new(self.iter().map(Change::inverse).collect()))
    }

    /// The changes that pass `keep`, which sees each once, in order.
    pub fn filter(&self, mut keep: impl FnMut(&Change) -> bool) -> Self {
        let Some(first_dropped) = self.iter().position(|change| !keep(change)) else {
            return self.clone();
        };
        let rest = self[first_dropped + 1..]
            .iter()
            .filter(|change| keep(change));
        Self(Arc::new(
            self[..first_dropped].iter().chain(rest).cloned().collect(),
        ))
    }

    pub fn position(&self, path: &Path) -> Option<usize> {
        self.binary_search_by(|change| change.path.cmp(path)).ok()
    }

    pub fn at(&self, path: &Path) -> Option<&Change> {
        self.position(path).map(|found| &self[found])
    }

    /// The positions of the changes at and below `path`.
    pub fn span(&self, path: &Path) -> std::ops::Range<usize> {
        let start = self.partition_point(|change| change.path < *path);
        start..start + self[start..].partition_point(|change| names::is_within(&change.path, path))
    }

    /// The changes at and below `path`.
    pub fn within(&self, path: &Path) -> &[Change] {
        &self[self.span(path)]
    }

    /// The changes at any of `paths`, and with `deep` also those below.
    pub fn restricted(&self, paths: &[Path], deep: bool) -> Self {
        let spans = paths.iter().flat_map(|path| {
            if deep {
                self.span(path)
            } else {
                self.position(path).map_or(0..0, |found| found..found + 1)
            }
        });
        Self(Arc::new(
            spans
                .collect::<std::collections::BTreeSet<_>>()
                .into_iter()
                .map(|position| self[position].clone())
                .collect(),
        ))
    }

    /// The changes of value, as the algebra takes them.
    pub fn commands(&self) -> Result<CanonicalSet<&Content>, Inconsistent> {
        let commands = self.iter().filter(|change| change.is_command());
        Ok(CanonicalSet::new(commands.map(|c| {
            Command::new(c.path.clone(), c.before.value(), c.after.value())
        }))?)
    }
}

impl Deref for Delta {
    type Target = [Change];

    fn deref(&self) -> &[Change] {
        &self.0
    }
}

/// A change as stored and sent: its path is `shared` bytes of the path before it, then `rest`.
#[derive(Serialize, Deserialize)]
struct Packed {
    shared: usize,
    #[serde(with = "serde_bytes")]
    rest: Vec<u8>,
    before: Entry,
    after: Entry,
}

impl Serialize for Delta {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut previous: Vec<u8> = Vec::new();
        serializer.collect_seq(self.iter().map(|change| {
            let path = change.path.to_bytes();
            let shared = path
                .iter()
                .zip(&previous)
                .take_while(|(a, b)| a == b)
                .count()
                .min(MAX_SHARED);
            let rest = path[shared..].to_vec();
            previous = path;
            Packed {
                shared,
                rest,
                before: change.before.clone(),
                after: change.after.clone(),
            }
        }))
    }
}

/// Bounds how much memory a few bytes of input can stand for.
const MAX_SHARED: usize = 127;

impl<'de> Deserialize<'de> for Delta {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Unpacker)
    }
}

struct Unpacker;

impl<'de> de::Visitor<'de> for Unpacker {
    type Value = Delta;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("sorted changes")
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut seq: A) -> Result<Delta, A::Error> {
        let (mut changes, mut bytes): (Vec<Change>, Vec<u8>) = Default::default();
        while let Some(Packed {
            shared,
            rest,
            before,
            after,
        }) = seq.next_element()?
        {
            bytes.truncate(shared.min(MAX_SHARED));
            bytes.extend(rest);
            let path = names::parse_synced(&bytes).map_err(de::Error::custom)?;
            if before == after || changes.last().is_some_and(|last| last.path >= path) {
                return Err(de::Error::custom("changes are null or out of order"));
            }
            changes.push(Change {
                path,
                before,
                after,
            });
        }
        changes.shrink_to_fit();
        Ok(Delta(Arc::new(changes)))
    }
}
