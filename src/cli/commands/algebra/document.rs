//! The outer shape of the JSON input, before its commands and paths are looked at.

use std::collections::HashSet;
use std::fmt;

use serde::{Deserialize, Deserializer, de};

/// The whole input.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with the key `sets`")]
pub struct Document {
    /// The array of commands of each set, by the set's name.
    pub sets: OrderedObject,
    /// The target of each link, by the link's own path. A link makes two paths name the same node.
    pub links: Option<OrderedObject>,
}

/// The keys and values of a JSON object, in the order in which they are written.
///
/// A repeated key is an error, where a map would silently drop a set.
#[derive(Default)]
pub struct OrderedObject(pub Vec<(String, serde_json::Value)>);

impl<'de> Deserialize<'de> for OrderedObject {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(OrderedObjectVisitor)
    }
}

/// The reader of an [`OrderedObject`].
struct OrderedObjectVisitor;

impl<'de> de::Visitor<'de> for OrderedObjectVisitor {
    type Value = OrderedObject;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<OrderedObject, A::Error> {
        let mut members = Vec::new();
        let mut seen_keys = HashSet::new();
        while let Some(key) = map.next_key::<String>()? {
            if !seen_keys.insert(key.clone()) {
                let message = format!("the key \"{key}\" appears twice");
                return Err(de::Error::custom(message));
            }
            match map.next_value() {
                Ok(value) => members.push((key, value)),
                Err(error) => return Err(de::Error::custom(format!("in \"{key}\": {error}"))),
            }
        }
        Ok(OrderedObject(members))
    }
}
