//! Telling the renames in a delta apart from its other changes.

use crate::tree::delta::{Change, Delta};
use crate::tree::moves::renames::{Rename, find_renames};
use crate::tree::names::is_within;

/// Returns the outermost renames in `delta`, and the changes that are left once those have been
/// made. An edit in a renamed directory is thus at its new path.
pub fn split_off_renames(delta: &Delta) -> (Vec<Rename>, Delta) {
    let mut renames = find_renames(delta);
    renames.dedup_by(|later, earlier| is_within(&later.from, &earlier.from));

    let mut is_renamed = vec![false; delta.len()];
    let mut log = Vec::new();
    for rename in &renames {
        for position in delta.span(&rename.from) {
            let removal = &delta[position];
            if let Some(path) = removal.path.rebase(&rename.from, &rename.to) {
                is_renamed[position] = true;
                log.push(Change {
                    path,
                    ..removal.clone()
                });
            }
        }
    }
    let others = delta
        .iter()
        .zip(is_renamed)
        .filter(|(_, is_renamed)| !is_renamed);
    log.extend(others.map(|(change, _)| change.clone()));
    match Delta::from_log(log) {
        Ok(rest) => (renames, rest),
        Err(error) => {
            tracing::debug!(%error, "two renames lead to one path, so none is told as such");
            (Vec::new(), delta.clone())
        }
    }
}
