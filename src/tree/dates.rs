//! Modification times: which differences mean nothing, and how a directory's is carried.

use crate::tree::attributes::{Attribute, Attributes};
use crate::tree::entry::Time;

const NANOS_PER_SECOND: i128 = 1_000_000_000;
const NANOS_PER_HOUR: i128 = 3600 * NANOS_PER_SECOND;

/// The step in which FAT counts, in nanoseconds.
const FAT_STEP: i128 = 2 * NANOS_PER_SECOND;

/// The steps in which filesystems and archives count, in nanoseconds.
const STEPS: [i128; 6] = [100, 1000, 1_000_000, 10_000_000, NANOS_PER_SECOND, FAT_STEP];

/// The most hours by which two time zones differ.
const MAX_ZONE_HOURS: i128 = 26;

impl Time {
    /// Whether a filesystem that counts in coarser steps could have made this time of `exact`, by
    /// rounding it up or down. That includes being equal to it.
    pub fn is_rounding_of(self, exact: Self) -> bool {
        let distance = self.nanos_apart_from(exact);
        let explains = |step: &i128| self.total_nanos() % step == 0 && distance < *step;
        distance == 0 || STEPS.iter().any(explains)
    }

    /// Whether FAT could show `other` as this time. It stores local times, in steps of two seconds,
    /// so they move by whole hours with the time zone and with summer time.
    pub fn is_fat_reading_of(self, other: Self) -> bool {
        let distance = self.nanos_apart_from(other);
        let hours = (distance + NANOS_PER_HOUR / 2) / NANOS_PER_HOUR;
        hours <= MAX_ZONE_HOURS && (distance - hours * NANOS_PER_HOUR).abs() < FAT_STEP
    }

    /// Whether the two are the same date to a person: less than a second apart, or only rounded.
    pub fn is_about(self, other: Self) -> bool {
        self.nanos_apart_from(other) < NANOS_PER_SECOND
            || self.is_rounding_of(other)
            || other.is_rounding_of(self)
    }

    fn nanos_apart_from(self, other: Self) -> i128 {
        (self.total_nanos() - other.total_nanos()).abs()
    }

    fn total_nanos(self) -> i128 {
        i128::from(self.seconds) * NANOS_PER_SECOND + i128::from(self.nanos)
    }

    /// Reads the value of an [`Attribute::DIR_MTIME`]. Returns `None` if it has the wrong length.
    pub fn from_attribute(value: &[u8]) -> Option<Self> {
        let (seconds, nanos) = value.split_first_chunk()?;
        Some(Self {
            seconds: i64::from_le_bytes(*seconds),
            nanos: u32::from_le_bytes(nanos.try_into().ok()?),
        })
    }
}

impl Attributes {
    /// Returns the attributes of a directory that has this `mtime`, and nothing else.
    pub fn of_dir_with_mtime(mtime: Time) -> Self {
        let value = [&mtime.seconds.to_le_bytes()[..], &mtime.nanos.to_le_bytes()].concat();
        Self::NONE.with(Attribute::DIR_MTIME, Some(&value))
    }

    /// Returns the mtime that a directory had when a scan first saw it, if that is known.
    pub fn dir_mtime(&self) -> Option<Time> {
        Time::from_attribute(self.get(Attribute::DIR_MTIME)?)
    }

    /// Returns the attributes other than a directory's mtime, in the order of their tags.
    pub fn without_dir_mtime(&self) -> impl Iterator<Item = &Attribute> {
        let all = self.as_slice().iter();
        all.filter(|attribute| attribute.tag != Attribute::DIR_MTIME)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn time(seconds: i64, nanos: u32) -> Time {
        Time { seconds, nanos }
    }

    #[test]
    fn only_a_coarser_time_nearby_is_a_rounding() {
        let exact = time(101, 123_456_789);
        for rounded in [
            time(101, 123_456_700),
            time(101, 0),
            time(100, 0),
            time(102, 0),
        ] {
            assert!(rounded.is_rounding_of(exact), "{rounded:?}");
            assert!(!exact.is_rounding_of(rounded), "{rounded:?}");
        }
        for other in [
            time(101, 123_456_790),
            time(103, 0),
            time(104, 0),
            time(i64::MIN, 0),
        ] {
            assert!(!other.is_rounding_of(exact), "{other:?}");
        }
    }

    #[test]
    fn fat_shifts_by_whole_hours_within_the_range_of_time_zones() {
        let exact = time(1_000_001, 5);
        for shift in [0, 3600, -3600, 26 * 3600] {
            assert!(time(1_000_000 + shift, 0).is_fat_reading_of(exact));
        }
        for shift in [4, 3610, 48 * 3600] {
            assert!(!time(1_000_000 + shift, 0).is_fat_reading_of(exact));
        }
    }

    #[test]
    fn the_mtime_of_a_directory_is_read_back_unless_it_is_malformed() {
        let mtime = time(-5, 7);
        assert_eq!(
            Attributes::of_dir_with_mtime(mtime).dir_mtime(),
            Some(mtime)
        );
        for length in [0, 11, 13] {
            assert_eq!(Time::from_attribute(&vec![0; length]), None);
        }
    }
}
