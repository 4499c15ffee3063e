//! Looking at a folder without locking or changing it, as `status` does.

use crate::config::rules::Rule;
use crate::platform::FileKind;
use crate::replica::folder::lifecycle::detect::detect;
use crate::replica::folder::lifecycle::open_folder::OpenFolder;
use crate::replica::folder::notify;
use crate::replica::folder::scan::ScanContext;
use crate::replica::folder::state::KeptRun;
use crate::replica::{Error, Inspection, ScanOptions, WithheldKind};
use crate::tree::{Change, Delta, Path};

/// Scans a folder, and describes it. The arguments are those of
/// [`Replica::inspect`](crate::replica::Replica::inspect).
pub fn inspect(folder: &mut OpenFolder, asked: &Path, is_dir: bool) -> Result<Inspection, Error> {
    let options = ScanOptions {
        list_copies: true,
        ..ScanOptions::default()
    };
    let detected = detect(folder, &options)?;
    let scan = detected.result;
    let context = detected.context;
    // A change that does what was owed anyway counts as neither.
    let unsynced = unsettled(&scan.changes, &scan.owed);
    let kept_to_itself = folder
        .state
        .all_withheld(WithheldKind::OwnChanges)?
        .inverse();
    let changes = kept_to_itself
        .overlaid_with(&unsynced)?
        .filter(Change::is_noticeable);
    let held_back = folder.state.all_withheld(WithheldKind::ByRole)?;
    let owed = unsettled(&scan.owed, &scan.changes)
        .filter(|step| step.is_noticeable() && !context.rules.ignores(step));

    let mut asked_rule = None;
    if !asked.is_root() {
        let stat = folder.root.stat(asked);
        let is_dir = is_dir || stat.is_ok_and(|stat| stat.kind == FileKind::Dir);
        asked_rule = context.excluding_rule(asked, is_dir);
    }
    let kept_runs = folder.state.kept_runs()?;
    let counts = kept_runs.iter().map(|kept| kept.versions.len() as u64);
    let sizes = kept_runs.iter().map(KeptRun::size);
    Ok(Inspection {
        is_watched: notify::is_watched(&folder.root),
        changes,
        held_back: held_back.filter(Change::is_noticeable),
        owed,
        copies: scan.copies,
        problems: scan.problems,
        kept_versions: counts.sum(),
        kept_bytes: sizes.fold(0, u64::saturating_add),
        ignored: ignored_paths(&context),
        asked_rule,
    })
}

/// Returns the changes of `delta` whose result `other` does not also bring about. Mtimes count only
/// where nothing else changes.
fn unsettled(delta: &Delta, other: &Delta) -> Delta {
    delta.filter(|change| match other.at(&change.path) {
        Some(same_path) if !change.changes_more_than_mtime() => same_path.after != change.after,
        Some(same_path) => !same_path.after.equals_ignoring_mtime(&change.after),
        None => true,
    })
}

/// Returns the paths that the scan passed over because of a rule. It does not enter an ignored
/// directory, so nothing below one is listed.
fn ignored_paths(context: &ScanContext) -> Vec<(Path, Rule)> {
    let mut ignored = Vec::new();
    for unknown in &context.unknown {
        if let Some(rule) = context.excluding_rule(&unknown.path, unknown.is_dir) {
            ignored.push((unknown.path.clone(), rule));
        }
    }
    ignored
}
