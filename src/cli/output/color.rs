//! Colours, and when they are used.

use std::fmt::Display;

use anstyle::{AnsiColor, Style};

use super::escape::escape_controls_but_newlines;
use crate::platform::invocation;

/// What is added, or has gone well.
pub const GREEN: Style = AnsiColor::Green.on_default();
/// What is removed, or has gone wrong.
pub const RED: Style = AnsiColor::Red.on_default();
/// What is changed, or needs a look.
pub const YELLOW: Style = AnsiColor::Yellow.on_default();
/// What is renamed, or says where to look.
pub const CYAN: Style = AnsiColor::Cyan.on_default();
/// A heading.
pub const BOLD: Style = Style::new().bold();
pub const PLAIN: Style = Style::new();

/// Whether a stream gets colours, by the value of `--color`.
pub fn is_wanted(choice: clap::ColorChoice, is_terminal: bool) -> bool {
    match choice {
        clap::ColorChoice::Always => true,
        clap::ColorChoice::Never => false,
        clap::ColorChoice::Auto => {
            let is_refused = invocation::variable("NO_COLOR").is_some_and(|it| !it.is_empty());
            let is_dumb = invocation::variable("TERM").is_some_and(|it| it == "dumb");
            is_terminal && !is_refused && !is_dumb
        }
    }
}

/// A text whose parts may have colours. The text itself can hold no escape sequence.
#[derive(Clone, Default)]
pub struct Styled(Vec<(Style, String)>);

impl Styled {
    pub fn new(style: Style, text: impl Display) -> Self {
        Self::default().then(style, text)
    }

    pub fn plain(text: impl Display) -> Self {
        Self::new(PLAIN, text)
    }

    /// Returns a line of a file. It keeps its tabs, and the carriage return at its end.
    pub fn line_of_file(style: Style, line: &str) -> Self {
        let content = line.strip_suffix('\r').unwrap_or(line);
        let fields = content.split('\t').map(str::to_owned);
        let fields: Vec<String> = fields.map(escape_controls_but_newlines).collect();
        let line_end = line[content.len()..].to_owned();
        Self(vec![(style, fields.join("\t")), (PLAIN, line_end)])
    }

    /// Returns it with `text` at its end.
    pub fn then(mut self, style: Style, text: impl Display) -> Self {
        self.0
            .push((style, escape_controls_but_newlines(text.to_string())));
        self
    }

    /// Returns it with `other` at its end.
    pub fn followed_by(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    /// Returns all of `parts`, with `separator` between each two.
    pub fn join(parts: impl IntoIterator<Item = Self>, separator: &str) -> Self {
        let mut joined = Self::default();
        for (position, part) in parts.into_iter().enumerate() {
            if position > 0 {
                joined = joined.then(PLAIN, separator);
            }
            joined = joined.followed_by(part);
        }
        joined
    }

    /// Returns the text, with escape sequences if it is to be `in_color`.
    pub fn render(&self, in_color: bool) -> String {
        let mut rendered = String::new();
        for (style, text) in &self.0 {
            if in_color {
                rendered.push_str(&format!("{style}{text}{style:#}"));
            } else {
                rendered.push_str(text);
            }
        }
        rendered
    }
}
