//! The marker: the object that gives a store's format, its identity and its keys.

use serde::{Deserialize, Serialize};

use crate::format::codec::decode;
use crate::format::round::RoundV1;
use crate::format::store::checksum::{with_checksum, without_checksum};
use crate::format::store::records::encode_record;
use crate::tree::names::STORE_MARKER;

/// The format of the stores that we write: the greatest version that an object in one may have.
pub const STORE_FORMAT: u64 = 2;

/// The words before the format's number, in the marker's first line.
const FORMAT_PREFIX: &str = "refluent store ";

/// What follows the marker's first line, in formats 1 and 2 alike.
/// It does not implement `Debug`, since it holds the store's secret.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct MarkerV1 {
    /// How the key that encrypts `identity` is derived from the passphrase. A plain store has none.
    pub key_derivation: Option<KeyDerivationV1>,
    /// The encoding of an [`IdentityV1`], which is encrypted if the store is.
    #[serde(with = "serde_bytes")]
    pub identity: Vec<u8>,
}

/// The parameters of Argon2id.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct KeyDerivationV1 {
    pub salt: [u8; 16],
    /// The memory cost, in KiB.
    pub kibibytes: u32,
    /// The time cost: the number of iterations over that memory.
    pub passes: u32,
    /// The degree of parallelism.
    pub lanes: u32,
}

/// A store's id, secret and origin. It does not implement `Debug`, so that the secret cannot be
/// logged.
#[derive(Serialize, Deserialize)]
pub struct IdentityV1 {
    pub replica_id: [u8; 16],
    /// The bytes from which the keys for objects and for names are derived.
    pub secret: [u8; 32],
    /// The round that the store was made at.
    pub origin: RoundV1,
}

/// Why some bytes cannot be read as a marker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MarkerError {
    /// Its first line names this later format. The rest has not been looked at.
    TooNew(u64),
    /// It is damaged, or somebody else's.
    Unrecognized,
}

/// Returns the bytes of a marker of this `format`.
pub fn encode_marker(format: u64, marker: &MarkerV1) -> Vec<u8> {
    let mut bytes = format!("{FORMAT_PREFIX}{format}\n").into_bytes();
    bytes.extend(encode_record(marker));
    with_checksum(STORE_MARKER, bytes)
}

/// Returns the format and the record of a marker.
pub fn decode_marker(stored: &[u8]) -> Result<(u64, MarkerV1), MarkerError> {
    // The format comes first, since a later one may lay out or check the rest differently.
    let mut lines = stored.split(|&byte| byte == b'\n');
    let first_line = lines.next().unwrap_or(stored);
    let format = match parse_format(first_line) {
        Some(format @ 1..=STORE_FORMAT) => format,
        Some(0) | None => return Err(MarkerError::Unrecognized),
        Some(later) => return Err(MarkerError::TooNew(later)),
    };
    // An encrypted store's marker has a checksum too, so that damage is not mistaken for a wrong
    // passphrase.
    if let Some(checked) = without_checksum(STORE_MARKER, stored)
        && let Some(encoded) = checked.get(first_line.len() + 1..)
        && let Ok(marker) = decode(encoded)
    {
        return Ok((format, marker));
    }
    Err(MarkerError::Unrecognized)
}

fn parse_format(first_line: &[u8]) -> Option<u64> {
    let text = str::from_utf8(first_line).ok()?;
    text.strip_prefix(FORMAT_PREFIX)?.parse().ok()
}
