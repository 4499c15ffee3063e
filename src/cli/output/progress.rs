//! A progress bar on standard error, if that is a terminal.

use std::io::{IsTerminal, stderr};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::sync::{Event, Observer};

const BAR: &str =
    "Copying {wide_bar} {binary_bytes}/{binary_total_bytes}, {binary_bytes_per_sec}, {eta} left";

/// The bar is cleared when this is dropped.
pub struct Progress(Option<ProgressBar>);

impl Progress {
    pub fn during<T>(work: impl FnOnce(Observer<'_>) -> T) -> T {
        let progress = Self(stderr().is_terminal().then(ProgressBar::new_spinner));
        work(&|event| progress.show(event))
    }

    /// The part that is not progress, and is said on any stream.
    pub fn announce(event: Event<'_>) {
        if let Event::Installed { host, path } = event {
            crate::cli::warn(format_args!("Installed refluent on {host}, as ~/{path}"));
        }
    }

    fn show(&self, event: Event<'_>) {
        Self::announce(event);
        let Some(bar) = &self.0 else { return };
        let style = |template: &str| {
            bar.set_style(
                ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar()),
            )
        };
        match event {
            Event::Installed { .. } => {}
            // Nothing is drawn before this, while ssh may be asking for a password.
            Event::Scanning => {
                super::stderr::write_above(bar);
                style("Scanning {spinner}");
                bar.enable_steady_tick(Duration::from_millis(100));
            }
            Event::Transferring(bytes) => {
                bar.reset();
                bar.set_length(bytes);
                style(BAR);
                bar.force_draw();
            }
            Event::Transferred(bytes) => bar.inc(bytes),
            Event::Applying => style("Flushing and putting in place {spinner}"),
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        super::stderr::clear_bar();
        self.0.iter().for_each(ProgressBar::finish_and_clear);
    }
}
