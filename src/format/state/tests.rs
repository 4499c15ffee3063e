//! Golden tests: they fail if the encoding of a record changes and the format's number does not.

use serde::Deserialize;

use crate::format::entry::{ContentV1, EntryV1};
use crate::format::profile::{LocationV2, RoleV2};
use crate::format::round::WriterV1;
use crate::format::state::directory::RowEntryV1;
use crate::format::state::samples::samples;
use crate::format::state::versioned::{EncodedRecord, FIRST_STATE_FORMAT, STATE_FORMAT};

/// The samples of each format, from the first on. A file never changes once it has been released.
const GOLDEN: [&str; STATE_FORMAT as usize] = [
    include_str!("../golden/state-1.txt"),
    include_str!("../golden/state-2.txt"),
];

#[test]
fn every_record_has_the_bytes_of_its_format() {
    for (format, golden) in (FIRST_STATE_FORMAT..).zip(GOLDEN) {
        let mut text = String::new();
        for sample in samples(format) {
            let digits: Vec<String> = sample.bytes.iter().map(|b| format!("{b:02x}")).collect();
            text += &format!("{} {}\n", sample.name, digits.concat());
        }
        assert!(
            text == golden,
            "format {format} has changed; see docs/formats.md. Its samples are now:\n{text}"
        );
    }
}

/// A variant that is added at the end changes no sample, but older releases cannot read it.
#[test]
fn no_enum_has_gained_a_variant() {
    fn count_variants<T: for<'a> Deserialize<'a>>() -> usize {
        let is_known = |tag: &u8| {
            let result = postcard::from_bytes::<T>(&[*tag]);
            matches!(
                result,
                Ok(_) | Err(postcard::Error::DeserializeUnexpectedEnd)
            )
        };
        (0..100).filter(is_known).count()
    }
    assert_eq!(count_variants::<EntryV1>(), 5);
    assert_eq!(count_variants::<ContentV1>(), 2);
    assert_eq!(count_variants::<RowEntryV1>(), 6);
    assert_eq!(count_variants::<LocationV2>(), 5);
    assert_eq!(count_variants::<WriterV1>(), 4);
    assert_eq!(count_variants::<RoleV2>(), 5);
}

/// The samples of profiles come from format 1, which has no such location.
#[test]
fn a_store_behind_rclone_has_the_bytes_of_its_format() {
    let location = LocationV2::RcloneStore {
        remote: "r".into(),
        path: "/p".into(),
    };
    assert_eq!(postcard::to_stdvec(&location).unwrap(), b"\x04\x01r\x02/p");
}

#[test]
fn metadata_means_the_same_in_both_formats() {
    let [old, new] = [FIRST_STATE_FORMAT, STATE_FORMAT].map(|format| {
        let sample = samples(format).into_iter().find(|s| s.name == "metadata");
        let record = EncodedRecord::new(format, sample.unwrap().bytes).unwrap();
        record.decode_metadata().unwrap()
    });
    assert_eq!(old, new);
}
