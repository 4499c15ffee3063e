//! The `text` merge driver: line by line, keeping line ends and the encoding as they are.

/// `None` if edits overlap or a version is not text. It never writes markers.
pub fn merge_text(base: &[u8], versions: &[&[u8]]) -> Option<Vec<u8>> {
    // Lines of UTF-16 do not end where its bytes say, so it is merged as UTF-8.
    let little_endian = match base {
        [0xff, 0xfe, ..] => Some(true),
        [0xfe, 0xff, ..] => Some(false),
        _ => None,
    };
    let narrow = |bytes: &[u8]| {
        let text = match (little_endian, bytes.as_chunks()) {
            (None, _) => bytes.to_vec(),
            (Some(little), (units, [])) if bytes.starts_with(&base[..2]) => {
                let units = units.iter().map(|&unit| {
                    if little {
                        u16::from_le_bytes(unit)
                    } else {
                        u16::from_be_bytes(unit)
                    }
                });
                char::decode_utf16(units)
                    .collect::<Result<String, _>>()
                    .ok()?
                    .into_bytes()
            }
            _ => return None,
        };
        (!text.contains(&0)).then_some(text)
    };
    let (old, (first, rest)) = (narrow(base)?, versions.split_first()?);
    let merged = rest.iter().try_fold(narrow(first)?, |ours, theirs| {
        diffy::merge_bytes(&old, &ours, &narrow(theirs)?).ok()
    })?;
    let Some(little) = little_endian else {
        return Some(merged);
    };
    Some(
        str::from_utf8(&merged)
            .ok()?
            .encode_utf16()
            .flat_map(if little {
                u16::to_le_bytes
            } else {
                u16::to_be_bytes
            })
            .collect(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn line_ends_and_encodings_stay_as_they_are() {
        let texts = [
            "a\r\nb\nc\r\nd\ne",
            "É\r\nb\nc\r\nd\ne",
            "a\r\nb\nC\r\nd\ne",
            "a\r\nb\nc\r\nd\nE",
            "É\r\nb\nC\r\nd\nE",
        ];
        let encodings: [fn(&str) -> Vec<u8>; 3] = [
            |text| text.into(),
            |text| text.chars().map(|c| c as u8).collect(),
            |text| {
                format!("\u{feff}{text}")
                    .encode_utf16()
                    .flat_map(u16::to_be_bytes)
                    .collect()
            },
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
    fn a_clean_merge_holds_every_new_line_and_no_removed_one() {
        let mut merged_some = 0;
        for seed in 0..3000 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let base: Vec<String> = (0..12).map(|n| format!("line {n}\n")).collect();
            let versions = [0, 1, 2].map(|side| {
                let (mut lines, at) = (base.clone(), rng.usize(..12));
                lines.splice(
                    at..at + rng.usize(..2),
                    (0..rng.usize(..3)).map(|n| format!("new {side} {n}\n")),
                );
                lines
            });
            let texts = versions.each_ref().map(|lines| lines.concat());
            let Some(merged) = merge_text(
                base.concat().as_bytes(),
                &texts.each_ref().map(|text| text.as_bytes()),
            ) else {
                continue;
            };
            let mut lines: Vec<&str> = str::from_utf8(&merged)
                .unwrap()
                .split_inclusive('\n')
                .collect();
            let survives = |line: &&String| {
                !base.contains(line) || versions.iter().all(|version| version.contains(line))
            };
            let expected: std::collections::BTreeSet<&str> = versions
                .iter()
                .flatten()
                .filter(survives)
                .map(String::as_str)
                .collect();
            lines.sort();
            assert_eq!(lines, Vec::from_iter(expected), "seed {seed}");
            merged_some += 1;
        }
        assert!(merged_some > 1000);
    }
}
