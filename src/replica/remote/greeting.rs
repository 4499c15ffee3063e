//! The lines of text that the client and the agent exchange before they switch to binary frames.

use std::time::Duration;

use tracing::level_filters::LevelFilter;

use crate::format::wire::PROTOCOL;

/// The word that starts each of these lines. It tells them from what a login shell prints.
pub const MARKER: &str = "@refluent-agent@";

/// Returns what an agent says first. The leading newline ends any line that a shell has left open.
pub fn ready_line() -> String {
    format!("\n{MARKER} ready {PROTOCOL}\n")
}

/// What the client asks of the agent for the life of the link. It is the answer to [`ready_line`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LinkTerms {
    /// How long either end may be silent before the other gives up. It is sent in whole seconds.
    pub timeout: Duration,
    /// The most bytes a second that the agent may send, or 0 for no limit.
    pub rate: u64,
    /// The most detailed level at which the agent sends its log.
    pub log_level: LevelFilter,
}

impl LinkTerms {
    /// Returns the line that the client sends: the marker, the timeout, the rate and the log level.
    pub fn to_line(self) -> String {
        let seconds = self.timeout.as_secs();
        format!("{MARKER} {seconds} {} {}\n", self.rate, self.log_level)
    }

    /// Reads what [`LinkTerms::to_line`] wrote. Returns `None` for any other line.
    pub fn parse(line: &str) -> Option<Self> {
        let words: Vec<&str> = line.strip_prefix(MARKER)?.split_whitespace().collect();
        let [seconds, rate, log_level] = words[..] else {
            return None;
        };
        Some(Self {
            timeout: Duration::from_secs(seconds.parse().ok()?),
            rate: rate.parse().ok()?,
            log_level: log_level.parse().ok()?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_terms_are_one_line_that_reads_back() {
        for (log_level, word) in [(LevelFilter::OFF, "off"), (LevelFilter::DEBUG, "debug")] {
            let terms = LinkTerms {
                timeout: Duration::from_secs(30),
                rate: 1024,
                log_level,
            };
            let line = terms.to_line();
            assert_eq!(line, format!("@refluent-agent@ 30 1024 {word}\n"));
            assert_eq!(LinkTerms::parse(&line), Some(terms));
        }
        assert_eq!(LinkTerms::parse("~/bin/refluent"), None);
    }
}
