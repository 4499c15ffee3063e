//! Encryption: a key from a passphrase, and authenticated encryption under a key.

use argon2::{Algorithm, Argon2, Params, Version};
use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use serde::{Deserialize, Serialize};

use crate::platform::Env;
use crate::replica::Error;
use crate::replica::store::backend::blocking::random;

/// Long enough to be random, with no count kept among machines.
const NONCE: usize = 24;
/// What a store may ask of us. Its owner could otherwise exhaust our memory or our patience.
const MAX_KIBIBYTES: u32 = 1 << 20;
const MAX_PASSES: u32 = 16;

/// The parameters of Argon2id.
#[derive(Serialize, Deserialize)]
pub struct Derivation {
    salt: [u8; 16],
    kibibytes: u32,
    passes: u32,
    lanes: u32,
}

pub struct Cipher(XChaCha20Poly1305);

impl Derivation {
    /// The second recommendation of RFC 9106.
    pub fn new(env: &Env) -> Result<Self, Error> {
        Ok(Self {
            salt: random(env)?,
            kibibytes: 64 * 1024,
            passes: 3,
            lanes: 4,
        })
    }

    pub fn cipher(&self, passphrase: &str) -> Result<Cipher, Error> {
        let (mut key, refused) = ([0; 32], || {
            Error::Damaged("its key derivation has parameters out of bounds".into())
        });
        if self.kibibytes > MAX_KIBIBYTES || self.passes > MAX_PASSES || self.lanes > 64 {
            return Err(refused());
        }
        let params =
            Params::new(self.kibibytes, self.passes, self.lanes, None).map_err(|_| refused())?;
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
            .hash_password_into(passphrase.as_bytes(), &self.salt, &mut key)
            .map_err(|error| Error::failed("derive its key", None, error))?;
        Ok(Cipher::new(key))
    }
}

impl Cipher {
    pub fn new(key: [u8; 32]) -> Self {
        Self(XChaCha20Poly1305::new(&key.into()))
    }

    /// The result opens only with the same `context`, so that one object cannot pass for another.
    pub fn seal(&self, context: &[u8], plain: &[u8], env: &Env) -> Result<Vec<u8>, Error> {
        let nonce: [u8; NONCE] = random(env)?;
        let sealed = self.0.encrypt(
            &nonce.into(),
            Payload {
                msg: plain,
                aad: context,
            },
        );
        Ok([
            &nonce[..],
            &sealed.map_err(|_| Error::Limit("an object is too long to encrypt".into()))?,
        ]
        .concat())
    }

    pub fn open(&self, context: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
        let (nonce, rest) = sealed.split_first_chunk::<NONCE>()?;
        self.0
            .decrypt(
                &(*nonce).into(),
                Payload {
                    msg: rest,
                    aad: context,
                },
            )
            .ok()
    }
}
