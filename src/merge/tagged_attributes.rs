//! Merging the [`Attributes`] of a file or directory. Each has a tag, a number that says what kind
//! of metadata it is. The merge need not know what a tag means, but has better rules for a few.

use std::collections::BTreeSet;

use refluent_algebra::Value;

use crate::tree::xattrs::Xattrs;
use crate::tree::{Attribute, Attributes, Change, Content, Entry, Time};

/// Returns the attributes for a path that gets `value`, given the sides' `changes` there.
///
/// Each tag is merged by itself against the base, and a change by one side wins. Where sides change
/// a tag in different ways, setting it beats removing it, then a side whose content is kept beats
/// the others, and then the greater value wins. Extended attributes are merged in that way name by name.
///
/// If the base is not of the same kind, only the sides that made `value` count.
pub fn merged_attributes(changes: &[&Change], value: Value<&Content>) -> Attributes {
    let base = &changes[0].before;
    let has_none = |change: &&Change| {
        change.before.attributes().is_empty() && change.after.attributes().is_empty()
    };
    if changes.iter().all(has_none) {
        return Attributes::NONE;
    }

    let mut side_entries: Vec<&Entry> = changes.iter().map(|change| &change.after).collect();
    let base_attributes = if is_of_kind(base, value) {
        side_entries.retain(|entry| is_of_kind(entry, value));
        base.attributes().clone()
    } else {
        side_entries.retain(|entry| entry.value() == value);
        Attributes::NONE
    };

    let mut tags: BTreeSet<u32> = tags_of(&base_attributes).collect();
    for entry in &side_entries {
        tags.extend(tags_of(entry.attributes()));
    }
    let merged = tags
        .into_iter()
        .filter_map(|tag| merge_tag(tag, &base_attributes, &side_entries, value));

    match Attributes::new(merged.collect()) {
        Ok(attributes) => attributes,
        Err(error) => {
            // Each side is within the limits of the formats, but together they are not. Failing
            // would stop every later sync, so one side's list is taken as it is.
            let path = &changes[0].path;
            tracing::warn!(?path, %error, "keeping the attributes of only one side");
            let preferred = side_entries
                .iter()
                .max_by_key(|entry| (entry.value() == value, entry.attributes()));
            preferred.map_or(base_attributes, |entry| entry.attributes().clone())
        }
    }
}

/// What one side has for one tag, or for the name of one extended attribute.
struct SideValue<'a> {
    value: Option<&'a [u8]>,
    /// Whether the side's kind and content are those that the path gets.
    has_kept_content: bool,
}

/// Returns the merged attribute with this `tag`, or `None` if it has been removed.
fn merge_tag(
    tag: u32,
    base: &Attributes,
    side_entries: &[&Entry],
    value: Value<&Content>,
) -> Option<Attribute> {
    let in_base = find_value(base, tag);
    let mut sides = Vec::new();
    for entry in side_entries {
        sides.push(SideValue {
            value: find_value(entry.attributes(), tag),
            has_kept_content: entry.value() == value,
        });
    }
    sides.retain(|side| side.value != in_base);
    if tag == Attribute::XATTRS
        && sides.len() > 1
        && let Some(merged) = merge_xattrs(in_base, &sides)
    {
        return merged.encode().map(|value| Attribute { tag, value });
    }
    drop_weaker_rivals(tag, &mut sides);
    let value = merge_value(in_base, sides)?.to_vec();
    Some(Attribute { tag, value })
}

/// Returns the value that wins among `sides`, or the one `in_base` if none has changed that.
fn merge_value<'a>(in_base: Option<&'a [u8]>, sides: Vec<SideValue<'a>>) -> Option<&'a [u8]> {
    let changed = sides.into_iter().filter(|side| side.value != in_base);
    match changed.max_by_key(|side| (side.value.is_some(), side.has_kept_content, side.value)) {
        Some(winner) => winner.value,
        None => in_base,
    }
}

/// Drops those of the `sides`, which have all changed `tag`, whose values come from copying: the later
/// dates of a directory, and root as an owner.
fn drop_weaker_rivals(tag: u32, sides: &mut Vec<SideValue<'_>>) {
    match tag {
        Attribute::DIR_MTIME => {
            let mtime_of = |side: &SideValue<'_>| Time::from_attribute(side.value?);
            if let Some(earliest) = sides.iter().filter_map(mtime_of).min() {
                sides.retain(|side| mtime_of(side) == Some(earliest));
            }
        }
        Attribute::USER | Attribute::GROUP => {
            let names_another =
                |side: &SideValue<'_>| side.value.is_some_and(|name| name != b"root");
            if sides.iter().any(names_another) {
                sides.retain(names_another);
            }
        }
        _ => {}
    }
}

/// Merges extended attributes name by name. Returns `None` if some are malformed.
fn merge_xattrs(in_base: Option<&[u8]>, sides: &[SideValue<'_>]) -> Option<Xattrs> {
    let base = Xattrs::decode(in_base)?;
    let mut decoded = Vec::new();
    for side in sides {
        decoded.push(Xattrs::decode(side.value)?);
    }
    // A name that only the base has is one that every side has removed.
    let names: BTreeSet<&Vec<u8>> = decoded.iter().flat_map(|xattrs| xattrs.0.keys()).collect();
    let mut merged = Xattrs::default();
    for name in names {
        let of_sides = sides.iter().zip(&decoded).map(|(side, xattrs)| SideValue {
            value: xattrs.0.get(name).map(Vec::as_slice),
            has_kept_content: side.has_kept_content,
        });
        let in_base = base.0.get(name).map(Vec::as_slice);
        if let Some(value) = merge_value(in_base, of_sides.collect()) {
            merged.0.insert(name.clone(), value.to_vec());
        }
    }
    Some(merged)
}

fn tags_of(attributes: &Attributes) -> impl Iterator<Item = u32> {
    attributes.as_slice().iter().map(|attribute| attribute.tag)
}

fn find_value(attributes: &Attributes, tag: u32) -> Option<&[u8]> {
    let list = attributes.as_slice();
    let found = list.binary_search_by_key(&tag, |attribute| attribute.tag);
    found.ok().map(|position| &list[position].value[..])
}

/// Whether `entry` and `value` are both directories, both regular files or both symlinks.
fn is_of_kind(entry: &Entry, value: Value<&Content>) -> bool {
    match (entry.value(), value) {
        (Value::Dir, Value::Dir) => true,
        (Value::File(own), Value::File(other)) => {
            own.regular().is_some() == other.regular().is_some()
        }
        _ => false,
    }
}
