//! Making the sides agree on those other files of a repository that git writes by itself.

use super::sides::RepositorySides;
use crate::git::{Part, config};
use crate::merge::text::merge_text;
use crate::tree::{Entry, File, Path};

/// Returns the version that every side which has written one of those files is to have instead.
///
/// A `config` whose versions cannot be merged is not among them, and gets a conflict copy.
pub fn agreed_versions(sides: &RepositorySides<'_>) -> Vec<(Path, Entry)> {
    let mut agreed = Vec::new();
    for part in [Part::Config, Part::Disposable] {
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
                _ => merge_config(sides, path, &files).map(Entry::from),
            };
            agreed.extend(version.map(|version| (path.clone(), version)));
        }
    }
    agreed
}

fn merge_config(sides: &RepositorySides<'_>, path: &Path, versions: &[&Entry]) -> Option<File> {
    let texts = versions.iter().map(|version| sides.read(path, version));
    let texts: Vec<Vec<u8>> = texts.collect::<Option<_>>()?;
    let texts: Vec<&[u8]> = texts.iter().map(Vec::as_slice).collect();
    // Without the base, a section that was removed comes back, and none is lost.
    let base = sides.read(path, sides.in_base(path)).unwrap_or_default();
    let merged = config::merge(&base, &texts, merge_text)?;
    Some(versions.first()?.file()?.with_inline_bytes(&merged))
}
