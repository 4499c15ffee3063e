//! How fast, and for how long, bytes go to and from a store on the network.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use crate::platform::Env;
use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::rate_limit::RateLimiter;

/// How many times a request is made before we give up, on top of the retries of `object_store` or
/// of rclone.
pub const MAX_ATTEMPTS: u32 = 4;
/// The slowest speed, in bytes a second, that a long upload's first time limit allows for. Each
/// timeout divides it by four.
const MIN_UPLOAD_RATE: u64 = 256 * 1024;
/// The size above which an upload counts as long. A server sends nothing until it has the whole
/// body, so such an upload gets a limit on its total time in place of a read timeout.
pub const LONG_UPLOAD_SIZE: usize = MIN_UPLOAD_RATE as usize / 4;

/// The person's limits for stores on the network.
#[derive(Clone, Copy, Default)]
pub struct NetworkOptions {
    /// How long a server may be silent before a request to it times out.
    pub timeout: Duration,
    /// The most bytes a second to and from each store, or 0 for no limit.
    pub rate: u64,
    /// Whether a person may be answering a program that we ask for keys.
    pub prompts: bool,
}

/// The rate limit and the time limits for one store.
pub struct Pacing {
    timeout: Duration,
    /// How many times [`MIN_UPLOAD_RATE`] has been divided by four. All uploads share it, so that
    /// each need not find out anew that the network is slow.
    slowdowns: AtomicU32,
    /// It is `None` if the person has set no limit.
    rate_limiter: Option<RateLimiter>,
    env: Env,
}

impl Pacing {
    pub fn new(options: NetworkOptions, env: &Env) -> Self {
        Self {
            timeout: options.timeout,
            slowdowns: AtomicU32::new(0),
            rate_limiter: RateLimiter::new(options.rate),
            env: env.clone(),
        }
    }

    /// Waits for as long as a transfer of `length` bytes takes at the permitted rate.
    pub async fn limit_rate(&self, length: usize) {
        if let Some(limiter) = &self.rate_limiter {
            let now = self.env.clock.instant();
            tokio::time::sleep(limiter.charge(length, now).saturating_duration_since(now)).await;
        }
    }

    /// Runs the `upload` of `key`, with a time limit that grows with its `length`. If the time is
    /// up, it starts again with a longer limit.
    pub async fn limit_upload<F: Future<Output = Result<(), Error>>>(
        &self,
        key: &str,
        length: usize,
        upload: impl Fn() -> F,
    ) -> Result<(), Error> {
        for _ in 0..MAX_ATTEMPTS {
            let slowdowns = self.slowdowns.load(Ordering::Relaxed);
            let seconds = length as u64 * 4u64.pow(slowdowns) / MIN_UPLOAD_RATE;
            let limit = self.timeout + Duration::from_secs(seconds);
            if let Ok(result) = tokio::time::timeout(limit, upload()).await {
                return result;
            }
            tracing::debug!(key, ?limit, "an upload timed out");
            let slower = (slowdowns + 1).min(MAX_ATTEMPTS - 1);
            self.slowdowns.fetch_max(slower, Ordering::Relaxed);
        }
        let text = format!("an upload to it timed out again and again, while writing {key}");
        Err(Error::Store(StoreErrorKind::Unavailable, text))
    }
}

/// Waits before a request is repeated, twice as long after each of its `failures`.
pub async fn back_off(failures: u32) {
    tokio::time::sleep(Duration::from_millis(50 << failures)).await;
}
