//! The changes of all sides, grouped by path.

use crate::tree::{Change, Delta, Path};

/// Every change of every side, sorted by path, and at each path in the order of the sides.
pub struct ChangesByPath<'a>(Vec<&'a Change>);

impl<'a> ChangesByPath<'a> {
    pub fn new(sides: &'a [Delta]) -> Self {
        let mut changes: Vec<&Change> = sides.iter().flat_map(|side| side.iter()).collect();
        changes.sort_by(|first, second| first.path.cmp(&second.path));
        Self(changes)
    }

    /// Returns, for each path that some side changes, all the changes there. No group is empty.
    pub fn groups(&self) -> impl Iterator<Item = &[&'a Change]> {
        self.0.chunk_by(|first, second| first.path == second.path)
    }

    /// Returns the changes at `path`.
    pub fn at(&self, path: &Path) -> impl Iterator<Item = &'a Change> {
        let start = self.0.partition_point(|change| change.path < *path);
        let from_start = self.0[start..].iter().copied();
        from_start.take_while(move |change| change.path == *path)
    }
}
