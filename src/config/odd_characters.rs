//! Naming the character that has caused a mistake in TOML, if it is invisible or passes for another.
//!
//! Text that is pasted from a web page or a word processor often has such characters.

use std::fmt;
use std::ops::Range;

/// A character that cannot be seen, or looks like a plain space, quote or hyphen.
#[derive(Clone, Copy, Debug)]
pub struct OddCharacter {
    character: char,
    name: &'static str,
}

/// The part of a line of TOML that a character is in.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Syntax,
    /// A string that began with this quote.
    String(char),
    Comment,
}

impl OddCharacter {
    /// Returns the first odd character in `text`.
    pub fn first_in(text: &str) -> Option<Self> {
        text.chars().find_map(Self::new)
    }

    fn new(character: char) -> Option<Self> {
        let name = name_of(character)?;
        Some(Self { character, name })
    }
}

impl fmt::Display for OddCharacter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "U+{:04X} ({})",
            u32::from(self.character),
            self.name
        )
    }
}

/// Returns `message`, which is about the bytes at `span` in the TOML `text`, with the odd character
/// that may have caused it. Strings and comments may hold any, so one there is named only if the
/// mistake is at it, or its string has no end.
pub fn with_odd_character(message: &str, text: &str, span: Range<usize>) -> String {
    let before = text.get(..span.start).unwrap_or_default();
    let line_start = before.rfind('\n').map_or(0, |line_end| line_end + 1);
    let line = text[line_start..].lines().next().unwrap_or_default();
    let places = places_in(line);
    let has_open_string = matches!(places.last(), Some(Place::String(_)));

    for (position, (offset, character)) in line.char_indices().enumerate() {
        let Some(odd) = OddCharacter::new(character) else {
            continue;
        };
        let offset = line_start + offset;
        let is_at_mistake = offset == span.start || span.contains(&offset);
        let column = position + 1;
        match places[position] {
            Place::Syntax => {
                return format!(
                    "{odd} at column {column} is not allowed there; delete it, or type a plain character"
                );
            }
            Place::String(_) if has_open_string => {}
            Place::String(_) | Place::Comment if is_at_mistake => {}
            Place::String(_) | Place::Comment => continue,
        }
        return format!("{message}; there is {odd} at column {column}");
    }
    message.to_owned()
}

/// Returns the place of each character in `line`, and last that of its end.
fn places_in(line: &str) -> Vec<Place> {
    let mut places = Vec::new();
    let mut place = Place::Syntax;
    let mut is_escaped = false;
    for character in line.chars() {
        places.push(place);
        place = match (place, character) {
            (Place::Syntax, '#') => Place::Comment,
            (Place::Syntax, '"' | '\'') => Place::String(character),
            (Place::String(quote), _) if character == quote && !is_escaped => Place::Syntax,
            _ => place,
        };
        is_escaped = !is_escaped && character == '\\' && place == Place::String('"');
    }
    places.push(place);
    places
}

/// Returns what people call `character`, if it is an odd one.
fn name_of(character: char) -> Option<&'static str> {
    let name = match character {
        '\t' | '\n' | ' '..='~' => return None,
        '\u{a0}' => "no-break space",
        '\u{ad}' => "soft hyphen",
        '\u{2002}' => "en space",
        '\u{2003}' => "em space",
        '\u{2009}' => "thin space",
        '\u{200b}' => "zero-width space",
        '\u{200c}' => "zero-width non-joiner",
        '\u{200d}' => "zero-width joiner",
        '\u{2028}' => "line separator",
        '\u{2029}' => "paragraph separator",
        '\u{202f}' => "narrow no-break space",
        '\u{2060}' => "word joiner",
        '\u{3000}' => "ideographic space",
        '\u{feff}' => "byte-order mark",
        '\u{2018}'..='\u{201b}' => "curly single quote",
        '\u{201c}'..='\u{201f}' => "curly double quote",
        '\u{2010}'..='\u{2015}' | '\u{2212}' => "typographic dash",
        '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
            "text direction mark"
        }
        '\u{fe00}'..='\u{fe0f}' | '\u{e0100}'..='\u{e01ef}' => "variation selector",
        '\u{34f}'
        | '\u{115f}'
        | '\u{1160}'
        | '\u{180e}'
        | '\u{2061}'..='\u{2064}'
        | '\u{2800}'
        | '\u{3164}'
        | '\u{ffa0}'
        | '\u{e0001}'..='\u{e007f}' => "invisible character",
        _ if character.is_control() => "control character",
        _ if character.is_whitespace() => "special space",
        _ => return None,
    };
    Some(name)
}
