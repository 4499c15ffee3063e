//! The hash that ends the marker, and each head, segment and receipt of a plain store.

/// Returns `bytes`, followed by a hash of them and of `key`, the object's path within the store. So
/// an object that is copied to another name fails the check. There is no secret in it: it detects
/// damage, and not tampering.
pub fn with_checksum(key: &str, mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(checksum(key, &bytes));
    bytes
}

/// Returns what was given to [`with_checksum`], or `None` if the hash does not match.
pub fn without_checksum<'a>(key: &str, stored: &'a [u8]) -> Option<&'a [u8]> {
    let (bytes, stored_checksum) = stored.split_last_chunk()?;
    if checksum(key, bytes) != *stored_checksum {
        return None;
    }
    Some(bytes)
}

fn checksum(key: &str, bytes: &[u8]) -> [u8; 32] {
    let mut hasher = blake3::Hasher::new();
    hasher.update(key.as_bytes());
    hasher.update(bytes);
    hasher.finalize().into()
}
