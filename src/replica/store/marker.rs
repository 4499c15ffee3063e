//! Making and reading the marker: the object that gives a store's format, identity and keys.

use crate::format::codec::decode;
use crate::format::store::{
    IdentityV1, MarkerError, MarkerV1, STORE_FORMAT, decode_marker, encode_marker, encode_record,
};
use crate::history::Round;
use crate::platform::Env;
use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::id::ReplicaId;
use crate::replica::store::backend::NewObject;
use crate::replica::store::cipher::{Cipher, new_key_derivation, random_bytes};
use crate::replica::store::passphrase::{Passphrase, passphrase_error};
use crate::tree::names::STORE_MARKER;

/// What to do about a marker that is lost.
pub const COPY_ADVICE: &str = "if markers/ has a copy of it, put that in its place";

/// A store's marker, with its identity still sealed (encrypted) if the store is encrypted.
/// [`StoreMarker::open`] returns the identity.
#[derive(Clone)]
pub struct StoreMarker {
    /// The number of the store's format, from the marker's first line.
    format: u64,
    record: MarkerV1,
}

/// A store's id, secret and origin, none of which ever changes. It does not implement `Debug`, so
/// that the secret cannot be logged.
pub struct StoreIdentity {
    pub id: ReplicaId,
    /// The random bytes from which the keys for objects and names are derived. The passphrase only
    /// encrypts the identity, and has no part in those keys.
    pub secret: [u8; 32],
    /// The round that the store was made at.
    pub origin: Round,
}

impl StoreMarker {
    /// Returns the marker of a new store at `origin`, which is encrypted if it has a `passphrase`.
    pub fn generate(origin: &Round, passphrase: Option<&str>, env: &Env) -> Result<Self, Error> {
        let identity = IdentityV1 {
            replica_id: random_bytes(env)?,
            secret: random_bytes(env)?,
            origin: origin.into(),
        };
        let mut record = MarkerV1 {
            key_derivation: None,
            identity: encode_record(&identity),
        };
        if let Some(passphrase) = passphrase {
            let derivation = new_key_derivation(env)?;
            let cipher = Cipher::from_passphrase(passphrase, &derivation)?;
            record.identity = cipher.seal(STORE_MARKER.as_bytes(), &record.identity, env)?;
            record.key_derivation = Some(derivation);
        }
        Ok(Self {
            format: STORE_FORMAT,
            record,
        })
    }

    /// Reads a marker of any format up to ours. That takes no passphrase.
    pub fn parse(stored: &[u8]) -> Result<Self, Error> {
        match decode_marker(stored) {
            Ok((format, record)) => Ok(Self { format, record }),
            Err(MarkerError::TooNew(found)) => Err(Error::TooNew {
                found,
                supported: STORE_FORMAT,
            }),
            Err(MarkerError::Unrecognized) => Err(unrecognized_marker()),
        }
    }

    /// Returns the marker as it is stored.
    pub fn to_object(&self) -> NewObject {
        NewObject {
            key: STORE_MARKER.to_owned(),
            bytes: encode_marker(self.format, &self.record),
        }
    }

    pub fn is_encrypted(&self) -> bool {
        self.record.key_derivation.is_some()
    }

    /// Whether the marker has the format that we write, and so needs no upgrade.
    pub fn has_current_format(&self) -> bool {
        self.format == STORE_FORMAT
    }

    /// Returns a marker with the same identity and keys, in the format that we write.
    pub fn with_current_format(&self) -> Self {
        Self {
            format: STORE_FORMAT,
            record: self.record.clone(),
        }
    }

    /// Whether both markers have the same identity and keys. Their formats may differ.
    pub fn is_of_same_store(&self, other: &Self) -> bool {
        self.record == other.record
    }

    /// Returns the identity. For an encrypted store, this derives a key from `passphrase`.
    pub fn open(&self, passphrase: &Passphrase) -> Result<StoreIdentity, Error> {
        let Some(derivation) = &self.record.key_derivation else {
            return decode_identity(&self.record.identity);
        };
        let cipher = Cipher::from_passphrase(&passphrase.for_existing_store()?, derivation)?;
        match cipher.open(STORE_MARKER.as_bytes(), &self.record.identity) {
            Some(encoded) => decode_identity(&encoded),
            None => Err(passphrase_error("the passphrase is wrong")),
        }
    }
}

fn decode_identity(encoded: &[u8]) -> Result<StoreIdentity, Error> {
    let record: IdentityV1 = decode(encoded).map_err(|error| {
        tracing::debug!(%error, "cannot decode the store's identity");
        unrecognized_marker()
    })?;
    let origin = Round::from(record.origin);
    // An origin is a round with no parents and no changes.
    if !origin.parents().is_empty() || !origin.delta().is_empty() {
        return Err(unrecognized_marker());
    }
    Ok(StoreIdentity {
        id: ReplicaId(record.replica_id),
        secret: record.secret,
        origin,
    })
}

fn unrecognized_marker() -> Error {
    let text = format!("the object {STORE_MARKER} is damaged, or is not ours; {COPY_ADVICE}");
    Error::Store(StoreErrorKind::NotAStore, text)
}
