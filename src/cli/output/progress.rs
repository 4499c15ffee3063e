//! Showing on standard error what a running sync is doing.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::stderr;
use crate::platform::console;
use crate::report::progress::ProgressView;
use crate::sync::{Observer, ignore_events};

/// The progress line while replicas are scanned, as an `indicatif` template.
const SCANNING_TEMPLATE: &str = "Scanning {spinner}";
/// The progress line while content is transferred.
const COPYING_TEMPLATE: &str =
    "Copying {wide_bar} {binary_bytes}/{binary_total_bytes}, {binary_bytes_per_sec}, {eta} left";
/// The progress line while the steps are applied.
const APPLYING_TEMPLATE: &str = "Flushing and putting in place {spinner}";
/// The time between two redrawings of the line while no event arrives.
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);

/// Runs `work` with an observer that draws a progress line, if standard error is a terminal.
pub fn with_progress_line<T>(work: impl FnOnce(Observer<'_>) -> T) -> T {
    if !console::stderr_is_terminal() || stderr::is_quiet() {
        return work(&ignore_events);
    }
    let line = ProgressLine(ProgressBar::new_spinner());
    work(&|event| line.update(event.into()))
}

/// A line on the terminal that is redrawn as the sync goes on, and cleared when this is dropped.
struct ProgressLine(ProgressBar);

impl ProgressLine {
    fn update(&self, progress: ProgressView) {
        let bar = &self.0;
        match progress {
            // Nothing is drawn before this, while ssh may be asking for a password.
            ProgressView::Scanning => {
                self.switch_to(SCANNING_TEMPLATE);
                bar.enable_steady_tick(REDRAW_INTERVAL);
            }
            ProgressView::Transferring { total_bytes } => {
                bar.reset();
                bar.set_length(total_bytes);
                self.switch_to(COPYING_TEMPLATE);
                bar.force_draw();
            }
            ProgressView::Transferred { bytes } => bar.inc(bytes),
            ProgressView::Applying => self.switch_to(APPLYING_TEMPLATE),
        }
    }

    fn switch_to(&self, template: &str) {
        match ProgressStyle::with_template(template) {
            Ok(style) => self.0.set_style(style),
            Err(error) => tracing::debug!(template, %error, "the progress line keeps its style"),
        }
        stderr::write_above(&self.0);
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        self.0.finish_and_clear();
        stderr::forget_bar();
    }
}
