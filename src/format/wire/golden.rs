//! Tests that fail if the encoding of a message changes and [`PROTOCOL`] does not.

use std::collections::BTreeSet;

use serde::de::value::Error as SerdeError;
use serde::de::{Error as _, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use crate::format::wire::messages::{AgentMessage, PROTOCOL, is_notice};
use crate::format::wire::samples::{self, encode};

/// The digest of the samples under each protocol. The line of a released one never changes.
const DIGESTS: &[(u32, &str)] = &[(2, "974ed247dda58b64675d0a1bd1d341b2")];

#[test]
fn the_messages_are_encoded_as_this_protocol_always_has_them() {
    let digest = blake3::hash(&encode(&samples::encoded_messages())).to_hex();
    assert_eq!(
        DIGESTS.last(),
        Some(&(PROTOCOL, &digest[..32])),
        "the wire format has changed, so it needs a new PROTOCOL and a new line in DIGESTS"
    );
    assert!(DIGESTS.is_sorted_by(|earlier, later| earlier.0 < later.0));
}

#[test]
fn every_variant_has_a_sample() {
    assert_complete(&samples::client_messages());
    assert_complete(&samples::agent_messages());
    assert_complete(&samples::calls());
    assert_complete(&samples::replies());
    assert_complete(&samples::notices());
    assert_complete(&samples::errors());
    assert_complete(&samples::store_error_kinds());
    assert_complete(&samples::problem_kinds());
    assert_complete(&samples::accesses());
    assert_complete(&samples::apply_orders());
    assert_complete(&samples::log_levels());
    assert_complete(&samples::piece_data());
}

#[test]
fn a_notice_can_be_told_without_decoding_it() {
    for message in samples::agent_messages() {
        let expected = matches!(message, AgentMessage::Notice(_));
        assert_eq!(is_notice(&encode(&message)), expected, "{message:?}");
    }
}

/// Asserts that `samples` holds each variant of the enum `T`.
#[track_caller]
fn assert_complete<T: Serialize + Deserialize<'static>>(samples: &[T]) {
    let mut variants: &[&str] = &[];
    assert!(T::deserialize(VariantLister(&mut variants)).is_err());
    assert!(!variants.is_empty());
    // An encoding starts with the position of its variant.
    let sampled: BTreeSet<u8> = samples.iter().map(|sample| encode(sample)[0]).collect();
    for (position, variant) in (0..).zip(variants) {
        assert!(sampled.contains(&position), "{variant} has no sample");
    }
}

/// A deserializer that decodes nothing, and only notes the variants of the enum that asks it to.
struct VariantLister<'a>(&'a mut &'static [&'static str]);

impl<'de> Deserializer<'de> for VariantLister<'_> {
    type Error = SerdeError;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, SerdeError> {
        Err(SerdeError::custom("not an enum"))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _name: &'static str,
        variants: &'static [&'static str],
        _: V,
    ) -> Result<V::Value, SerdeError> {
        *self.0 = variants;
        Err(SerdeError::custom("there is nothing to decode"))
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}
