//! The diagnostic log on standard error, which `REFLUENT_LOG` turns on.

use std::{fmt, io};

use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::{DefaultFields, FmtSpan, Writer};
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::fmt::{FmtContext, FormatEvent};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::registry::LookupSpan;

use super::output::escape::escape_all_controls;
use super::output::stderr;
use crate::platform::{invocation, os_str};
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
            printable(os_str::as_bytes(&value))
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

/// Logs our events up to `level`. From `debug` on, the end of a span is logged with its duration.
fn install_subscriber(level: LevelFilter) {
    // Other crates are left out, since they may log signed URLs or headers.
    let only_our_crate = Targets::new().with_target(env!("CARGO_CRATE_NAME"), level);
    let span_events = if level >= LevelFilter::DEBUG {
        FmtSpan::CLOSE
    } else {
        FmtSpan::NONE
    };
    let formatter = tracing_subscriber::fmt::layer()
        .with_span_events(span_events)
        .event_format(EventFormat)
        .with_writer(LogLine::default);
    let subscriber = tracing_subscriber::registry()
        .with(formatter)
        .with(only_our_crate);
    if let Err(error) = tracing::subscriber::set_global_default(subscriber) {
        stderr::line(format_args!("warning: cannot start the log: {error}"));
    }
    tracing::debug!(version = env!("CARGO_PKG_VERSION"), "refluent started");
}

/// The layout of an event: the time, the level, the spans that it is in, its module and its fields.
struct EventFormat;

impl<S> FormatEvent<S, DefaultFields> for EventFormat
where
    S: Subscriber + for<'a> LookupSpan<'a>,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, DefaultFields>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        // Our spans have the level `error`, so that even an error says where it happened. The end
        // of a span would inherit that level, although nothing is wrong.
        let level = if event.metadata().is_span() {
            Level::DEBUG
        } else {
            *event.metadata().level()
        };
        SystemTime.format_time(&mut writer)?;
        write!(writer, " {level:>5} ")?;
        let rest = tracing_subscriber::fmt::format()
            .without_time()
            .with_level(false);
        rest.format_event(context, writer, event)
    }
}

/// The text of one event, which is written to standard error when this is dropped.
///
/// Control characters are escaped, newlines included, so a logged value can neither inject terminal
/// escape sequences nor forge another event.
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
