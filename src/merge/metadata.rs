//! Modes, mtimes and link groups, merged once the structure is decided.

use std::sync::Arc;

use refluent_algebra::Value;

use crate::tree::{Change, Content, Delta, Entry, File, Mode, Path};

const OWNER: u16 = 0o700;

/// The entry for a node whose value is decided, given what each side did there.
pub fn merge(node: &[&Change], value: Value<&Content>) -> Entry {
    let base = &node[0].before;
    let content = match value {
        Value::Empty => return Entry::Empty,
        _ if node.len() == 1 && node[0].after.value() == value => return node[0].after.clone(),
        Value::Dir => return Entry::Dir(mode(node, value), crate::tree::Attributes::NONE),
        Value::File(content) => content,
    };
    let sides = || node.iter().filter_map(|change| change.after.file());
    let old = base
        .file()
        .filter(|old| old.content == *content)
        .map(|old| old.mtime);
    let touched = sides().filter(|file| file.content == *content && Some(file.mtime) != old);
    let mtime = touched
        .map(|file| file.mtime)
        .max()
        .or(old)
        .unwrap_or_default();
    let relinked = sides()
        .filter(|file| file.content == *content)
        .map(|file| file.link);
    let link = relinked
        .filter(|&link| link != base.link())
        .max()
        .unwrap_or(base.link());
    File {
        content: content.clone(),
        mode: mode(node, value),
        mtime,
        link: content.regular().and(link),
        attributes: crate::tree::Attributes::NONE,
    }
    .into()
}

/// A losing version as its conflict copy: linked to nothing, and no more open than any side left it.
pub fn of_copy(node: &[&Change], content: &Content) -> Option<Arc<File>> {
    let value = Value::File(content);
    let makers: Vec<&Change> = node
        .iter()
        .copied()
        .filter(|change| change.after.value() == value)
        .collect();
    let own = File::clone(merge(&makers, value).file()?);
    let mode = match (own.mode.bits(), mode(node, value).bits()) {
        (Some(own), Some(merged)) => Mode::new(own & (merged | OWNER)),
        _ => own.mode,
    };
    Some(Arc::new(File {
        mode,
        link: None,
        ..own
    }))
}

/// Bit by bit against the base. With no base, owner bits are united and the others intersected.
fn mode(node: &[&Change], value: Value<&Content>) -> Mode {
    let same_kind = |entry: &Entry| match value {
        Value::File(content) => content.regular().is_some() && entry.regular().is_some(),
        _ => entry.is_dir(),
    };
    let (base, sides) = (&node[0].before, node.iter().map(|change| &change.after));
    if same_kind(base) {
        let changed = sides.filter(|side| same_kind(side) && side.mode() != base.mode());
        let flipped = changed
            .filter_map(|side| Some(side.mode().bits()? ^ base.permissions()))
            .reduce(|a, b| a | b);
        return flipped.map_or(base.mode(), |flipped| {
            Mode::new(base.permissions() ^ flipped)
        });
    }
    let modes = sides
        .filter(|side| side.value() == value)
        .filter_map(|side| side.mode().bits());
    modes
        .reduce(|a, b| ((a | b) & OWNER) | (a & b))
        .map_or(Mode::UNSET, Mode::new)
}

/// The stricter mode, if one side opened up this directory and another, not knowing, put something in it.
pub fn stay_closed(path: &Path, base: &Entry, merged: &Entry, sides: &[Delta]) -> Option<Mode> {
    let opened_by = |entry: &Entry| {
        if entry.is_dir() {
            entry.permissions() & !base.permissions() & !OWNER
        } else {
            0
        }
    };
    if !base.is_dir() || opened_by(merged) == 0 {
        return None;
    }
    let opened = |side: &Delta| side.at(path).map_or(0, |change| opened_by(&change.after));
    let mut closed = 0;
    for opener in sides.iter().filter(|side| opened(side) != 0) {
        let unseen = |change: &Change| {
            change.before.is_empty()
                && opener
                    .at(&change.path)
                    .is_none_or(|seen| seen.after.value() != change.after.value())
        };
        for side in sides {
            let unknown_bits = opened(opener) & !opened(side);
            if unknown_bits != 0 && side[side.span(path)].iter().any(unseen) {
                closed |= unknown_bits;
            }
        }
    }
    (closed != 0).then(|| Mode::new(merged.permissions() & !closed))
}
