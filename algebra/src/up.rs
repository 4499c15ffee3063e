//! Algorithm 1: each node's nearest ancestor within a set of nodes.

use crate::Path;

/// For each of the sorted, distinct `paths`, the position of the nearest one above it (Algorithm 1).
///
/// Linear: a pointer is passed over at most once.
pub fn up_pointers<'a>(paths: impl IntoIterator<Item = &'a Path>) -> Vec<Option<usize>> {
    let mut boundary: Vec<(usize, &Path)> = Vec::new();
    let pointers = paths.into_iter().enumerate().map(|(position, path)| {
        while boundary
            .last()
            .is_some_and(|(_, above)| !above.is_above(path))
        {
            boundary.pop();
        }
        let up = boundary.last().map(|&(position, _)| position);
        boundary.push((position, path));
        up
    });
    pointers.collect()
}
