//! Merging the reflogs, once the refs and the checkout have been decided.

use super::draft::Draft;
use super::sides::Side;
use crate::git::{HEAD, Part, in_dir, reflog};
use crate::tree::{Attributes, Entry, File, Path};

/// Gives each reflog that several sides have changed the lines of all, so that `git reflog` still finds
/// what any of them has left behind. `checked_out` is the side whose main checkout has won.
///
/// A reflog that cannot be read is taken from the side whose ref has won.
pub fn merge_reflogs(draft: &mut Draft<'_>, checked_out: &Side, decided_ref: Option<&Path>) {
    let sides = draft.sides;
    let logs_dir = in_dir(sides.git_dir, "logs");
    for path in sides.changed_paths(Part::Reflog) {
        let Some(ref_path) = path.rebase(&logs_dir, sides.git_dir) else {
            continue;
        };
        let commands = sides.commands_at(path);
        if decided_ref == Some(&ref_path) || draft.get(path).file().is_none() {
            continue;
        }
        let value = draft.get(&ref_path);
        let is_deleted_on_a_side = commands.iter().any(|change| change.after.file().is_none());
        if is_deleted_on_a_side && value.file().is_none() {
            // Git has only expired old lines in the reflog of a branch that is deleted.
            draft.set(path, Entry::Empty);
            continue;
        }
        let has_that_value = |side: &&Side| sides.entry(side, &ref_path).value() == value.value();
        let winner = if ref_path == in_dir(sides.git_dir, HEAD) {
            Some(checked_out)
        } else {
            sides.active.iter().find(has_that_value)
        };
        let of_winner = winner.and_then(|side| sides.entry(side, path).file());
        let Some(of_winner) = of_winner.or(draft.get(path).file()).cloned() else {
            continue;
        };
        let others = commands.iter().filter_map(|change| change.after.file());
        let others: Vec<&File> = others
            .filter(|file| file.content != of_winner.content)
            .map(|file| &**file)
            .collect();
        if commands.len() > 1 && !others.is_empty() {
            let merged = merge_versions(draft, path, &of_winner, &others);
            draft.set(path, merged.map_or(Entry::File(of_winner), Entry::from));
        }
    }
}

fn merge_versions(draft: &Draft<'_>, path: &Path, winner: &File, others: &[&File]) -> Option<File> {
    let reader = draft.sides.reader;
    let of_winner = reader.read(path, &winner.content)?;
    let of_others = others
        .iter()
        .filter_map(|file| reader.read(path, &file.content));
    let of_others: Vec<Vec<u8>> = of_others.collect();
    let of_others: Vec<&[u8]> = of_others.iter().map(Vec::as_slice).collect();
    Some(File {
        content: reader.store(reflog::merge(&of_winner, &of_others)?)?,
        link: None,
        attributes: Attributes::NONE,
        ..*winner
    })
}
