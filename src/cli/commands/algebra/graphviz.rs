//! The conflict graph in Graphviz's language: a box for each command, an edge for each conflict.

use std::collections::HashMap;

use refluent_algebra::{Command, Union};

use super::input::Label;
use super::json::value_text;
use crate::cli::output::stdout::Output;
use crate::tree::names::printable;

/// The most characters in one quoted string. Graphviz refuses strings that are very long.
const MAX_STRING_CHARS: usize = 2000;

/// Prints the graph of the conflicts among the commands of `union`.
pub fn print_conflict_graph(union: &Union<'_, Label>, output: &mut Output) {
    output.line("graph conflicts {");
    output.line("  node [shape=box, fontname=\"sans-serif\"];");
    let mut node_numbers: HashMap<&Command<Label>, usize> = HashMap::new();
    for (number, command) in union.iter().enumerate() {
        node_numbers.insert(command, number);
        output.line(format_args!("  c{number} [label={}];", node_label(command)));
    }
    for [first, second] in union.conflicts() {
        let first = node_numbers[first];
        let second = node_numbers[second];
        output.line(format_args!("  c{first} -- c{second};"));
        if !output.is_open() {
            break;
        }
    }
    output.line("}");
}

fn node_label(command: &Command<Label>) -> String {
    let before = printable(value_text(&command.before).as_bytes());
    let after = printable(value_text(&command.after).as_bytes());
    quote(&format!("{}\n{before} → {after}", command.path))
}

/// Returns an expression that Graphviz shows as `text`: one quoted string, or a sum of several.
fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    for (count, character) in (1..).zip(text.chars()) {
        // In a label, Graphviz reads both backslash escapes and HTML entities.
        match character {
            '"' => quoted.push_str("\\\""),
            '\\' => quoted.push_str("\\\\"),
            '\n' => quoted.push_str("\\n"),
            '&' => quoted.push_str("&amp;"),
            _ => quoted.push(character),
        }
        if count % MAX_STRING_CHARS == 0 {
            quoted.push_str("\" + \"");
        }
    }
    quoted.push('"');
    quoted
}
