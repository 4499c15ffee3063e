//! The result of merging one repository, while its parts are being decided.

use std::collections::BTreeMap;

use super::sides::RepositorySides;
use crate::git::{Part, in_dir};
use crate::merge::conflict::{Conflict, SetAside};
use crate::tree::names::ancestors;
use crate::tree::{Attributes, Change, Delta, Entry, File, Hash, Inconsistent, Mode, Path};

/// The number of digits of an object's id in the name of the ref that it is set aside as.
const TAG_LENGTH: usize = 8;

/// The entries that the objects, refs, reflogs and checkouts of one repository get.
pub struct Draft<'a> {
    pub sides: &'a RepositorySides<'a>,
    decided: BTreeMap<Path, Entry>,
    pub conflicts: Vec<Conflict>,
}

impl<'a> Draft<'a> {
    /// Returns the draft in which each path has the first side's change, and content beats deletion.
    pub fn new(sides: &'a RepositorySides<'a>) -> Self {
        let active = sides.active.iter().flat_map(|side| side.changes.iter());
        let mut changes: Vec<&Change> = active.chain(&sides.passive).collect();
        changes.retain(|change| is_drafted(sides.git_dir, &change.path));
        // The sort is stable, so the order of the sides breaks the ties.
        changes.sort_by_key(|change| (!change.is_command(), change.after.is_empty()));
        let mut decided = BTreeMap::new();
        for change in changes {
            decided
                .entry(change.path.clone())
                .or_insert_with(|| change.after.clone());
        }
        Self {
            sides,
            decided,
            conflicts: Vec::new(),
        }
    }

    /// Returns what `path` gets, as things stand.
    pub fn get(&self, path: &Path) -> &Entry {
        self.decided
            .get(path)
            .unwrap_or_else(|| self.sides.in_base(path))
    }

    pub fn set(&mut self, path: &Path, entry: Entry) {
        self.decided.insert(path.clone(), entry);
    }

    /// Whether some branch or tag gets this content.
    pub fn has_ref_with(&self, file: &File) -> bool {
        let dirs = ["refs/heads", "refs/tags"].map(|name| in_dir(self.sides.git_dir, name));
        dirs.iter().any(|dir| {
            let decided = self.decided.range(dir..).map(|(path, _)| path);
            let decided = decided.take_while(|path| *path == dir || dir.is_above(path));
            let mut paths = decided.chain(self.sides.base_paths_within(dir));
            paths.any(|path| self.get(path).content() == Some(&file.content))
        })
    }

    /// Makes the ref `NAME.conflict-TAG` beside `path` point to what `losing` does, and reports that.
    pub fn set_aside(&mut self, path: &Path, losing: &File, what: SetAside) {
        let entry = Entry::from(File {
            link: None,
            ..losing.clone()
        });
        let id = self
            .sides
            .target(path, &entry)
            .and_then(|target| target.object());
        let mut digits = id.map_or_else(|| next_digits(""), |id| id.to_string());
        let copy = loop {
            let copy = conflict_name(path, &digits[..TAG_LENGTH]);
            let occupant = self.get(&copy);
            if occupant.is_empty() {
                self.set(&copy, entry.clone());
                break copy;
            }
            if occupant.value() == entry.value() {
                break copy;
            }
            // Someone has gone on working on the branch of that name.
            digits = next_digits(&digits);
        };
        self.conflicts.push(Conflict::GitRef {
            path: path.clone(),
            git_dir: self.sides.git_dir.clone(),
            copy,
            losing: entry,
            what,
        });
    }

    /// Returns the paths that get a file although something is to be below them.
    pub fn files_in_the_way(&self) -> Vec<Path> {
        let mut in_the_way = self.needed_dirs();
        in_the_way.retain(|dir| self.get(dir).file().is_some());
        in_the_way
    }

    /// Returns the changes from the base, and what there is to report.
    pub fn finish(mut self) -> Result<(Delta, Vec<Conflict>), Inconsistent> {
        for dir in self.needed_dirs() {
            if !self.get(&dir).is_dir() {
                let entry = self.some_dir_at(&dir);
                self.set(&dir, entry);
            }
        }
        let mut changes = Vec::new();
        for (path, after) in self.decided {
            let before = self.sides.in_base(&path).clone();
            changes.push(Change {
                path,
                before,
                after,
            });
        }
        Ok((Delta::from_log(changes)?, self.conflicts))
    }

    /// Returns the directories that some side has changed, and that something is to be below.
    fn needed_dirs(&self) -> Vec<Path> {
        let mut dirs = Vec::new();
        for (path, _) in self.decided.iter().filter(|(_, entry)| !entry.is_empty()) {
            let above = ancestors(path).take_while(|dir| dir != self.sides.git_dir);
            dirs.extend(above.filter(|dir| self.decided.contains_key(dir)));
        }
        dirs.sort();
        dirs.dedup();
        dirs
    }

    /// Returns the directory that the base or a side has at `path`.
    fn some_dir_at(&self, path: &Path) -> Entry {
        let of_sides = self
            .sides
            .active
            .iter()
            .map(|side| self.sides.entry(side, path));
        let mut entries = [self.sides.in_base(path)].into_iter().chain(of_sides);
        let fallback = Entry::Dir(Mode::UNSET, Attributes::NONE);
        entries
            .find(|entry| entry.is_dir())
            .cloned()
            .unwrap_or(fallback)
    }
}

/// Whether `path` is in one of the parts of `git_dir` that a [`Draft`] decides.
pub fn is_drafted(git_dir: &Path, path: &Path) -> bool {
    let top_name = path.names().nth(git_dir.depth());
    let top_part = top_name.map(|name| Part::of_names(&[name]));
    git_dir.is_above(path)
        && matches!(
            top_part,
            Some(
                Part::Object
                    | Part::Shallow
                    | Part::Ref
                    | Part::PackedRefs
                    | Part::Reflog
                    | Part::Checkout
            )
        )
}

/// Returns `path` with `.conflict-TAG` at its end. Git locks a ref under a name that is longer still.
fn conflict_name(path: &Path, tag: &str) -> Path {
    const MAX_STEM_LENGTH: usize = 200;
    let stem = &path.name()[..path.name().len().min(MAX_STEM_LENGTH)];
    let name = [stem, b".conflict-", tag.as_bytes()].concat();
    let dir = path.parent().unwrap_or_default();
    dir.join(name)
        .expect("the parts of a valid name make a valid name")
}

/// Returns the digits to take a tag from, if the name that has the `previous` ones is in use.
fn next_digits(previous: &str) -> String {
    Hash::from(blake3::hash(previous.as_bytes())).to_string()
}
