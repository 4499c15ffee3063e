//! The account of a random scenario, for whoever has to find out why it failed.

use std::sync::Arc;

use parking_lot::Mutex;

/// A list of what has happened, one line for each thing. Clones share the list.
#[derive(Clone, Default)]
pub struct Diary {
    lines: Arc<Mutex<Vec<String>>>,
    /// Whether each line is also printed as it is added.
    is_printed: bool,
}

impl Diary {
    /// Returns an empty diary that prints each line as it is added.
    pub fn printed() -> Self {
        Self {
            is_printed: true,
            ..Self::default()
        }
    }

    /// Adds a line.
    pub fn note(&self, line: impl Into<String>) {
        let line = line.into();
        if self.is_printed {
            println!("{line}");
        }
        self.lines.lock().push(line);
    }

    /// Returns all the lines so far.
    pub fn lines(&self) -> Vec<String> {
        self.lines.lock().clone()
    }
}
