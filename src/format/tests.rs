//! Tests of the encodings that state, stores and the wire share, and of the round hash.

use proptest::collection::vec;
use proptest::prelude::*;

use crate::format::codec::decode;
use crate::format::delta::DeltaV1;
use crate::format::entry::{EntryV1, PathV1};
use crate::format::round::RoundV1;
use crate::format::round_hash::round_hash;
use crate::tree::testing::{Tree, config, diff, trees};
use crate::tree::{Attribute, Attributes, Content, Delta, Entry, Hash, Mode, Path};

fn from_hex(digits: &str) -> Vec<u8> {
    let byte_at = |start: usize| u8::from_str_radix(&digits[start..start + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte_at).collect()
}

/// The file has the id and the record of rounds that format 1's release made. They have a merge,
/// hard links, a symlink, a time before 1970, and paths that share more than 127 bytes.
#[test]
fn released_rounds_keep_their_ids_and_their_bytes() {
    let lines: Vec<&str> = include_str!("golden/released-rounds.txt").lines().collect();
    assert_eq!(lines.len(), 5);
    for line in lines {
        let (id, digits) = line.split_once(' ').unwrap();
        let bytes = from_hex(digits);
        let round: RoundV1 = decode(&bytes).unwrap();
        assert_eq!(postcard::to_stdvec(&round).unwrap(), bytes);

        let parents = round.parents.into_iter().map(Hash::from);
        let hash = round_hash(parents, round.salt.as_ref(), &round.delta.0);
        assert_eq!(hash.to_string(), id);
    }
}

/// A second implementation of "The id of a round" in `docs/formats.md`, which shares no code with
/// the first.
mod as_documented {
    use super::*;

    fn number(value: u64) -> Vec<u8> {
        match value {
            0..128 => vec![value as u8],
            _ => [vec![128 + (value % 128) as u8], number(value / 128)].concat(),
        }
    }

    fn bytes(value: &[u8]) -> Vec<u8> {
        [&number(value.len() as u64), value].concat()
    }

    fn list(items: Vec<Vec<u8>>) -> Vec<u8> {
        [number(items.len() as u64), items.concat()].concat()
    }

    fn optional(value: Option<Vec<u8>>) -> Vec<u8> {
        value.map_or(vec![0], |value| [vec![1], value].concat())
    }

    fn entry(entry: &Entry) -> Vec<u8> {
        let mode = number(entry.mode().bits().map_or(512, u64::from));
        let mut parts = match entry {
            Entry::Empty => vec![vec![0]],
            Entry::Dir(..) => vec![vec![1], mode],
            Entry::File(file) => {
                let content = match &file.content {
                    Content::Regular { hash, size } => {
                        [vec![0], bytes(&hash.0), number(*size)].concat()
                    }
                    Content::Symlink(target) => [vec![1], bytes(target)].concat(),
                };
                let seconds = match i128::from(file.mtime.seconds) {
                    seconds @ 0.. => number((2 * seconds) as u64),
                    seconds => number((-2 * seconds - 1) as u64),
                };
                let nanos = file.mtime.nanos.to_le_bytes().to_vec();
                let link = optional(file.link.map(|group| number(group.0.get().into())));
                vec![vec![2], content, mode, seconds, nanos, link]
            }
        };
        let attributes = entry.attributes().as_slice();
        if !attributes.is_empty() {
            let item = |one: &Attribute| [number(one.tag.into()), bytes(&one.value)].concat();
            parts[0][0] += 2;
            parts.push(list(attributes.iter().map(item).collect()));
        }
        parts.concat()
    }

    pub fn round_id(parents: &[[u8; 32]], salt: Option<[u8; 16]>, delta: &Delta) -> Hash {
        let mut changes = Vec::new();
        let mut previous = Vec::new();
        for change in delta.iter() {
            let path = change.path.to_bytes();
            let is_shared = |&n: &usize| n <= path.len() && previous.starts_with(&path[..n]);
            let shared = (0..=127).rfind(is_shared).unwrap();
            let name = [number(shared as u64), bytes(&path[shared..])].concat();
            changes.push([name, entry(&change.before), entry(&change.after)].concat());
            previous = path;
        }
        let parents = list(parents.iter().map(|parent| bytes(parent)).collect());
        let salt = optional(salt.map(Vec::from));
        blake3::hash(&[parents, salt, list(changes)].concat()).into()
    }
}

/// Returns `tree` with `prefix` before the first name of each path, and each file's time at
/// `seconds`.
fn stretched(tree: Tree, prefix: &str, seconds: i64) -> Tree {
    let mut result = Tree::new();
    for (path, mut entry) in tree {
        if let Entry::File(file) = &mut entry {
            std::sync::Arc::make_mut(file).mtime.seconds = seconds;
        }
        let path = Path::parse([prefix.as_bytes(), &path.to_bytes()].concat()).unwrap();
        result.insert(path, entry);
    }
    result
}

/// Generates deltas, some of them with long paths and extreme times.
fn deltas() -> impl Strategy<Value = Delta> {
    let prefix_lengths = prop_oneof![Just(0), 120..130_usize];
    let times = prop_oneof![Just(i64::MIN), Just(i64::MAX), any::<i64>(), -70..70_i64];
    (trees(), trees(), prefix_lengths, times).prop_map(|(before, after, length, seconds)| {
        let prefix = "x".repeat(length);
        let before = stretched(before, &prefix, 0);
        diff(&before, &stretched(after, &prefix, seconds))
    })
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn a_delta_is_decoded_as_it_was_encoded(delta in deltas()) {
        let record = DeltaV1(delta);
        let bytes = postcard::to_stdvec(&record).unwrap();
        prop_assert_eq!(decode(&bytes), Ok(record));
    }

    #[test]
    fn the_round_hash_is_as_documented(
        parents in vec(any::<[u8; 32]>(), 0..3),
        salt: Option<[u8; 16]>,
        delta in deltas(),
    ) {
        let hash = round_hash(parents.iter().copied().map(Hash), salt.as_ref(), &delta);
        prop_assert_eq!(hash, as_documented::round_id(&parents, salt, &delta));
    }
}

#[test]
fn a_long_round_is_hashed_as_documented() {
    let mut tree = Tree::new();
    for number in 0..2000 {
        let path = Path::parse(format!("{number}{}", "x".repeat(100))).unwrap();
        tree.insert(path, Entry::Dir(Mode::UNSET, Attributes::NONE));
    }
    let delta = diff(&Tree::new(), &tree);
    let hash = round_hash([].into_iter(), None, &delta);
    assert_eq!(hash, as_documented::round_id(&[], None, &delta));
}

#[test]
fn attributes_have_only_one_encoding_and_are_limited() {
    let dir_with = |list: &[(u32, Vec<u8>)]| {
        let bytes = postcard::to_extend(list, vec![3, 0]).unwrap();
        decode::<EntryV1>(&bytes)
    };
    let empty_values = |tags: &[u32]| {
        tags.iter()
            .map(|&tag| (tag, Vec::new()))
            .collect::<Vec<_>>()
    };
    assert!(dir_with(&empty_values(&[1, 2])).is_ok());
    for tags in [&[][..], &[2, 1], &[1, 1]] {
        assert!(dir_with(&empty_values(tags)).is_err(), "{tags:?}");
    }

    let too_many: Vec<u32> = (0..=Attributes::MAX_COUNT as u32).collect();
    assert!(dir_with(&empty_values(&too_many[1..])).is_ok());
    assert!(dir_with(&empty_values(&too_many)).is_err());

    let one_of_size = |size: usize| {
        let value = vec![0; size];
        Attributes::new(vec![Attribute { tag: 1, value }])
    };
    assert!(one_of_size(Attributes::MAX_BYTES).is_ok());
    assert!(one_of_size(Attributes::MAX_BYTES + 1).is_err());
}

#[test]
fn paths_that_a_sync_may_not_act_on_are_refused() {
    let read = |text: &str| decode::<PathV1>(&postcard::to_stdvec(text).unwrap());
    assert_eq!(read(""), Ok(PathV1(Path::root())));
    assert!(read("a/b").is_ok());
    for text in [
        "/a",
        "a/../b",
        "a//b",
        "a\0",
        "a/.Refluent",
        ".refluent-tmp-1",
    ] {
        assert!(read(text).is_err(), "{text:?}");
    }
}

#[test]
fn changes_that_are_null_or_out_of_order_are_refused() {
    let read = |changes: &[&[u8]]| {
        decode::<DeltaV1>(&[&[changes.len() as u8], &changes.concat()[..]].concat())
    };
    let make_a = b"\0\x01a\0\x01\0";
    let make_b = b"\0\x01b\0\x01\0";
    assert!(read(&[make_a, make_b]).is_ok());
    assert!(read(&[make_b, make_a]).is_err());
    assert!(read(&[make_a, make_a]).is_err());

    let null = b"\0\x01a\0\0";
    let at_the_root = b"\0\0\0\x01\0";
    let mode_513 = b"\0\x01a\0\x01\x81\x04";
    for change in [&null[..], at_the_root, mode_513] {
        assert!(read(&[change]).is_err(), "{change:?}");
    }
}
