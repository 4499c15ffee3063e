//! Decoding the text files that people write for us, however their editor saved them.

/// The character that marks the byte order at the start of a file.
const BYTE_ORDER_MARK: char = '\u{feff}';

/// How many bytes at the start of a file are looked at to guess whether it is UTF-16.
const SAMPLE_LENGTH: usize = 4096;

/// Why some bytes cannot be read as text. Lines are counted from one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Undecodable {
    #[error("line {line} is not UTF-8, and may be in a legacy code page; save the file as UTF-8")]
    NotUtf8 { line: usize },
    #[error("it looks like UTF-16 or UTF-32, but is not valid as such; save the file as UTF-8")]
    InvalidUtf16Or32,
    #[error("line {line} holds a NUL, so this is not a text file; save it as UTF-8 text")]
    Binary { line: usize },
}

/// The order of the bytes in a unit of UTF-16 or UTF-32.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ByteOrder {
    LittleEndian,
    BigEndian,
}

/// The encodings that [`decode`] reads.
enum Encoding {
    Utf8,
    Utf16(ByteOrder),
    Utf32(ByteOrder),
}

/// Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Every line end becomes `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, Undecodable> {
    Ok(decode_with_line_ends(bytes)?
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

/// Does as [`decode`], but a line ends only at `\n` or `\r\n`, so that a name can have a `\r` in it. Macs
/// make files of the name `Icon\r`. A file of several lines that has no `\n` at all is still read as those.
pub fn decode_as_git_does(bytes: &[u8]) -> Result<String, Undecodable> {
    let text = decode_with_line_ends(bytes)?;
    if !text.contains('\n') && text.trim_end_matches('\r').contains('\r') {
        return Ok(text.replace('\r', "\n"));
    }
    Ok(text
        .strip_suffix('\r')
        .unwrap_or(&text)
        .replace("\r\n", "\n"))
}

/// Does as [`decode`], but leaves the line ends as they are.
pub fn decode_with_line_ends(bytes: &[u8]) -> Result<String, Undecodable> {
    let text = match guess_encoding(bytes) {
        Encoding::Utf8 => decode_utf8(bytes)?,
        Encoding::Utf16(order) => {
            decode_utf16(bytes, order).ok_or(Undecodable::InvalidUtf16Or32)?
        }
        Encoding::Utf32(order) => {
            decode_utf32(bytes, order).ok_or(Undecodable::InvalidUtf16Or32)?
        }
    };
    let text = without_marks(text);
    if let Some(offset) = text.find('\0') {
        let line = line_number_at(text.as_bytes(), offset);
        return Err(Undecodable::Binary { line });
    }
    Ok(text)
}

/// Returns the number, counted from one, of the line that holds the byte at `offset`.
pub(super) fn line_number_at(bytes: &[u8], offset: usize) -> usize {
    let earlier_bytes = bytes.iter().take(offset);
    earlier_bytes.filter(|&&byte| byte == b'\n').count() + 1
}

/// Returns the encoding that a byte-order mark names. Without a mark, the zeros beside the first
/// ASCII character tell the width and the order.
fn guess_encoding(bytes: &[u8]) -> Encoding {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => {
            return Encoding::Utf32(ByteOrder::LittleEndian);
        }
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=255, ..] => {
            return Encoding::Utf32(ByteOrder::BigEndian);
        }
        _ => {}
    }
    if let Some(order) = utf16_byte_order(bytes) {
        return Encoding::Utf16(order);
    }
    if !bytes.len().is_multiple_of(2) || !has_many_zeros(bytes) {
        return Encoding::Utf8;
    }
    // It is UTF-16 with no mark. The zero is the high byte of an ASCII character.
    match bytes.iter().position(|&byte| byte == 0) {
        Some(offset) if offset.is_multiple_of(2) => Encoding::Utf16(ByteOrder::BigEndian),
        Some(_) => Encoding::Utf16(ByteOrder::LittleEndian),
        None => Encoding::Utf8,
    }
}

