//! Making the sides agree on those other files of a repository that git writes by itself.

use std::collections::BTreeSet;

use super::sides::RepositorySides;
use crate::git::{Part, config};
use crate::merge::text::merge_text;
use crate::tree::{Entry, File, Path};

/// Returns the version that every side which has written one of those files is to have instead.
///
/// A `config` whose versions cannot be merged is not among them, and gets a conflict copy.
pub fn agreed_versions(sides: &RepositorySides<'_>) -> Vec<(Path, Entry)> {
    let mut agreed = Vec::new();
    for part in [Part::Config, Part::Shallow, Part::Disposable] {
        for path in sides.changed_paths(part) {
            let commands = sides.commands_at(path);
            let versions: Vec<&Entry> = commands.iter().map(|change| &change.after).collect();
            let files: Vec<&Entry> = versions
                .into_iter()
                .filter(|entry| entry.file().is_some())
                .collect();
            let [first, _, ..] = files[..] else {
                continue;
            };
            let version = match part {
                Part::Disposable => Some(first.clone()),
                _ => merge_file(sides, part, path, &files).map(Entry::from),
            };
            agreed.extend(version.map(|version| (path.clone(), version)));
        }
    }
    agreed
}

fn merge_file(
    sides: &RepositorySides<'_>,
    part: Part,
    path: &Path,
    versions: &[&Entry],
) -> Option<File> {
    let texts = versions.iter().map(|version| sides.read(path, version));
    let texts: Vec<Vec<u8>> = texts.collect::<Option<_>>()?;
    let texts: Vec<&[u8]> = texts.iter().map(Vec::as_slice).collect();
    let merged = if part == Part::Config {
        // Without the base, a section that was removed comes back, and none is lost.
        let base = sides.read(path, sides.in_base(path)).unwrap_or_default();
        config::merge(&base, &texts, merge_text)?
    } else {
        all_lines(&texts)
    };
    Some(versions.first()?.file()?.with_inline_bytes(&merged))
}

/// Returns each line that one of `texts` has, sorted.
fn all_lines(texts: &[&[u8]]) -> Vec<u8> {
    let lines = texts
        .iter()
        .flat_map(|text| text.split(|&byte| byte == b'\n'));
    let mut merged = Vec::new();
    for line in lines
        .filter(|line| !line.is_empty())
        .collect::<BTreeSet<_>>()
    {
        merged.extend_from_slice(line);
        merged.push(b'\n');
    }
    merged
}
