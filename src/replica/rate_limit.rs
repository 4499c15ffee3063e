//! Keeping a transfer below a number of bytes a second.

use std::num::NonZeroU64;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// A schedule that spaces transfers out. It never waits itself, so both threads and async tasks can
/// use it.
#[derive(Debug)]
pub struct RateLimiter {
    bytes_per_second: NonZeroU64,
    /// The most idle time that later transfers may make up for.
    catch_up: Duration,
    /// When the bytes charged so far would have finished at the allowed rate. It is `None` until
    /// the first charge.
    due: Mutex<Option<Instant>>,
}

impl RateLimiter {
    /// Returns a limiter, or `None` for a rate of 0, which means no limit.
    pub fn new(bytes_per_second: u64) -> Option<Self> {
        let bytes_per_second = NonZeroU64::new(bytes_per_second)?;
        Some(Self {
            bytes_per_second,
            catch_up: Duration::ZERO,
            due: Mutex::new(None),
        })
    }

    /// Lets transfers make up for as much as `catch_up` of idle time.
    ///
    /// Every sleep lasts a little longer than was asked for. Without this, a caller that sleeps
    /// often would stay well below the rate.
    pub fn with_catch_up(self, catch_up: Duration) -> Self {
        Self { catch_up, ..self }
    }

    pub fn bytes_per_second(&self) -> u64 {
        self.bytes_per_second.get()
    }

    /// Counts `bytes` as transferred at `now`, and returns the moment until which to wait for them.
    pub fn charge(&self, bytes: usize, now: Instant) -> Instant {
        let cost = Duration::from_secs_f64(bytes as f64 / self.bytes_per_second() as f64);
        let earliest_start = now.checked_sub(self.catch_up).unwrap_or(now);
        let mut due = self.due.lock();
        let start = due.unwrap_or(now).max(earliest_start);
        *due.insert(start + cost)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[test]
    fn transfers_queue_up_and_idle_time_is_saved_only_as_far_as_allowed() {
        assert!(RateLimiter::new(0).is_none());
        let start = Instant::now();
        let limiter = RateLimiter::new(100).unwrap().with_catch_up(SECOND);
        assert_eq!(limiter.charge(100, start), start + SECOND);
        assert_eq!(limiter.charge(200, start), start + 3 * SECOND);
        assert_eq!(
            limiter.charge(200, start + 60 * SECOND),
            start + 61 * SECOND
        );
    }
}
