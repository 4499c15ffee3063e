//! Standard error, which messages, prompts and the log share with the progress bar.

use std::fmt::Display;

use indicatif::ProgressBar;
use parking_lot::Mutex;

use super::escape::escape_controls_but_newlines;
use crate::platform::console;

/// The progress bar that is on the screen, if one is.
static VISIBLE_BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// Writes `text` and a newline, with control characters escaped.
pub fn line(text: impl Display) {
    let mut line = escape_controls_but_newlines(text.to_string());
    line.push('\n');
    write(&line);
}

/// Writes `text` as it is. A progress bar is taken off the screen first, and redrawn below it.
pub fn write(text: &str) {
    // The lock is held throughout, so that no bar appears in the middle of the text.
    let visible_bar = VISIBLE_BAR.lock();
    let written = match &*visible_bar {
        Some(bar) => bar.suspend(|| console::write_to_stderr(text)),
        None => console::write_to_stderr(text),
    };
    // If standard error is closed, there is nowhere left to say so. The log goes there too.
    drop(written);
}

/// Makes all text go above `bar`, which is about to be drawn.
pub fn write_above(bar: &ProgressBar) {
    *VISIBLE_BAR.lock() = Some(bar.clone());
}

/// Lets text go straight to the screen again, now that the progress bar has been cleared.
pub fn forget_bar() {
    *VISIBLE_BAR.lock() = None;
}
