//! Merging the [`Attributes`] of a file or directory. Each has a tag, a number that says what kind
//! of metadata it is. The merge need not know what any tag means.

use std::collections::BTreeSet;

use refluent_algebra::Value;

use crate::tree::{Attribute, Attributes, Change, Content, Entry};

/// Returns the attributes for a path that gets `value`, given the sides' `changes` there.
///
/// Each tag is merged by itself against the base, and a change by one side wins. Where sides change
/// a tag in different ways, setting it beats removing it, then a side whose content is kept beats
/// the others, and then the greater value wins.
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

    match Attributes::new(merged.cloned().collect()) {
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

/// One side's change to one tag. Of two, the greater wins, so the order of the fields matters.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct TagChange<'a> {
    /// Whether the side sets the tag, as opposed to removing it.
    is_set: bool,
    /// Whether the side's kind and content are those that the path gets.
    side_has_kept_content: bool,
    attribute: Option<&'a Attribute>,
}

/// Returns the merged attribute with this `tag`, or `None` if it has been removed.
fn merge_tag<'a>(
    tag: u32,
    base: &'a Attributes,
    side_entries: &[&'a Entry],
    value: Value<&Content>,
) -> Option<&'a Attribute> {
    let in_base = find_tag(base, tag);
    let tag_changes = side_entries.iter().filter_map(|entry| {
        let attribute = find_tag(entry.attributes(), tag);
        if attribute == in_base {
            return None;
        }
        Some(TagChange {
            is_set: attribute.is_some(),
            side_has_kept_content: entry.value() == value,
            attribute,
        })
    });
    match tag_changes.max() {
        Some(winner) => winner.attribute,
        None => in_base,
    }
}

fn tags_of(attributes: &Attributes) -> impl Iterator<Item = u32> {
    attributes.as_slice().iter().map(|attribute| attribute.tag)
}

fn find_tag(attributes: &Attributes, tag: u32) -> Option<&Attribute> {
    let list = attributes.as_slice();
    let found = list.binary_search_by_key(&tag, |attribute| attribute.tag);
    found.ok().map(|position| &list[position])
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
