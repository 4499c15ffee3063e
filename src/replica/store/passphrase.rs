//! Where the passphrase comes from. It is never written, logged or shown.

use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use unicode_normalization::UnicodeNormalization;

use crate::config::text;
use crate::platform::error::os_message;
use crate::platform::{FileKind, fs};
use crate::replica::error::{Error, StoreErrorKind};

/// The size of the largest file that is taken for a passphrase file.
const MAX_FILE_BYTES: u64 = 64 * 1024;

/// A function that asks a person for the passphrase, twice if the store `is_new`. Its error is a
/// message that says why no passphrase was obtained.
pub type Prompt = fn(is_new: bool) -> Result<String, String>;

/// The passphrase for all the stores of one command, or the means to ask for it.
/// It does not implement `Debug`, so that it cannot be logged.
#[derive(Default)]
pub struct Passphrase {
    /// The text, once it has been given or asked for.
    text: Mutex<Option<String>>,
    /// The file that the text was read from, if it was.
    file: Option<PathBuf>,
    /// How to ask for the text. It is `None` if there is no terminal to ask on.
    prompt: Option<Prompt>,
    /// Whether a new store is to be encrypted.
    pub(super) wants_encryption: bool,
    /// Whether an existing store that is not encrypted is to be refused.
    pub(super) requires_encryption: bool,
}

impl Passphrase {
    /// Returns the passphrase that is `given`, or the lack of one.
    pub fn new(given: Option<String>) -> Self {
        Self {
            wants_encryption: given.is_some(),
            text: Mutex::new(given),
            ..Self::default()
        }
    }

    /// Returns the passphrase that is the only line of `file`.
    pub fn from_file(file: &Path) -> Result<Self, BadPassphraseFile> {
        Ok(Self {
            file: Some(file.to_owned()),
            ..Self::new(Some(read_only_line(file)?))
        })
    }

    /// Adds the `prompt` that asks for a passphrase if one is needed and none was given. `encrypt` is
    /// whether the person has said that every store must be encrypted.
    pub fn with_options(self, encrypt: bool, prompt: Option<Prompt>) -> Self {
        Self {
            wants_encryption: self.wants_encryption || encrypt,
            requires_encryption: encrypt,
            prompt,
            ..self
        }
    }

    pub(super) fn is_from_file(&self) -> bool {
        self.file.is_some()
    }

    /// Whether a passphrase has been given, or can be asked for.
    pub(super) fn has_source(&self) -> bool {
        self.prompt.is_some() || self.text.lock().is_some()
    }

    /// Returns the absolute path of the file that the passphrase came from, if a later command could
    /// read it there. That is not so for a pipe, or for a descriptor of this process.
    pub(super) fn lasting_file(&self) -> Option<String> {
        let file = fs::absolute(self.file.as_ref()?).ok()?;
        let descriptors = ["/dev/fd", "/dev/stdin", "/proc"];
        let is_descriptor = descriptors.iter().any(|dir| file.starts_with(dir));
        if is_descriptor || fs::stat(&file).ok()?.kind != FileKind::Regular {
            return None;
        }
        file.to_str().map(str::to_owned)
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

/// Why a file gives no passphrase. No message quotes what is in the file.
#[derive(Debug, thiserror::Error)]
pub enum BadPassphraseFile {
    #[error("cannot read it: {}", os_message(.0))]
    Unreadable(#[from] std::io::Error),
    #[error("it is larger than the limit of 64 KiB")]
    TooLarge,
    #[error(transparent)]
    NotText(#[from] text::Undecodable),
    #[error("it is empty")]
    Empty,
    #[error("it has more than one line")]
    SeveralLines,
}

/// Returns the text of `file`, which must be a single line, without the white space around it.
fn read_only_line(file: &Path) -> Result<String, BadPassphraseFile> {
    let bytes = fs::read_at_most(file, MAX_FILE_BYTES + 1)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(BadPassphraseFile::TooLarge);
    }
    let text = text::decode(&bytes)?;
    let line = text.trim();
    if line.is_empty() {
        return Err(BadPassphraseFile::Empty);
    }
    if line.contains('\n') {
        return Err(BadPassphraseFile::SeveralLines);
    }
    Ok(line.to_owned())
}
