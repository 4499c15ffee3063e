//! Reading a record that is one version byte followed by its postcard encoding.

use serde::Deserialize;

/// Why some bytes cannot be read as a record.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    /// A later release wrote the record. It may be perfectly sound.
    #[error("it has version {found}, and this refluent reads versions up to {supported}")]
    TooNew { found: u8, supported: u8 },
    /// No release writes such bytes. The text says what is wrong with them.
    #[error("{0}")]
    Damaged(String),
}

impl DecodeError {
    /// Returns the error for a version that the reader has no type for, where `newest` is the
    /// newest that it has one for.
    pub fn unknown_version(found: u8, newest: u8) -> Self {
        if found > newest {
            Self::TooNew {
                found,
                supported: newest,
            }
        } else {
            Self::Damaged(format!("there is no version {found}"))
        }
    }

    /// Returns the error for bytes that are left over once a record has been read.
    pub(super) fn trailing_bytes() -> Self {
        Self::Damaged("it has bytes after its end".into())
    }
}

impl From<postcard::Error> for DecodeError {
    fn from(error: postcard::Error) -> Self {
        Self::Damaged(error.to_string())
    }
}

/// Returns a record's version, and the bytes that follow it.
pub fn split_version(bytes: &[u8]) -> Result<(u8, &[u8]), DecodeError> {
    match bytes.split_first() {
        Some((&version, body)) => Ok((version, body)),
        None => Err(DecodeError::Damaged("it is empty".into())),
    }
}

/// Reads a postcard encoding that has no version byte, and that takes up all of `bytes`.
pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, DecodeError> {
    let (record, rest) = postcard::take_from_bytes(bytes)?;
    if !rest.is_empty() {
        return Err(DecodeError::trailing_bytes());
    }
    Ok(record)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads a number whose only version is 2.
    fn read(bytes: &[u8]) -> Result<u32, DecodeError> {
        match split_version(bytes)? {
            (2, body) => decode(body),
            (found, _) => Err(DecodeError::unknown_version(found, 2)),
        }
    }

    #[test]
    fn only_a_greater_version_is_too_new() {
        // The version, and then 300 as postcard writes it.
        assert_eq!(read(&[2, 0xac, 0x02]), Ok(300));

        let too_new = DecodeError::TooNew {
            found: 3,
            supported: 2,
        };
        assert_eq!(read(&[3]), Err(too_new));

        for damaged in [&[][..], &[1, 7], &[2], &[2, 0x80], &[2, 7, 7]] {
            assert!(matches!(read(damaged), Err(DecodeError::Damaged(_))));
        }
    }
}
