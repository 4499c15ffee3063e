//! Commands as JSON and as Graphviz, written as they come.

use std::collections::HashMap;
use std::fmt::Display;

use refluent_algebra::{Command, Path, Union, Value};
use serde_json::{Value as Json, json};

use crate::cli::Output;
use crate::cli::algebra::input::Label;
use crate::tree::names::printable;

pub fn path(path: &Path) -> String {
    String::from_utf8_lossy(&path.to_bytes()).into_owned()
}

fn value(value: &Value<impl Display>) -> String {
    match value {
        Value::Empty => "E".into(),
        Value::Dir => "D".into(),
        Value::File(label) => format!("F:{label}"),
    }
}

pub fn command(command: &Command<impl Display>) -> Json {
    json!([
        path(&command.path),
        value(&command.before),
        value(&command.after)
    ])
}

/// One JSON array. It is built as text, which is far smaller than a tree of values.
pub fn commands<'a, F: Display + 'a>(commands: impl IntoIterator<Item = &'a Command<F>>) -> String {
    format!(
        "[{}]",
        commands
            .into_iter()
            .map(|one| command(one).to_string())
            .collect::<Vec<_>>()
            .join(",")
    )
}

/// A member of the top object: each set's name and its array, on a line of their own.
pub fn by_set(
    out: &mut Output,
    key: &str,
    sets: impl Iterator<Item = (impl AsRef<str>, String)>,
    is_last: bool,
) {
    out.line(format_args!("  \"{key}\": {{"));
    let mut sets = sets.peekable();
    while let Some((name, array)) = sets.next().filter(|_| out.is_open()) {
        out.line(format_args!(
            "    {}: {array}{}",
            json!(name.as_ref()),
            if sets.peek().is_some() { "," } else { "" }
        ));
    }
    out.line(if is_last { "  }" } else { "  }," });
}

pub fn dot(out: &mut Output, union: &Union<'_, Label>) {
    out.line("graph conflicts {\n  node [shape=box, fontname=\"sans-serif\"];");
    for (
        number,
        Command {
            path,
            before,
            after,
        },
    ) in union.iter().enumerate()
    {
        let [before, after] = [before, after].map(|one| printable(value(one).as_bytes()));
        out.line(format_args!(
            "  c{number} [label={}];",
            dot_string(&format!("{path}\n{before} → {after}"))
        ));
    }
    let numbers: HashMap<&Command<Label>, usize> = union.iter().zip(0..).collect();
    for [one, other] in union.conflicts() {
        out.line(format_args!("  c{} -- c{};", numbers[one], numbers[other]));
        if !out.is_open() {
            break;
        }
    }
    out.line("}");
}

/// Graphviz reads backslash escapes and HTML entities in a label, and limits the length of one string.
fn dot_string(text: &str) -> String {
    let escaped = text.chars().enumerate().map(|(position, c)| {
        let joint = if position % 2000 == 1999 {
            "\" + \""
        } else {
            ""
        };
        match c {
            '"' | '\\' => format!("\\{c}{joint}"),
            '&' => format!("&amp;{joint}"),
            '\n' => format!("\\n{joint}"),
            _ => format!("{c}{joint}"),
        }
    });
    format!("\"{}\"", escaped.collect::<String>())
}
