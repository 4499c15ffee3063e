//! How names and times are written as strings in a view.

use crate::platform::os_str;
use crate::tree::Path;

/// Returns any bytes as a string from which they can be recovered.
///
/// A `\` is doubled, and a byte that is not part of valid UTF-8 becomes `\xNN`.
pub fn from_bytes(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(&chunk.valid().replace('\\', r"\\"));
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
}

/// Returns a path in a replica, written as by [`from_bytes`].
pub fn from_path(path: &Path) -> String {
    from_bytes(&path.to_bytes())
}

/// Returns a path of the operating system, written as by [`from_bytes`].
pub fn from_local_path(path: &std::path::Path) -> String {
    from_bytes(os_str::as_bytes(path))
}

/// Returns a time, given in seconds since 1970, in the form of RFC 3339 and in UTC.
pub fn from_time(seconds: i64) -> String {
    timestamp(seconds).to_string()
}

/// Returns the moment that is `seconds` after the start of 1970.
///
/// A file can have any mtime. One that lies beyond the calendar is shown as the start of 1970.
pub fn timestamp(seconds: i64) -> jiff::Timestamp {
    jiff::Timestamp::from_second(seconds).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bad_byte_and_the_text_of_its_escape_stay_apart() {
        assert_eq!(from_bytes(b"caf\xe9"), r"caf\xe9");
        assert_eq!(from_bytes(br"caf\xe9"), r"caf\\xe9");
        assert_eq!(from_bytes("café\n".as_bytes()), "café\n");
    }

    #[test]
    fn a_time_beyond_the_calendar_is_still_written() {
        assert_eq!(from_time(86_400), "1970-01-02T00:00:00Z");
        assert_eq!(from_time(i64::MAX), "1970-01-01T00:00:00Z");
    }
}
