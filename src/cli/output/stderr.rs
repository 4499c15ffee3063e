//! Standard error, which messages, prompts and the log share with the progress bar.

use std::fmt::Display;
use std::sync::atomic::{AtomicBool, Ordering};

use anstyle::Style;
use indicatif::ProgressBar;
use parking_lot::Mutex;

use super::color::{CYAN, PLAIN, RED, Styled, YELLOW};
use crate::platform::console;

/// The progress bar that is on the screen, if one is.
static VISIBLE_BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// Whether messages get colours.
static HAS_COLOR: AtomicBool = AtomicBool::new(false);

/// Whether `-q` was given.
static IS_QUIET: AtomicBool = AtomicBool::new(false);

/// The words that a message can start with to say what it is, each with its colour.
const LABELS: [(&str, Style); 3] = [("error:", RED), ("note:", YELLOW), ("hint:", CYAN)];

/// Sets how all later messages are written.
pub fn configure(has_color: bool, is_quiet: bool) {
    HAS_COLOR.store(has_color, Ordering::Relaxed);
    IS_QUIET.store(is_quiet, Ordering::Relaxed);
}

/// Whether to leave out progress, and whatever else needs no attention.
pub fn is_quiet() -> bool {
    IS_QUIET.load(Ordering::Relaxed)
}

/// Writes `text` and a newline, with control characters escaped.
pub fn line(text: impl Display) {
    let text = text.to_string();
    let lines = text.split('\n').map(with_colored_label);
    let rendered = Styled::join(lines, "\n").render(HAS_COLOR.load(Ordering::Relaxed));
    write(&(rendered + "\n"));
}

fn with_colored_label(line: &str) -> Styled {
    for (label, style) in LABELS {
        if let Some(rest) = line.strip_prefix(label) {
            return Styled::new(style, label).then(PLAIN, rest);
        }
    }
    Styled::plain(line)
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
