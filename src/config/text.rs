//! Files that people write for us, however their editor saved them.

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Undecodable {
    #[error("line {0} is not UTF-8, and may be in a legacy code page; save the file as UTF-8")]
    Legacy(usize),
    #[error("it looks like UTF-16 or UTF-32, but is not valid as such; save the file as UTF-8")]
    Wide,
    #[error("line {0} holds a NUL, so this is not a text file; save it as UTF-8 text")]
    Binary(usize),
}

/// UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Every kind of line end becomes `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, Undecodable> {
    let line_at =
        |bytes: &[u8], end: usize| bytes[..end].iter().filter(|&&byte| byte == b'\n').count() + 1;
    // Without a mark, the zeros beside the first ASCII character tell the width and the order.
    let first_zero = bytes
        .iter()
        .position(|&byte| byte == 0)
        .filter(|_| bytes.len().is_multiple_of(2) && is_mostly_wide(bytes));
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=255, ..] => utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] => utf16(bytes, u16::from_be_bytes),
        _ => match first_zero {
            Some(at) => utf16(
                bytes,
                if at % 2 == 1 {
                    u16::from_le_bytes
                } else {
                    u16::from_be_bytes
                },
            ),
            None => Some(
                str::from_utf8(bytes)
                    .map_err(|error| Undecodable::Legacy(line_at(bytes, error.valid_up_to())))?
                    .to_owned(),
            ),
        },
    };
    let mut text = text.ok_or(Undecodable::Wide)?;
    if text.contains(['\r', '\u{feff}']) {
        // Joining files leaves a mark at the start of a later line.
        text = text
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .replace("\n\u{feff}", "\n")
            .trim_start_matches('\u{feff}')
            .to_owned();
    }
    match text.find('\0') {
        Some(at) => Err(Undecodable::Binary(line_at(text.as_bytes(), at))),
        None => Ok(text),
    }
}

/// Tells UTF-16 from UTF-8 with a stray NUL.
fn is_mostly_wide(bytes: &[u8]) -> bool {
    let start = &bytes[..bytes.len().min(4096)];
    start.iter().filter(|&&byte| byte == 0).count() * 8 >= start.len()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (units, []) = bytes.as_chunks() else {
        return None;
    };
    char::decode_utf16(units.iter().copied().map(unit))
        .collect::<Result<_, _>>()
        .ok()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, []) = bytes.as_chunks() else {
        return None;
    };
    units
        .iter()
        .map(|&bytes| char::from_u32(unit(bytes)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_encoding_and_line_end_reads_alike() {
        for text in ["é *.o\r\nb\r", "\u{feff}é *.o\n\u{feff}b\n"] {
            let encodings: [Vec<u8>; 5] = [
                text.into(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars()
                    .flat_map(|c| u32::from(c).to_le_bytes())
                    .collect(),
                text.chars()
                    .flat_map(|c| u32::from(c).to_be_bytes())
                    .collect(),
            ];
            encodings
                .iter()
                .for_each(|bytes| assert_eq!(decode(bytes).as_deref(), Ok("é *.o\nb\n")));
        }
    }

    #[test]
    fn what_is_not_unicode_text_is_named() {
        assert_eq!(decode(b"a\ncaf\xe9\n"), Err(Undecodable::Legacy(2)));
        assert_eq!(decode(b"\xff\xfea\0b"), Err(Undecodable::Wide));
        assert_eq!(
            decode(b"first line\nsecond\0\n\n"),
            Err(Undecodable::Binary(2))
        );
    }
}
