//! Where the passphrase comes from. It is never written, logged or shown.

use parking_lot::Mutex;
use unicode_normalization::UnicodeNormalization;

use crate::replica::error::{Error, StoreErrorKind};

/// A function that asks a person for the passphrase, twice if the store `is_new`. Its error is a
/// message that says why no passphrase was obtained.
pub type Prompt = fn(is_new: bool) -> Result<String, String>;

/// The passphrase for all the stores of one command, or the means to ask for it.
/// It does not implement `Debug`, so that it cannot be logged.
#[derive(Default)]
pub struct Passphrase {
    /// The text, once it has been given or asked for.
    text: Mutex<Option<String>>,
    /// How to ask for the text. It is `None` if there is no terminal to ask on.
    prompt: Option<Prompt>,
    /// Whether a new store is to be encrypted.
    pub(super) wants_encryption: bool,
    /// Whether an existing store that is not encrypted is to be refused.
    pub(super) requires_encryption: bool,
}

impl Passphrase {
    /// Returns a passphrase that is `given`, or else is asked for with `prompt` when it is needed.
    /// `encrypt` is whether the person has said that every store must be encrypted.
    pub fn new(given: Option<String>, encrypt: bool, prompt: Option<Prompt>) -> Self {
        Self {
            wants_encryption: encrypt || given.is_some(),
            requires_encryption: encrypt,
            text: Mutex::new(given),
            prompt,
        }
    }

    /// Returns the passphrase that opens an encrypted store.
    pub(super) fn for_existing_store(&self) -> Result<String, Error> {
        let is_new = false;
        self.get_or_ask(is_new)
    }

    /// Returns the passphrase for a new store, or `None` if that is to be plain.
    pub(super) fn for_new_store(&self) -> Result<Option<String>, Error> {
        if !self.wants_encryption {
            return Ok(None);
        }
        let is_new = true;
        self.get_or_ask(is_new).map(Some)
    }

    /// Returns the passphrase, and asks for it if it is not known yet.
    ///
    /// It is trimmed and normalized to Unicode NFC, so that it gives the same key on every machine,
    /// however the keyboard there composes accents.
    fn get_or_ask(&self, is_new: bool) -> Result<String, Error> {
        // The lock is held during the prompt, so that several stores ask only once.
        let mut remembered = self.text.lock();
        let text = match &mut *remembered {
            Some(text) => text,
            not_yet_known => {
                let answer = self.ask(is_new)?;
                not_yet_known.insert(answer)
            }
        };
        let trimmed = text.trim();
        if trimmed.is_empty() {
            return Err(passphrase_error("the passphrase is empty"));
        }
        Ok(trimmed.nfc().collect())
    }

    fn ask(&self, is_new: bool) -> Result<String, Error> {
        match self.prompt {
            Some(prompt) => prompt(is_new).map_err(|cause| passphrase_error(&cause)),
            None if is_new => Err(passphrase_error(
                "there is no terminal to ask for its passphrase",
            )),
            None => Err(passphrase_error(
                "it is encrypted, and no passphrase was given",
            )),
        }
    }
}

/// Returns the error for a passphrase that is missing or wrong.
pub(super) fn passphrase_error(cause: &str) -> Error {
    Error::Store(StoreErrorKind::Passphrase, cause.to_owned())
}
