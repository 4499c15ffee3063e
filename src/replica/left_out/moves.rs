//! Recognising the moves that have one end among the chosen paths, and the other outside them.

use std::collections::{HashMap, HashSet};

use crate::tree::names::is_copy;
use crate::tree::{Change, Content, Entry, File, Time};

/// What a file keeps when it moves. All empty files have one content, so their mtimes count too.
type Likeness<'a> = (&'a Content, Option<Time>);

/// The files and directories that some changes put in place.
#[derive(Default)]
pub struct Arrivals<'a> {
    /// The changes that bring each file.
    files: HashMap<Likeness<'a>, Vec<&'a Change>>,
    /// The names that are new, each with whether it is a directory's.
    new_names: HashSet<(&'a [u8], bool)>,
}

impl<'a> Arrivals<'a> {
    /// Returns what `changes` put in place.
    pub fn of(changes: impl Iterator<Item = &'a Change>) -> Self {
        let mut arrivals = Self::default();
        for change in changes.filter(|change| change.is_command()) {
            if let Entry::File(file) = &change.after {
                arrivals
                    .files
                    .entry(likeness(file))
                    .or_default()
                    .push(change);
            }
            if change.before.is_empty() {
                arrivals
                    .new_names
                    .insert((change.path.name(), change.after.is_dir()));
            }
        }
        arrivals
    }

    /// Whether what `change` displaces may be among these. In doubt it is, which only delays `change`.
    ///
    /// A file that was edited after its move is known by its name.
    pub fn may_include_displaced(&self, change: &Change) -> bool {
        if change.before.is_empty() || !change.is_command() {
            return false;
        }
        let name = change.path.name();
        if change.after.is_empty() && self.new_names.contains(&(name, change.before.is_dir())) {
            return true;
        }
        let Entry::File(old) = &change.before else {
            return false;
        };
        let Some(alike) = self.files.get(&likeness(old)) else {
            return false;
        };
        // A backup that was made before an edit is another file, and must not hold up that edit.
        let is_that_very_file = |arrival: &&Change| {
            let has_its_mtime = arrival
                .after
                .file()
                .is_some_and(|new| new.mtime == old.mtime);
            is_copy(arrival.path.name()) || (arrival.path.name() == name && has_its_mtime)
        };
        change.after.file().is_none() || alike.iter().any(is_that_very_file)
    }

    /// Whether the file that `removal` removes is among these. Each arrival explains one removal.
    pub fn claim(&mut self, removal: &'a Change) -> bool {
        let Entry::File(old) = &removal.before else {
            return false;
        };
        let alike = self.files.get_mut(&likeness(old));
        alike.and_then(Vec::pop).is_some()
    }
}

fn likeness(file: &File) -> Likeness<'_> {
    match file.content.regular() {
        Some((_, 0)) => (&file.content, Some(file.mtime)),
        _ => (&file.content, None),
    }
}
