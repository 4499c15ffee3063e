//! Answering a command line that cannot be parsed.

use std::ffi::OsString;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{ColorChoice, ValueEnum};

use super::arguments::rsync_flags;
use crate::report::error::ExplainedError;

/// The flags for the output, as far as they can be told without parsing all the others.
pub struct EarlyFlags {
    pub json: bool,
    pub color: ColorChoice,
}

impl EarlyFlags {
    pub fn find(arguments: &[OsString]) -> Self {
        let mut flags = Self {
            json: false,
            color: ColorChoice::Auto,
        };
        let words = arguments.iter().filter_map(|argument| argument.to_str());
        let mut words = words.take_while(|word| *word != "--");
        while let Some(word) = words.next() {
            flags.json |= word == "--json";
            let value = match word {
                "--color" => words.next(),
                _ => word.strip_prefix("--color="),
            };
            let ignore_case = false;
            if let Some(Ok(color)) = value.map(|it| ColorChoice::from_str(it, ignore_case)) {
                flags.color = color;
            }
        }
        flags
    }
}

/// Returns `error` in our own form, if it has to be JSON or if we have a better hint than the parser.
/// A request for help or for the version is no error.
pub fn explain(error: &clap::Error, json: bool) -> Option<ExplainedError> {
    if matches!(
        error.kind(),
        ErrorKind::DisplayHelp | ErrorKind::DisplayVersion
    ) {
        return None;
    }
    if error.kind() == ErrorKind::UnknownArgument
        && let Some(ContextValue::String(flag)) = error.get(ContextKind::InvalidArg)
        && let Some(hint) = rsync_flags::hint_for(flag)
    {
        let message = format!("{flag} is a flag of rsync, and not of refluent");
        return Some(ExplainedError::usage(message, hint));
    }
    if !json {
        return None;
    }
    // The parser writes the cause, perhaps a tip, and the usage, each as a paragraph.
    let text = error.to_string();
    let mut paragraphs = text.split("\n\n").map(str::trim);
    let cause = paragraphs.next().and_then(|it| it.strip_prefix("error: "));
    let words: Vec<&str> = cause
        .unwrap_or("no command was given")
        .split_whitespace()
        .collect();
    let tip = paragraphs.find_map(|it| it.lines().next()?.strip_prefix("tip: "));
    let hint = tip.unwrap_or("--help lists the commands and their flags");
    Some(ExplainedError::usage(words.join(" "), hint))
}
