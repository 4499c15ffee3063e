//! Encryption: a key from a passphrase, and authenticated encryption under a key.

use argon2::{Algorithm, Argon2, Params, Version};
use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit, Payload};

use crate::format::store::KeyDerivationV1;
use crate::platform::Env;
use crate::replica::error::Error;

/// The length of a nonce, in bytes. Random nonces this long do not collide, so the machines that
/// share a key need no shared counter.
const NONCE_LENGTH: usize = 24;

/// The most memory that a store's marker may ask Argon2id to use: 1 GiB. Whoever can write the
/// marker could otherwise exhaust this machine's memory.
const MAX_KIBIBYTES: u32 = 1 << 20;
/// The most iterations over that memory (Argon2's time cost) that a marker may ask for.
const MAX_PASSES: u32 = 16;
/// The most lanes (Argon2's degree of parallelism) that a marker may ask for.
const MAX_LANES: u32 = 64;

/// Returns `N` random bytes.
pub fn random_bytes<const N: usize>(env: &Env) -> Result<[u8; N], Error> {
    env.random().map_err(Error::io("get random bytes"))
}

/// Returns the parameters of Argon2id for a new store: the second recommendation of RFC 9106.
pub fn new_key_derivation(env: &Env) -> Result<KeyDerivationV1, Error> {
    Ok(KeyDerivationV1 {
        salt: random_bytes(env)?,
        kibibytes: 64 * 1024,
        passes: 3,
        lanes: 4,
    })
}

/// XChaCha20-Poly1305 under one key. It does not implement `Debug`, so that it cannot be logged.
pub struct Cipher(XChaCha20Poly1305);

impl Cipher {
    pub fn new(key: [u8; 32]) -> Self {
        Self(XChaCha20Poly1305::new(&key.into()))
    }

    /// Derives the key from `passphrase`, which is slow on purpose.
    pub fn from_passphrase(passphrase: &str, derivation: &KeyDerivationV1) -> Result<Self, Error> {
        let Some(parameters) = checked_parameters(derivation) else {
            let text = "its key derivation has parameters out of bounds";
            return Err(Error::Damaged(text.to_owned()));
        };
        let mut key = [0; 32];
        Argon2::new(Algorithm::Argon2id, Version::V0x13, parameters)
            .hash_password_into(passphrase.as_bytes(), &derivation.salt, &mut key)
            .map_err(|error| Error::failed("derive its key", None, error))?;
        Ok(Self::new(key))
    }

    /// Encrypts and authenticates `plain`, and returns a random nonce followed by the ciphertext.
    ///
    /// `context` is the associated data. [`Cipher::open`] needs the same one, so that one object
    /// cannot be substituted for another.
    pub fn seal(&self, context: &[u8], plain: &[u8], env: &Env) -> Result<Vec<u8>, Error> {
        let nonce: [u8; NONCE_LENGTH] = random_bytes(env)?;
        let payload = Payload {
            msg: plain,
            aad: context,
        };
        match self.0.encrypt(&nonce.into(), payload) {
            Ok(encrypted) => Ok([&nonce[..], &encrypted].concat()),
            Err(_) => Err(Error::Limit("an object is too long to encrypt".into())),
        }
    }

    /// Decrypts `sealed`. Returns `None` if it has been changed, or the key or `context` is wrong.
    pub fn open(&self, context: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
        let (nonce, encrypted) = sealed.split_first_chunk::<NONCE_LENGTH>()?;
        let payload = Payload {
            msg: encrypted,
            aad: context,
        };
        self.0.decrypt(&(*nonce).into(), payload).ok()
    }
}

/// Returns the parameters, unless they are beyond our limits or Argon2's own.
fn checked_parameters(derivation: &KeyDerivationV1) -> Option<Params> {
    let KeyDerivationV1 {
        kibibytes,
        passes,
        lanes,
        ..
    } = *derivation;
    if kibibytes > MAX_KIBIBYTES || passes > MAX_PASSES || lanes > MAX_LANES {
        return None;
    }
    let default_output_length = None;
    Params::new(kibibytes, passes, lanes, default_output_length).ok()
}
