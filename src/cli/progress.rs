//! A progress bar on standard error, if that is a terminal.

use std::{
    io::{IsTerminal, stderr},
    time::Duration,
};

use indicatif::{ProgressBar, ProgressStyle};

use crate::sync::Event;

const BAR: &str = "Copying {wide_bar} {binary_bytes}/{binary_total_bytes}, {binary_bytes_per_sec}, {eta} left";

/// The bar is cleared when this is dropped.
pub struct Progress(Option<ProgressBar>);

impl Progress {
    pub fn new() -> Self {
        let bar = stderr().is_terminal().then(ProgressBar::new_spinner);
        bar.iter().for_each(|bar| bar.enable_steady_tick(Duration::from_millis(100)));
        Self(bar)
    }

    pub fn show(&self, event: Event) {
        let Some(bar) = &self.0 else { return };
        let style = |template: &str| {
            bar.set_style(ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar()))
        };
        match event {
            Event::Scanning => style("Scanning {spinner}"),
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
        self.0.iter().for_each(ProgressBar::finish_and_clear);
    }
}
