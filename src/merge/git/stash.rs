//! Merging the list of stashes, which is the reflog of `refs/stash`.

use super::draft::Draft;
use crate::git::{in_dir, reflog, refs};
use crate::tree::{Entry, Path};

/// Decides the ref and the reflog of the stashes, if several sides have changed them. Returns the path of
/// the ref if it has. If the lists cannot be read, that is merged like any other ref.
pub fn merge_stashes(draft: &mut Draft<'_>) -> Option<Path> {
    let sides = draft.sides;
    let ref_path = in_dir(sides.git_dir, "refs/stash");
    let log_path = in_dir(sides.git_dir, "logs/refs/stash");
    let mut logs = Vec::new();
    let mut model = None;
    for side in &sides.active {
        let top = sides.entry(side, &ref_path);
        let log = sides.entry(side, &log_path);
        let is_unchanged = top.value() == sides.in_base(&ref_path).value()
            && log.value() == sides.in_base(&log_path).value();
        if is_unchanged {
            continue;
        }
        let bytes = sides.read(&log_path, log)?;
        let newest = sides
            .target(&ref_path, top)
            .and_then(|target| target.object());
        if reflog::last_value(&bytes) != newest {
            return None;
        }
        logs.push(bytes);
        model = model.or(top.file().zip(log.file()));
    }
    if logs.len() < 2 {
        return None;
    }
    let logs: Vec<&[u8]> = logs.iter().map(Vec::as_slice).collect();
    // Without the base, a stash that was dropped comes back, and none is lost.
    let base = sides.read(&log_path, sides.in_base(&log_path));
    let merged = reflog::merge_stashes(&base.unwrap_or_default(), &logs)?;

    if let (Some(newest), Some((top, log))) = (merged.newest, model) {
        draft.set(
            &ref_path,
            top.with_inline_bytes(&refs::loose_bytes(newest)).into(),
        );
        draft.set(&log_path, log.with_inline_bytes(&merged.log).into());
    } else {
        draft.set(&ref_path, Entry::Empty);
        draft.set(&log_path, Entry::Empty);
    }
    Some(ref_path)
}
