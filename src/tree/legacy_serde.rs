//! The serde encoding of deltas, until nothing uses it in place of `format::delta`.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::tree::{Change, Delta, Entry, names};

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
        Delta::from_log(changes).map_err(de::Error::custom)
    }
}
