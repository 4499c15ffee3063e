//! The diagnostic log on standard error, which `REFLUENT_LOG` turns on.

use std::io;

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::FmtSpan;
use tracing_subscriber::layer::SubscriberExt;

use super::output::escape::escape_all_controls;
use super::output::stderr;
use crate::platform::invocation;
use crate::tree::names::printable;

/// The environment variable that names the most detailed level to log.
const LEVEL_VARIABLE: &str = "REFLUENT_LOG";

/// Starts logging if the environment asks for it.
///
/// Otherwise no subscriber is installed, and an event costs one comparison.
pub fn start() {
    let Some(value) = invocation::variable(LEVEL_VARIABLE) else {
        return;
    };
    match parse_level(&value.to_string_lossy()) {
        Some(LevelFilter::OFF) => {}
        Some(level) => install_subscriber(level),
        None => stderr::line(format_args!(
            "warning: {LEVEL_VARIABLE} is `{}`, which is not a level, so nothing is logged; \
             use error, warn, info, debug, trace or off",
            printable(value.as_encoded_bytes())
        )),
    }
}

/// Returns the level that `text` names, in any case and with any space around it.
fn parse_level(text: &str) -> Option<LevelFilter> {
    match text.trim().to_ascii_lowercase().as_str() {
        "" | "off" => Some(LevelFilter::OFF),
        "error" => Some(LevelFilter::ERROR),
        "warn" => Some(LevelFilter::WARN),
        "info" => Some(LevelFilter::INFO),
        "debug" => Some(LevelFilter::DEBUG),
        "trace" => Some(LevelFilter::TRACE),
        _ => None,
    }
}

/// Logs our events up to `level`, and the end of each span with the time that it took.
fn install_subscriber(level: LevelFilter) {
    // Other crates are left out, since they may log signed URLs or headers.
    let only_our_crate = Targets::new().with_target(env!("CARGO_CRATE_NAME"), level);
    let formatter = tracing_subscriber::fmt::layer()
        .with_span_events(FmtSpan::CLOSE)
        .with_writer(LogLine::default);
    let subscriber = tracing_subscriber::registry()
        .with(formatter)
        .with(only_our_crate);
    if let Err(error) = tracing::subscriber::set_global_default(subscriber) {
        stderr::line(format_args!("warning: cannot start the log: {error}"));
    }
    tracing::debug!(version = env!("CARGO_PKG_VERSION"), "refluent started");
}

/// The text of one event, which is written to standard error when this is dropped.
///
/// It is always a single line, so a logged value can neither steer the terminal nor pass for
/// another event.
#[derive(Default)]
struct LogLine(Vec<u8>);

impl io::Write for LogLine {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for LogLine {
    fn drop(&mut self) {
        let bytes = self.0.strip_suffix(b"\n").unwrap_or(&self.0);
        let text = String::from_utf8_lossy(bytes).into_owned();
        stderr::line(escape_all_controls(text));
    }
}