/// Whether at least an eighth of the first bytes are zero. This tells UTF-16 from UTF-8 with a
/// stray NUL.
fn has_many_zeros(bytes: &[u8]) -> bool {
    let sample = &bytes[..bytes.len().min(SAMPLE_LENGTH)];
    let zeros = sample.iter().filter(|&&byte| byte == 0).count();
    zeros * 8 >= sample.len()
}

/// Returns `text` with no byte-order mark at the start of a line. Concatenating files leaves such marks on
/// later lines too.
fn without_marks(text: String) -> String {
    if !text.contains(BYTE_ORDER_MARK) {
        return text;
    }
    let without_later_marks = text
        .replace(&format!("\n{BYTE_ORDER_MARK}"), "\n")
        .replace(&format!("\r{BYTE_ORDER_MARK}"), "\r");
    without_later_marks
        .trim_start_matches(BYTE_ORDER_MARK)
        .to_owned()
}

fn decode_utf8(bytes: &[u8]) -> Result<String, Undecodable> {
    match str::from_utf8(bytes) {
        Ok(text) => Ok(text.to_owned()),
        Err(error) => Err(Undecodable::NotUtf8 {
            line: line_number_at(bytes, error.valid_up_to()),
        }),
    }
}

/// Returns the byte order, if `bytes` start with the byte-order mark of UTF-16.
pub fn utf16_byte_order(bytes: &[u8]) -> Option<ByteOrder> {
    match bytes {
        [0xff, 0xfe, ..] => Some(ByteOrder::LittleEndian),
        [0xfe, 0xff, ..] => Some(ByteOrder::BigEndian),
        _ => None,
    }
}

/// Returns the text, with its line ends and any mark as they are, or `None` if it is not UTF-16.
pub fn decode_utf16(bytes: &[u8], order: ByteOrder) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else {
        return None;
    };
    let units = pairs.iter().map(|&pair| match order {
        ByteOrder::LittleEndian => u16::from_le_bytes(pair),
        ByteOrder::BigEndian => u16::from_be_bytes(pair),
    });
    char::decode_utf16(units).map(Result::ok).collect()
}

/// Returns `text` as UTF-16. It adds no byte-order mark.
pub fn encode_utf16(text: &str, order: ByteOrder) -> Vec<u8> {
    let pairs = text.encode_utf16().map(|unit| match order {
        ByteOrder::LittleEndian => unit.to_le_bytes(),
        ByteOrder::BigEndian => unit.to_be_bytes(),
    });
    pairs.flatten().collect()
}

fn decode_utf32(bytes: &[u8], order: ByteOrder) -> Option<String> {
    let (quads, []) = bytes.as_chunks() else {
        return None;
    };
    let units = quads.iter().map(|&quad| match order {
        ByteOrder::LittleEndian => u32::from_le_bytes(quad),
        ByteOrder::BigEndian => u32::from_be_bytes(quad),
    });
    units.map(char::from_u32).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_encoding_and_line_end_reads_alike() {
        for text in ["é *.o\r\nb\r", "\u{feff}é *.o\n\u{feff}b\n"] {
            let code_points = || text.chars().map(u32::from);
            let encodings: [Vec<u8>; 5] = [
                text.into(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                code_points().flat_map(u32::to_le_bytes).collect(),
                code_points().flat_map(u32::to_be_bytes).collect(),
            ];
            for bytes in encodings {
                assert_eq!(decode(&bytes).as_deref(), Ok("é *.o\nb\n"));
            }
        }
    }

    #[test]
    fn what_is_not_unicode_text_is_named() {
        assert_eq!(
            decode(b"a\ncaf\xe9\n"),
            Err(Undecodable::NotUtf8 { line: 2 })
        );
        assert_eq!(decode(b"\xff\xfea\0b"), Err(Undecodable::InvalidUtf16Or32));
        assert_eq!(
            decode(b"first line\nsecond\0\n\n"),
            Err(Undecodable::Binary { line: 2 })
        );
    }
}
