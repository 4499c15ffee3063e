//! Standard output, as lines of text or as JSON documents.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};

use serde::Serialize;

use super::color::Styled;
use super::escape::escape_controls_but_newlines;
use crate::platform::console;

/// Standard output, buffered.
///
/// Writing never fails. The first error is remembered for [`Output::finish`], and all later output
/// is dropped. So a reader that goes away, as `head` does, does not interrupt the work.
pub struct Output {
    writer: BufWriter<Box<dyn Write>>,
    first_error: Option<io::Error>,
    options: OutputOptions,
}

/// The flags that say what standard output gets.
#[derive(Clone, Copy, Default)]
pub struct OutputOptions {
    pub json: bool,
    /// Whether to leave out the text that needs no attention.
    pub quiet: bool,
    pub color: bool,
}

impl Output {
    pub fn new(options: OutputOptions) -> Self {
        Self {
            writer: BufWriter::new(Box::new(console::stdout())),
            first_error: None,
            options,
        }
    }

    /// Whether `--json` was given.
    pub fn wants_json(&self) -> bool {
        self.options.json
    }

    /// Whether `-q` was given.
    pub fn is_quiet(&self) -> bool {
        self.options.quiet
    }

    /// Whether no write has failed so far, so that it is worth producing more output.
    pub fn is_open(&self) -> bool {
        self.first_error.is_none()
    }

    /// Writes `text` and a newline, with control characters escaped.
    pub fn line(&mut self, text: impl Display) {
        self.write_if_open(|writer| {
            let escaped = escape_controls_but_newlines(text.to_string());
            writeln!(writer, "{escaped}")
        });
    }

    /// Does as [`Output::line`] for a text that says that all went well, unless `-q` was given.
    pub fn routine_line(&mut self, text: impl Display) {
        if !self.is_quiet() {
            self.line(text);
        }
    }

    /// Writes `text` and a newline, in colour if that is wanted.
    pub fn styled_line(&mut self, text: &Styled) {
        let rendered = text.render(self.options.color);
        self.write_if_open(|writer| writeln!(writer, "{rendered}"));
    }

    /// Writes each of `lines`, and stops taking more once nobody reads them.
    pub fn lines(&mut self, lines: impl IntoIterator<Item = impl Display>) {
        for line in lines {
            if !self.is_open() {
                break;
            }
            self.line(line);
        }
    }

    /// Writes each of `lines` two columns in.
    pub fn indented_lines(&mut self, lines: impl IntoIterator<Item = Styled>) {
        for line in lines {
            self.styled_line(&Styled::plain("  ").followed_by(line));
        }
    }

    /// Writes `document` as JSON, on one line.
    pub fn json(&mut self, document: &impl Serialize) {
        match serde_json::to_string(document) {
            Ok(text) => self.line(text),
            Err(error) => self.write_if_open(|_| Err(error.into())),
        }
    }

    /// Writes `bytes` without escaping anything. This is only for text that is all our own.
    pub fn raw(&mut self, bytes: &[u8]) {
        self.write_if_open(|writer| writer.write_all(bytes));
    }

    /// Passes on what has been buffered, so that it shows before what follows on standard error.
    pub fn flush(&mut self) {
        self.write_if_open(|writer| writer.flush());
    }

    /// Flushes the output. Returns the first error, unless that only says that the reader has gone.
    pub fn finish(mut self) -> io::Result<()> {
        self.flush();
        match self.first_error {
            None => Ok(()),
            Some(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                tracing::debug!(%error, "standard output was closed before its end");
                Ok(())
            }
            Some(error) => Err(error),
        }
    }

    fn write_if_open(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        if self.is_open()
            && let Err(error) = write(&mut self.writer)
        {
            self.first_error = Some(error);
        }
    }
}
