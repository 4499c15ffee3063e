//! How long to wait before trying again.

use std::time::Duration;

/// The wait after one failure.
const SHORTEST: Duration = Duration::from_millis(100);
/// The wait after many.
const LONGEST: Duration = Duration::from_secs(10);

/// Returns the wait after this many `failures` in a row. It doubles with each.
pub fn wait_after(failures: u32) -> Duration {
    let factor = 2_u32.saturating_pow(failures.saturating_sub(1));
    SHORTEST.saturating_mul(factor).min(LONGEST)
}
