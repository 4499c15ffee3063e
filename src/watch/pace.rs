//! How eagerly a watcher looks at what gives no events.

use std::time::Duration;

/// The wait after one failure.
const SHORTEST_RETRY_WAIT: Duration = Duration::from_millis(100);

/// The waits of a watcher.
#[derive(Clone, Copy)]
pub struct Pace {
    /// The wait after many failures.
    longest_retry_wait: Duration,
    /// How far the wait between polls grows while nothing changes.
    longest_idle_wait: Duration,
    /// How often we look whether a connection is still up.
    pub connection_check_interval: Duration,
}

impl Pace {
    /// The pace of `refluent watch`, for which a person is waiting.
    pub const FOREGROUND: Self = Self {
        longest_retry_wait: Duration::from_secs(10),
        longest_idle_wait: Duration::ZERO,
        connection_check_interval: Duration::from_millis(500),
    };

    /// The pace of the service, which must cost next to nothing all day.
    pub const BACKGROUND: Self = Self {
        longest_retry_wait: Duration::from_secs(60),
        longest_idle_wait: Duration::from_secs(180),
        connection_check_interval: Duration::from_secs(5),
    };

    /// Returns the wait after this many `failures` in a row. It doubles with each.
    pub fn wait_after(self, failures: u32) -> Duration {
        let factor = 2_u32.saturating_pow(failures.saturating_sub(1));
        SHORTEST_RETRY_WAIT
            .saturating_mul(factor)
            .min(self.longest_retry_wait)
    }

    /// Returns the shortest wait for the next poll, if nothing has changed for `idle_time`.
    pub fn wait_when_idle(self, idle_time: Duration) -> Duration {
        (idle_time / 2).min(self.longest_idle_wait)
    }
}
