//! Merging permission bits, so that a merge never makes a file readable to people whom its author
//! had shut out.

use refluent_algebra::Value;

use crate::tree::{Change, Content, Delta, Entry, Mode, Path};

/// The read, write and execute bits of the owner.
const OWNER_BITS: u16 = 0o700;

/// Returns the mode for a path that gets `value`, given the sides' `changes` there.
///
/// If the base has an entry of the same kind, every bit that some side flipped is flipped.
/// Otherwise the owner gets each bit that any side with this value grants, and others get only
/// those that all of them grant.
pub fn merged_mode(changes: &[&Change], value: Value<&Content>) -> Mode {
    let base = &changes[0].before;
    let side_entries = changes.iter().map(|change| &change.after);
    if !has_comparable_mode(base, value) {
        let side_bits = side_entries
            .filter(|entry| entry.value() == value)
            .filter_map(|entry| entry.mode().bits());
        let merged_bits =
            side_bits.reduce(|first, second| ((first | second) & OWNER_BITS) | (first & second));
        return merged_bits.map_or(Mode::UNSET, Mode::new);
    }

    let mut merged = base.mode();
    let mut flipped_bits = 0;
    for entry in side_entries {
        if has_comparable_mode(entry, value)
            && entry.mode() != base.mode()
            && let Some(bits) = entry.mode().bits()
        {
            flipped_bits |= bits ^ base.permissions();
            merged = Mode::new(base.permissions() ^ flipped_bits);
        }
    }
    merged
}

/// Returns the mode to assume for `base`, where only its value is known. Merged over that, the
/// owner gets each bit that one of the `sides` grants, and others get those that both grant.
pub fn neutral_mode(base: &Entry, sides: [&Entry; 2]) -> Mode {
    let comparable_bits = sides.map(|side| {
        let bits = side.mode().bits();
        bits.filter(|_| has_comparable_mode(side, base.value()))
    });
    let [Some(first), Some(second)] = comparable_bits else {
        return base.mode();
    };
    // A bit on which the sides differ counts as flipped by the side that differs from the base.
    Mode::new((first & second) | ((first | second) & !OWNER_BITS))
}

/// Whether `entry` and `value` are both regular files or both directories. Symlinks have no mode.
fn has_comparable_mode(entry: &Entry, value: Value<&Content>) -> bool {
    match value {
        Value::File(content) => content.regular().is_some() && entry.regular().is_some(),
        Value::Dir | Value::Empty => entry.is_dir(),
    }
}

/// Returns the mode of a conflict copy: its `own`, without what `merged` denies to group and
/// others.
pub fn mode_of_copy(own: Mode, merged: Mode) -> Mode {
    match (own.bits(), merged.bits()) {
        (Some(own_bits), Some(merged_bits)) => Mode::new(own_bits & (merged_bits | OWNER_BITS)),
        _ => own,
    }
}

/// Returns a stricter mode than that of `merged`, if one side gave group or others more access to
/// the directory `path`, while another side put something in it without knowing that.
///
/// `base` and `merged` are the entries at `path` before and after the merge. Returns `None` if the
/// mode of `merged` can stay.
pub fn mode_if_opening_is_unsafe(
    path: &Path,
    base: &Entry,
    merged: &Entry,
    sides: &[Delta],
) -> Option<Mode> {
    if !base.is_dir() || opened_bits(base, merged) == 0 {
        return None;
    }
    let opened_by = |side: &Delta| match side.at(path) {
        Some(change) => opened_bits(base, &change.after),
        None => 0,
    };
    let mut unsafe_bits = 0;
    for opener in sides {
        for adder in sides {
            let unexpected_bits = opened_by(opener) & !opened_by(adder);
            if unexpected_bits != 0 && adds_something_unseen(path, adder, opener) {
                unsafe_bits |= unexpected_bits;
            }
        }
    }
    if unsafe_bits == 0 {
        return None;
    }
    Some(Mode::new(merged.permissions() & !unsafe_bits))
}

/// Returns the bits for group and others that `entry` has and `base` lacks, if it is a directory.
fn opened_bits(base: &Entry, entry: &Entry) -> u16 {
    if !entry.is_dir() {
        return 0;
    }
    entry.permissions() & !base.permissions() & !OWNER_BITS
}

/// Whether `adder` creates something within `dir` that `opener` does not also have.
fn adds_something_unseen(dir: &Path, adder: &Delta, opener: &Delta) -> bool {
    let is_seen = |creation: &Change| {
        let same_path = opener.at(&creation.path);
        same_path.is_some_and(|change| change.after.value() == creation.after.value())
    };
    let mut changes = adder.within(dir).iter();
    changes.any(|change| change.before.is_empty() && !is_seen(change))
}
