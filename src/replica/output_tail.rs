//! The end of what another program has printed, for an error message.

use std::collections::VecDeque;

use crate::tree::names::printable;

/// How many bytes are kept.
const MAX_SIZE: usize = 1000;

/// The last bytes that a program has printed.
#[derive(Default)]
pub struct OutputTail(VecDeque<u8>);

impl OutputTail {
    /// Adds `bytes`, and forgets the oldest if there are too many.
    pub fn push(&mut self, bytes: &[u8]) {
        self.0.extend(bytes);
        let excess = self.0.len().saturating_sub(MAX_SIZE);
        self.0.drain(..excess);
    }

    /// Returns the lines that are not empty, each safe to print on a terminal.
    pub fn lines(&self) -> Vec<String> {
        let bytes = Vec::from(self.0.clone());
        let mut lines = Vec::new();
        for line in bytes.split(|&byte| byte == b'\n') {
            let line = line.trim_ascii();
            if !line.is_empty() {
                lines.push(printable(line));
            }
        }
        lines
    }

    /// Returns those lines joined into one, or `None` if there are none.
    pub fn to_line(&self) -> Option<String> {
        let lines = self.lines();
        if lines.is_empty() {
            return None;
        }
        Some(lines.join(" / "))
    }
}
