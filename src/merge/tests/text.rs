//! The `text` merge driver.

use std::collections::BTreeSet;

use proptest::collection::vec;

use super::support::count_cases;
use crate::merge::text::merge_text;

fn utf16_with_mark(text: &str, unit_to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    let marked = format!("\u{feff}{text}");
    marked.encode_utf16().flat_map(unit_to_bytes).collect()
}

#[test]
fn line_ends_and_encodings_stay_as_they_are() {
    let texts = [
        "a\r\nb\nc\r\nd\ne",
        "É\r\nb\nc\r\nd\ne",
        "a\r\nb\nC\r\nd\ne",
        "a\r\nb\nc\r\nd\nE",
        "É\r\nb\nC\r\nd\nE",
    ];
    let encodings: [fn(&str) -> Vec<u8>; 4] = [
        |text| text.into(),
        |text| text.chars().map(|latin1| latin1 as u8).collect(),
        |text| utf16_with_mark(text, u16::to_be_bytes),
        |text| utf16_with_mark(text, u16::to_le_bytes),
    ];
    for encode in encodings {
        let [base, one, two, three, all] = texts.map(encode);
        assert_eq!(merge_text(&base, &[&one, &two, &three]), Some(all));
    }
}

#[test]
fn overlapping_edits_and_binary_files_are_not_merged() {
    assert_eq!(merge_text(b"a\nb\n", &[b"x\nb\n", b"y\nb\n"]), None);
    assert_eq!(
        merge_text(b"a\n\0\nb\n", &[b"x\n\0\nb\n", b"a\n\0\ny\n"]),
        None
    );
}

#[test]
fn a_version_that_is_no_longer_in_the_utf16_of_its_base_is_not_merged() {
    let base = utf16_with_mark("a\nb\nc\n", u16::to_le_bytes);
    let edited = utf16_with_mark("A\nb\nc\n", u16::to_le_bytes);
    let other_order = utf16_with_mark("a\nb\nC\n", u16::to_be_bytes);
    assert_eq!(merge_text(&base, &[&edited, &other_order]), None);
    assert_eq!(merge_text(&base, &[&edited, b"a\nb\nC\n"]), None);
}

#[test]
fn a_clean_merge_holds_every_new_line_and_no_removed_one() {
    let base: Vec<String> = (0..12).map(|number| format!("line {number}\n")).collect();
    let splices = vec((0..12_usize, 0..2_usize, 0..3_usize), 3);
    let clean_merges = count_cases(3000, splices, |splices| {
        let mut versions = Vec::new();
        for (side, (start, removed, added)) in splices.into_iter().enumerate() {
            let mut lines = base.clone();
            let new_lines = (0..added).map(|number| format!("new {side} {number}\n"));
            lines.splice(start..start + removed, new_lines);
            versions.push(lines);
        }
        let texts: Vec<String> = versions.iter().map(|lines| lines.concat()).collect();
        let texts: Vec<&[u8]> = texts.iter().map(String::as_bytes).collect();
        let Some(merged) = merge_text(base.concat().as_bytes(), &texts) else {
            return false;
        };

        let survives = |line: &&String| {
            !base.contains(line) || versions.iter().all(|version| version.contains(line))
        };
        let expected: BTreeSet<&String> = versions.iter().flatten().filter(survives).collect();
        let merged = String::from_utf8(merged).unwrap();
        let mut merged_lines: Vec<&str> = merged.split_inclusive('\n').collect();
        merged_lines.sort();
        assert_eq!(merged_lines, Vec::from_iter(expected));
        true
    });
    assert!(clean_merges > 1000, "{clean_merges}");
}
