//! Quoting parts of the input in messages, briefly and safely for a terminal.

/// The most characters of the input that one quotation shows.
const MAX_QUOTED_CHARS: usize = 200;

/// Returns `text` as a JSON string, shortened as by [`shorten`].
pub fn quoted(text: &str) -> String {
    shorten(&serde_json::Value::from(text).to_string())
}

/// Returns the start of `text` with control characters escaped, and `...` if there is more.
pub fn shorten(text: &str) -> String {
    let mut shortened = String::new();
    for (position, character) in text.chars().enumerate() {
        if position == MAX_QUOTED_CHARS {
            shortened.push_str("...");
            break;
        }
        if character.is_control() {
            shortened.extend(character.escape_default());
        } else {
            shortened.push(character);
        }
    }
    shortened
}
