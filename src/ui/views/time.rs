//! Times as the pages show them.

use crate::report::wording::text;

/// A time, both as people would say it and exactly.
pub struct When {
    /// For example `5 minutes ago`.
    pub rough: String,
    pub exact: String,
}

impl When {
    /// Describes `time` as seen from `now`. Both are seconds since 1970.
    pub fn new(time: i64, now: i64) -> Self {
        const MINUTE: i64 = 60;
        const HOUR: i64 = 60 * MINUTE;
        const DAY: i64 = 24 * HOUR;

        let exact = text::date_and_time(time);
        let ago = |count: i64, singular, plural| {
            format!(
                "{} ago",
                text::count(count.unsigned_abs(), singular, plural)
            )
        };
        let rough = match now.saturating_sub(time) {
            0..MINUTE => "just now".to_owned(),
            age @ MINUTE..HOUR => ago(age / MINUTE, "minute", "minutes"),
            age @ HOUR..DAY => ago(age / HOUR, "hour", "hours"),
            age if (DAY..30 * DAY).contains(&age) => ago(age / DAY, "day", "days"),
            _ => exact.clone(),
        };
        Self { rough, exact }
    }
}
