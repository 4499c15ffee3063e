//! Parsing a time in the past, as people write it.
//!
//! A day or a minute stands for its last second. So the time that `log` shows for a round finds that
//! round, and `yesterday` has all of yesterday's work.

use jiff::civil::{Date, Time};
use jiff::tz::AmbiguousOffset;
use jiff::{Span, Timestamp, ZonedDateTime};

/// Why some text does not name one time. Each message is written to follow that text.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadTime {
    #[error("that is not a time in a form that we know")]
    Unknown,
    #[error(
        "that is ambiguous, as some write the day first and some the month; \
         start with all four digits of the year"
    )]
    AmbiguousOrder,
    #[error("there is no such date or time of day")]
    OutOfRange,
    #[error(
        "that is ambiguous, as the clocks were put back and showed it twice; \
         add the offset, {earlier} for the first time or {later} for the second"
    )]
    Repeated { earlier: String, later: String },
    #[error("the clocks were put forward and never showed that")]
    Skipped,
    #[error("that is in the future")]
    Future,
}

/// A time of day, as the first and the last second that it stands for.
struct TimeOfDay {
    first: Time,
    last: Time,
}

/// Returns the moment that `text` names, in the time zone of `now`.
pub fn parse_time(text: &str, now: &ZonedDateTime) -> Result<Timestamp, BadTime> {
    let text = text.to_lowercase();
    let words: Vec<&str> = text.split_whitespace().collect();
    if let Ok(with_offset) = words
        .join(" ")
        .replace(" +", "+")
        .replace(" -", "-")
        .parse()
    {
        return not_after(with_offset, now);
    }
    match words[..] {
        ["now"] => Ok(now.timestamp()),
        [count, unit, "ago"] => {
            let earlier = now.checked_sub(parse_span(count, unit)?);
            Ok(earlier.map_err(|_| BadTime::OutOfRange)?.timestamp())
        }
        [day, time] => on_day_at(parse_day(day, now)?, &parse_time_of_day(time)?, now),
        [word] if word.contains(':') => match word.split_once('t') {
            Some((day, time)) => on_day_at(parse_day(day, now)?, &parse_time_of_day(time)?, now),
            None => on_day_at(now.date(), &parse_time_of_day(word)?, now),
        },
        [day] => end_of_day(parse_day(day, now)?, now),
        _ => Err(BadTime::Unknown),
    }
}

fn not_after(time: Timestamp, now: &ZonedDateTime) -> Result<Timestamp, BadTime> {
    if time > now.timestamp() {
        return Err(BadTime::Future);
    }
    Ok(time)
}

/// Parses the first two words of `3 days ago`.
fn parse_span(count: &str, unit: &str) -> Result<Span, BadTime> {
    let count: u32 = match count {
        "a" | "an" => 1,
        digits => digits.parse().map_err(|_| BadTime::Unknown)?,
    };
    let count = i64::from(count);
    let span = match unit.strip_suffix('s').unwrap_or(unit) {
        "second" | "sec" => Span::new().try_seconds(count),
        "minute" | "min" => Span::new().try_minutes(count),
        "hour" => Span::new().try_hours(count),
        "day" => Span::new().try_days(count),
        "week" => Span::new().try_weeks(count),
        "month" => Span::new().try_months(count),
        "year" => Span::new().try_years(count),
        _ => return Err(BadTime::Unknown),
    };
    span.map_err(|_| BadTime::OutOfRange)
}

/// Parses `today`, `yesterday`, or a date that starts with the year.
fn parse_day(word: &str, now: &ZonedDateTime) -> Result<Date, BadTime> {
    match word {
        "today" => return Ok(now.date()),
        "yesterday" => return now.date().yesterday().map_err(|_| BadTime::OutOfRange),
        _ => {}
    }
    let parts: Vec<&str> = word.trim_end_matches('.').split(['-', '/', '.']).collect();
    if !parts.iter().all(|part| is_number(part)) {
        return Err(BadTime::Unknown);
    }
    match parts[..] {
        [year, month, day] if year.len() == 4 => {
            Date::new(number(year)?, number(month)?, number(day)?).map_err(|_| BadTime::OutOfRange)
        }
        [first, _] | [first, _, _] if first.len() <= 2 => Err(BadTime::AmbiguousOrder),
        _ => Err(BadTime::Unknown),
    }
}

