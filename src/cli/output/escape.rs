//! Keeping control characters away from the terminal.
//!
//! Text from other machines could otherwise inject terminal escape sequences. Names are escaped
//! where they are formatted, and this catches the rest, such as an agent's error messages. The
//! escape is `\uNNNN`, which is also valid inside a JSON string.

/// Returns `text` with every control character escaped, except for newlines.
pub fn escape_controls_but_newlines(text: String) -> String {
    escape_where(text, |character| {
        character.is_control() && character != '\n'
    })
}

/// Returns `text` with every control character escaped, so that it is a single line.
pub fn escape_all_controls(text: String) -> String {
    escape_where(text, char::is_control)
}

fn escape_where(text: String, must_escape: impl Fn(char) -> bool) -> String {
    if !text.contains(&must_escape) {
        return text;
    }
    let mut escaped = String::new();
    for character in text.chars() {
        if must_escape(character) {
            escaped.push_str(&format!("\\u{:04x}", u32::from(character)));
        } else {
            escaped.push(character);
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_message_keeps_its_newlines() {
        let text = "a\x1b[2J\r\n\u{9b}é";
        assert_eq!(
            escape_controls_but_newlines(text.into()),
            "a\\u001b[2J\\u000d\n\\u009bé"
        );
        assert_eq!(
            escape_all_controls(text.into()),
            "a\\u001b[2J\\u000d\\u000a\\u009bé"
        );
    }
}
