//! Writing commands as JSON, in the form in which they are read.
//!
//! There can be millions of them. So a document is printed piece by piece with one set on a line,
//! and each set is built as text, which is far smaller than a tree of JSON values.

use std::fmt::Display;

use refluent_algebra::{Command, Path, Value};
use serde_json::Value as Json;

use crate::cli::output::stdout::Output;

/// Whether a member of an object is followed by another, and so needs a comma.
#[derive(Clone, Copy)]
pub enum MemberPosition {
    NotLast,
    Last,
}

/// Returns a path as the input spells it.
pub fn path_text(path: &Path) -> String {
    String::from_utf8_lossy(&path.to_bytes()).into_owned()
}

/// Returns a value as the input spells it: `E`, `D` or `F:label`.
pub fn value_text(value: &Value<impl Display>) -> String {
    match value {
        Value::Empty => "E".to_owned(),
        Value::Dir => "D".to_owned(),
        Value::File(label) => format!("F:{label}"),
    }
}

/// Returns `text` as a JSON string.
pub fn string(text: &str) -> String {
    Json::from(text).to_string()
}

/// Returns a JSON array with a `[path, before, after]` for each of `commands`.
pub fn command_array<'a, F: Display + 'a>(
    commands: impl IntoIterator<Item = &'a Command<F>>,
) -> String {
    let mut array = String::from("[");
    for (position, command) in commands.into_iter().enumerate() {
        if position > 0 {
            array.push(',');
        }
        let triple = Json::from([
            path_text(&command.path),
            value_text(&command.before),
            value_text(&command.after),
        ]);
        array.push_str(&triple.to_string());
    }
    array.push(']');
    array
}

/// Prints one member of the top object, under `key`. It is an object, with one line for each name.
///
/// `values` has the JSON text for each of `names`. No more are taken once nobody reads the output.
pub fn print_member(
    key: &str,
    names: impl IntoIterator<Item = impl AsRef<str>>,
    values: impl IntoIterator<Item = String>,
    position: MemberPosition,
    output: &mut Output,
) {
    output.line(format_args!("  \"{key}\": {{"));
    let mut names = names.into_iter().peekable();
    for value in values {
        let Some(name) = names.next() else {
            break;
        };
        let name = string(name.as_ref());
        let comma = if names.peek().is_some() { "," } else { "" };
        output.line(format_args!("    {name}: {value}{comma}"));
        if !output.is_open() {
            break;
        }
    }
    match position {
        MemberPosition::NotLast => output.line("  },"),
        MemberPosition::Last => output.line("  }"),
    }
}