/// Parses `14:00` or `14:00:30`.
fn parse_time_of_day(word: &str) -> Result<TimeOfDay, BadTime> {
    let parts: Vec<&str> = word.split(':').collect();
    if !parts.iter().all(|part| is_number(part)) {
        return Err(BadTime::Unknown);
    }
    let (hour, minute, first_second, last_second) = match parts[..] {
        [hour, minute] => (hour, minute, "0", "59"),
        [hour, minute, second] => (hour, minute, second, second),
        _ => return Err(BadTime::Unknown),
    };
    let time = |second: &str| {
        let nanoseconds = 0;
        Time::new(number(hour)?, number(minute)?, number(second)?, nanoseconds)
            .map_err(|_| BadTime::OutOfRange)
    };
    Ok(TimeOfDay {
        first: time(first_second)?,
        last: time(last_second)?,
    })
}

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn number<T: std::str::FromStr>(digits: &str) -> Result<T, BadTime> {
    digits.parse().map_err(|_| BadTime::OutOfRange)
}

fn end_of_day(day: Date, now: &ZonedDateTime) -> Result<Timestamp, BadTime> {
    if day > now.date() {
        return Err(BadTime::Future);
    }
    let last_second = day.to_datetime(Time::MAX);
    let end = now.time_zone().to_ambiguous_timestamp(last_second).later();
    end.map_err(|_| BadTime::OutOfRange)
}

fn on_day_at(day: Date, time: &TimeOfDay, now: &ZonedDateTime) -> Result<Timestamp, BadTime> {
    let locate = |time: Time| {
        let candidates = now
            .time_zone()
            .to_ambiguous_timestamp(day.to_datetime(time));
        match candidates.offset() {
            AmbiguousOffset::Gap { .. } => Err(BadTime::Skipped),
            AmbiguousOffset::Fold { before, after } => Err(BadTime::Repeated {
                earlier: before.to_string(),
                later: after.to_string(),
            }),
            AmbiguousOffset::Unambiguous { .. } => {
                candidates.unambiguous().map_err(|_| BadTime::OutOfRange)
            }
        }
    };
    not_after(locate(time.first)?, now)?;
    locate(time.last)
}

#[cfg(test)]
mod tests {
    use jiff::tz::TimeZone;

    use super::*;

    /// Parses `text` at noon of 2026-11-10, in central Europe.
    fn parse(text: &str) -> Result<String, BadTime> {
        let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        let now: Timestamp = "2026-11-10T11:00:00Z".parse().unwrap();
        let time = parse_time(text, &now.to_zoned_datetime(zone))?;
        Ok(Timestamp::from_second(time.as_second())
            .unwrap()
            .to_string())
    }

    #[test]
    fn a_day_or_a_minute_stands_for_its_last_second_in_local_time() {
        for (text, expected) in [
            ("2026-03-01 14:00", "2026-03-01T13:00:59Z"),
            (" 2026-07-01T14:00:30 ", "2026-07-01T12:00:30Z"),
            ("2026-03-01", "2026-03-01T22:59:59Z"),
            ("2026/3/1", "2026-03-01T22:59:59Z"),
            ("Yesterday", "2026-11-09T22:59:59Z"),
            ("yesterday 9:30", "2026-11-09T08:30:59Z"),
            ("12:00", "2026-11-10T11:00:59Z"),
            ("3 days ago", "2026-11-07T11:00:00Z"),
            ("3 weeks ago", "2026-10-20T10:00:00Z"),
            ("an hour ago", "2026-11-10T10:00:00Z"),
            ("2026-03-01T13:00:05Z", "2026-03-01T13:00:05Z"),
            ("2026-10-25 02:30 +02", "2026-10-25T00:30:00Z"),
            ("2026-10-25 02:30+01", "2026-10-25T01:30:00Z"),
        ] {
            assert_eq!(parse(text), Ok(expected.to_owned()), "{text}");
        }
    }

    #[test]
    fn what_does_not_name_one_past_time_is_refused_with_the_reason() {
        let repeated = BadTime::Repeated {
            earlier: "+02".to_owned(),
            later: "+01".to_owned(),
        };
        for (text, expected) in [
            ("03/01/2026", BadTime::AmbiguousOrder),
            ("1.3.2026 14:00", BadTime::AmbiguousOrder),
            ("26-03-01", BadTime::AmbiguousOrder),
            ("3/1", BadTime::AmbiguousOrder),
            ("2026-10-25 02:30", repeated),
            ("2026-03-29 02:30", BadTime::Skipped),
            ("2026-02-30", BadTime::OutOfRange),
            ("2026-03-01 25:00", BadTime::OutOfRange),
            ("4000000000 years ago", BadTime::OutOfRange),
            ("2026-11-11", BadTime::Future),
            ("12:01", BadTime::Future),
            ("", BadTime::Unknown),
            ("-3 days ago", BadTime::Unknown),
            ("last tuesday", BadTime::Unknown),
        ] {
            assert_eq!(parse(text), Err(expected), "{text}");
        }
    }
}
