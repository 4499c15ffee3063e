//! The extended attributes of one entry, and how they are packed into one tagged attribute.

use std::collections::BTreeMap;

/// The start of the name of each extended attribute that is synced.
pub const USER_PREFIX: &[u8] = b"user.";

/// The most bytes in the names and values of one entry's extended attributes, if they are to be
/// synced.
pub const MAX_XATTR_BYTES: usize = 64 << 10;

/// The values of some extended attributes, by their names.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Xattrs(pub BTreeMap<Vec<u8>, Vec<u8>>);

impl Xattrs {
    /// Reads the value of an [`Attribute::XATTRS`](crate::tree::Attribute::XATTRS), or returns none
    /// for an entry that has no such attribute. Returns `None` if the value is malformed.
    pub fn decode(encoded: Option<&[u8]>) -> Option<Self> {
        let mut rest = encoded.unwrap_or_default();
        let mut values = BTreeMap::new();
        while !rest.is_empty() {
            let name = take_field(&mut rest)?;
            let value = take_field(&mut rest)?;
            values.insert(name.to_vec(), value.to_vec());
        }
        Some(Self(values))
    }

    /// Returns those in `encoded` that may be written to a disk. It may come from any peer, so
    /// these are only the ones with a `user.` name, and none if it is malformed or too large.
    pub fn writable(encoded: Option<&[u8]>) -> Self {
        let Some(mut xattrs) = Self::decode(encoded) else {
            tracing::debug!("history has malformed extended attributes");
            return Self::default();
        };
        xattrs
            .0
            .retain(|name, _| name.starts_with(USER_PREFIX) && !name.contains(&0));
        let sizes = xattrs
            .0
            .iter()
            .map(|(name, value)| name.len() + value.len());
        if sizes.sum::<usize>() > MAX_XATTR_BYTES {
            tracing::debug!("history has extended attributes that are over the limit");
            return Self::default();
        }
        xattrs
    }

    /// Returns the value for the tagged attribute, or `None` if there are no extended attributes.
    pub fn encode(&self) -> Option<Vec<u8>> {
        if self.0.is_empty() {
            return None;
        }
        let mut encoded = Vec::new();
        for (name, value) in &self.0 {
            for field in [name, value] {
                encoded.extend_from_slice(&(field.len() as u32).to_le_bytes());
                encoded.extend_from_slice(field);
            }
        }
        Some(encoded)
    }
}

/// Takes a length, and so many bytes, from the start of `rest`.
fn take_field<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (length, after_length) = rest.split_first_chunk()?;
    let (field, after_field) =
        after_length.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    *rest = after_field;
    Some(field)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn xattrs(pairs: &[(&str, &str)]) -> Xattrs {
        let pairs = pairs
            .iter()
            .map(|&(name, value)| (name.into(), value.into()));
        Xattrs(pairs.collect())
    }

    #[test]
    fn they_are_read_back_and_a_cut_value_is_refused() {
        let original = xattrs(&[("user.a", "")]);
        let encoded = original.encode().unwrap();
        assert_eq!(encoded, b"\x06\0\0\0user.a\0\0\0\0");
        assert_eq!(Xattrs::decode(Some(&encoded)), Some(original));
        for length in 1..encoded.len() {
            assert_eq!(Xattrs::decode(Some(&encoded[..length])), None);
        }
    }

    #[test]
    fn only_user_attributes_within_the_limit_are_writable() {
        let sent = xattrs(&[
            ("security.capability", "1"),
            ("system.posix_acl_access", "2"),
            ("trusted.x", "3"),
            ("user.nul\0", "4"),
            ("user.tag", "5"),
        ]);
        let writable = Xattrs::writable(sent.encode().as_deref());
        assert_eq!(writable, xattrs(&[("user.tag", "5")]));

        let large = xattrs(&[("user.tag", &"x".repeat(MAX_XATTR_BYTES))]);
        assert_eq!(
            Xattrs::writable(large.encode().as_deref()),
            Xattrs::default()
        );
    }
}
