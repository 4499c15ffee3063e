//! The frozen form of a delta.

use std::fmt;

use serde::ser::SerializeSeq;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::format::entry::EntryV1;
use crate::tree::{Change, Delta, DeltaBuilder, names};

/// A delta, as a list of changes with prefix-compressed paths: each path leaves out the start that
/// it shares with the one before.
///
/// A delta can have millions of changes, so this wraps a [`Delta`] instead of copying it, and
/// converts one change at a time. Decoding refuses changes that are out of order or change nothing,
/// and paths that [`names::parse_synced`] refuses.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DeltaV1(pub Delta);

/// The most bytes that a path takes from the path before it. Without a limit, a small hostile input
/// could repeat a very long prefix, and exhaust our memory.
const MAX_SHARED_BYTES: usize = 127;

/// One change. Its path is the first `shared_bytes` of the path before it, and then `path_suffix`.
#[derive(Serialize, Deserialize)]
struct ChangeV1<'a> {
    shared_bytes: u64,
    #[serde(with = "serde_bytes")]
    path_suffix: &'a [u8],
    before: EntryV1,
    after: EntryV1,
}

impl From<Delta> for DeltaV1 {
    fn from(delta: Delta) -> Self {
        Self(delta)
    }
}

impl From<DeltaV1> for Delta {
    fn from(record: DeltaV1) -> Self {
        record.0
    }
}

impl Serialize for DeltaV1 {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(Some(self.0.len()))?;
        let mut previous_path = Vec::new();
        for change in self.0.iter() {
            let path = change.path.to_bytes();
            let shared_bytes = common_prefix_length(&path, &previous_path).min(MAX_SHARED_BYTES);
            list.serialize_element(&ChangeV1 {
                shared_bytes: shared_bytes as u64,
                path_suffix: &path[shared_bytes..],
                before: EntryV1::from(&change.before),
                after: EntryV1::from(&change.after),
            })?;
            previous_path = path;
        }
        list.end()
    }
}

/// Returns how many bytes are the same at the start of `first` and `second`.
pub(super) fn common_prefix_length(first: &[u8], second: &[u8]) -> usize {
    let pairs = first.iter().zip(second);
    pairs.take_while(|(left, right)| left == right).count()
}

impl<'de> Deserialize<'de> for DeltaV1 {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(DeltaVisitor)
    }
}

/// The serde visitor that builds a delta as its changes are decoded.
struct DeltaVisitor;

impl<'de> de::Visitor<'de> for DeltaVisitor {
    type Value = DeltaV1;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("sorted changes")
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut list: A) -> Result<DeltaV1, A::Error> {
        let mut builder = DeltaBuilder::default();
        let mut path_bytes = Vec::new();
        while let Some(record) = list.next_element::<ChangeV1<'de>>()? {
            let shared_bytes = record.shared_bytes.min(MAX_SHARED_BYTES as u64);
            path_bytes.truncate(shared_bytes as usize);
            path_bytes.extend_from_slice(record.path_suffix);
            let change = Change {
                path: names::parse_synced(&path_bytes).map_err(de::Error::custom)?,
                before: record.before.into(),
                after: record.after.into(),
            };
            builder.push(change).map_err(de::Error::custom)?;
        }
        Ok(DeltaV1(builder.finish()))
    }
}
