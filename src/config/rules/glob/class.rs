//! Reading a class of characters, such as `[a-z]` or `[![:digit:]]`.

use std::str::Chars;

use super::pattern::{InvalidGlob, Token};

/// The most letters in the name of a POSIX class that are read.
const MAX_NAME_LENGTH: usize = 8;

/// The characters from the first to the second, with both.
type CharRange = (char, char);

/// Reads the class that starts just before `text`, and moves past its `]`. If it is never closed,
/// this returns `None` and leaves `text` as it is.
pub fn parse_class(text: &mut Chars<'_>) -> Result<Option<Token>, InvalidGlob> {
    let mut rest = text.clone();
    let is_negated = rest.as_str().starts_with(['!', '^']);
    if is_negated {
        rest.next();
    }
    let mut ranges: Vec<CharRange> = Vec::new();
    let mut follows_dash = false;
    loop {
        let Some(character) = rest.next() else {
            return Ok(None);
        };
        // In the first place, `]` and `-` stand for themselves.
        match (character, ranges.last_mut()) {
            (']', Some(_)) => break,
            (end, Some(range)) if follows_dash => {
                if end < range.0 {
                    return Err(InvalidGlob::InvalidRange(range.0, end));
                }
                range.1 = end;
                follows_dash = false;
            }
            ('-', Some(_)) => follows_dash = true,
            ('[', _) => match parse_posix_class(&mut rest) {
                Some(members) => ranges.extend(members),
                None => ranges.push(('[', '[')),
            },
            _ => ranges.push((character, character)),
        }
    }
    if follows_dash {
        ranges.push(('-', '-'));
    }
    *text = rest;
    let members = bytes_of(&ranges).map(|is_listed| is_listed != is_negated);
    Ok(Some(Token::Class(Box::new(members))))
}

/// If `text` starts with `:NAME:]`, moves past that, and returns the class of that name if there is
/// one.
fn parse_posix_class(text: &mut Chars<'_>) -> Option<&'static [CharRange]> {
    let after_colon = text.as_str().strip_prefix(':')?;
    let letters = after_colon.bytes().take_while(u8::is_ascii_lowercase);
    let (name, after_name) = after_colon.split_at(letters.take(MAX_NAME_LENGTH).count());
    *text = after_name.strip_prefix(":]")?.chars();
    posix_class(name)
}

/// Returns the characters of the POSIX class that has this `name`, if there is one.
pub fn posix_class(name: &str) -> Option<&'static [CharRange]> {
    Some(match name {
        "alnum" => &[('0', '9'), ('A', 'Z'), ('a', 'z')],
        "alpha" => &[('A', 'Z'), ('a', 'z')],
        "blank" => &[('\t', '\t'), (' ', ' ')],
        "cntrl" => &[('\0', '\x1f'), ('\x7f', '\x7f')],
        "digit" => &[('0', '9')],
        "graph" => &[('!', '~')],
        "lower" => &[('a', 'z')],
        "print" => &[(' ', '~')],
        "punct" => &[('!', '/'), (':', '@'), ('[', '`'), ('{', '~')],
        "space" => &[('\t', '\r'), (' ', ' ')],
        "upper" => &[('A', 'Z')],
        "xdigit" => &[('0', '9'), ('A', 'F'), ('a', 'f')],
        _ => return None,
    })
}

/// Returns, for each byte, whether `ranges` list it. As in git, a class is one of bytes, so a
/// character beyond ASCII counts as the bytes that spell it.
fn bytes_of(ranges: &[CharRange]) -> [bool; 256] {
    let mut is_listed = [false; 256];
    for &(first, last) in ranges {
        let first = first.to_string().into_bytes();
        let last = last.to_string().into_bytes();
        let mut bytes = [&first[..], &last[..]].concat();
        if first != last {
            bytes.extend(first[first.len() - 1]..=last[0]);
        }
        for byte in bytes {
            is_listed[usize::from(byte)] = true;
        }
    }
    is_listed
}
