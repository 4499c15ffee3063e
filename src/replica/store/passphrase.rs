//! Where the passphrase comes from. It is never written, logged or shown.

use std::sync::{Mutex, PoisonError};

use unicode_normalization::UnicodeNormalization;

use crate::replica::{Error, StoreErrorKind};

/// The programs that we start do not get it.
pub const VARIABLE: &str = "REFLUENT_PASSPHRASE";

/// Asks a person. For a new store, it asks twice.
pub type Prompt = fn(is_new: bool) -> Result<String, String>;

#[derive(Default)]
pub struct Passphrase {
    known: Mutex<Option<String>>,
    /// Whether stores are meant to be encrypted.
    pub(super) is_wanted: bool,
    /// Whether they must be.
    pub(super) is_demanded: bool,
    prompt: Option<Prompt>,
}

impl Passphrase {
    pub fn new(given: Option<String>, encrypt: bool, prompt: Option<Prompt>) -> Self {
        Self {
            is_wanted: encrypt || given.is_some(),
            is_demanded: encrypt,
            known: Mutex::new(given),
            prompt,
        }
    }

    /// The same text however a keyboard composed it, and without white space around it.
    pub(super) fn get(&self, is_new: bool) -> Result<String, Error> {
        let refused = |cause: &str| Error::Store(StoreErrorKind::Passphrase, cause.into());
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let text = match (known.take(), self.prompt) {
            (Some(text), _) => text,
            (None, Some(prompt)) => prompt(is_new).map_err(|cause| refused(&cause))?,
            (None, None) if is_new => {
                return Err(refused("there is no terminal to ask for its passphrase"));
            }
            (None, None) => return Err(refused("it is encrypted, and no passphrase was given")),
        };
        match known.insert(text).trim() {
            "" => Err(refused("the passphrase is empty")),
            text => Ok(text.nfc().collect()),
        }
    }
}
