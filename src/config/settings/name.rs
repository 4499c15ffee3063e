//! The name that a person can give a replica.

use serde::Deserialize;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// The length of the longest name.
const MAX_CHARACTERS: usize = 64;

/// The words that mean something else where a name is accepted.
const RESERVED: [&str; 3] = ["newer", "older", "current"];

/// A name that can be typed in place of a location, and cannot be taken for a remote one.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct ReplicaName(String);

impl TryFrom<String> for ReplicaName {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        // A keyboard gives composed accents, however the file has them.
        let name: String = text.trim().nfc().collect();
        let is_allowed = |character: char| {
            character.is_alphanumeric()
                || is_combining_mark(character)
                || " ._-'".contains(character)
        };
        if let Some(odd) = name.chars().find(|&character| !is_allowed(character)) {
            let code = u32::from(odd);
            return Err(format!(
                "a name has only letters, digits, spaces and ._-', and this one has U+{code:04X}"
            ));
        }
        if !name.starts_with(char::is_alphanumeric) {
            return Err("a name starts with a letter or a digit".to_owned());
        }
        if name.chars().count() > MAX_CHARACTERS {
            return Err(format!("a name has at most {MAX_CHARACTERS} characters"));
        }
        if RESERVED.contains(&name.as_str()) {
            return Err(format!(
                "`{name}` means something else to --prefer or --keep"
            ));
        }
        Ok(Self(name))
    }
}

impl From<ReplicaName> for String {
    fn from(name: ReplicaName) -> Self {
        name.0
    }
}
