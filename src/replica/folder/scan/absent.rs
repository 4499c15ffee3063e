//! Deciding what it means that an entry of the agreed tree is not on the disk.
//!
//! Usually a person has *deleted* it, and the deletion spreads. But if the entry is ignored, has
//! been hidden from the scans, or cannot exist on this filesystem, its absence proves nothing. It
//! is then *forgotten*: it leaves the agreed tree without anyone being told, and is owed again.
//!
//! An entry is *hidden* if a scan has had to pass it over since it was last seen, as when it was
//! ignored, or covered by a mount.

use std::collections::HashSet;
use std::sync::Arc;

use crate::config::rules::{Rules, Verdict, is_ignore_file};
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::observations::{Observations, OutdatedEntry};
use crate::replica::folder::scan::visit::DirVisit;
use crate::replica::folder::state::{AgreedEntry, Row, child_path};
use crate::replica::{Error, ProblemKind};
use crate::tree::{Entry, Path};

/// Notes that the entry of `row`, with all that was below it, is absent from the directory of
/// `visit`.
pub fn note_absent(
    inputs: &ScanInputs<'_>,
    visit: &DirVisit,
    row: &Row<'_>,
    has_case_clash: bool,
    observed: &mut Observations,
) -> Result<(), Error> {
    let path = child_path(&visit.path, row.name)?;
    // A mount point that is absent counts as unmounted and not as deleted, since desktops remove
    // the directory when they unmount a drive.
    let is_dir = true;
    let is_unmounted = row.cached_stat.mount.is_some()
        && !inputs.options.forget_mounts
        && visit.rules.verdict(&path, is_dir) != Verdict::Ignored;
    if is_unmounted {
        if visit.was_hidden {
            observed.mark_as_hidden(&path, row.to_agreed_entry());
        }
        observed.add_unknown(path, Some(ProblemKind::Unmounted));
        return Ok(());
    }

    // An entry that this filesystem cannot hold was not deleted by a person. The replica may have
    // been copied here, state and all, from a filesystem that could hold it.
    let abilities = &visit.volume.abilities;
    let is_symlink = row
        .file()
        .is_some_and(|file| file.content.regular().is_none());
    let cannot_exist_here =
        has_case_clash || abilities.refuses(row.name) || (is_symlink && !abilities.symlinks);

    let is_forgotten =
        visit.was_hidden || cannot_exist_here || absence_proves_nothing(&path, row, &visit.rules);
    note_entry(&path, row, is_forgotten, observed);
    if row.is_dir() {
        note_all_below(inputs, &path, &visit.rules, is_forgotten, observed)?;
    }
    Ok(())
}

/// Notes that all that the agreed tree has below the directory `top` is absent. With `forget_all`,
/// none of it counts as deleted.
pub fn note_all_below(
    inputs: &ScanInputs<'_>,
    top: &Path,
    rules: &Arc<Rules>,
    forget_all: bool,
    observed: &mut Observations,
) -> Result<(), Error> {
    let mut stack = vec![AbsentDir {
        path: top.clone(),
        is_forgotten: forget_all,
        inherited_rules: rules.clone(),
    }];
    while let Some(dir) = stack.pop() {
        if inputs.root.env().is_cancelled() {
            return Err(Error::Cancelled);
        }
        let listing = inputs.agreed.listing(&dir.path)?;
        let rows = listing.rows()?;
        let rules = rules_in_absent_dir(inputs, &dir, &rows);
        for row in rows {
            let path = child_path(&dir.path, row.name)?;
            let is_forgotten = dir.is_forgotten || absence_proves_nothing(&path, &row, &rules);
            note_entry(&path, &row, is_forgotten, observed);
            if row.is_dir() {
                stack.push(AbsentDir {
                    path,
                    is_forgotten,
                    inherited_rules: rules.clone(),
                });
            }
        }
    }
    Ok(())
}

/// An absent directory whose entries are still to be noted.
struct AbsentDir {
    path: Path,
    is_forgotten: bool,
    inherited_rules: Arc<Rules>,
}

/// Returns the rules that were in force in an absent directory, which had these `rows`.
///
/// Its own ignore files have gone with it, so other replicas' stand in for them. Otherwise what they
/// included again would count as ignored, and could never be deleted along with the directory.
fn rules_in_absent_dir(inputs: &ScanInputs<'_>, dir: &AbsentDir, rows: &[Row<'_>]) -> Arc<Rules> {
    let of_others = inputs.config.arriving_in(&dir.path);
    if of_others.is_empty() || !rows.iter().any(|row| is_ignore_file(row.name)) {
        return dir.inherited_rules.clone();
    }
    let mut rules = Rules::clone(&dir.inherited_rules);
    for layer in of_others {
        rules.push(layer.clone());
    }
    Arc::new(rules)
}

/// Whether the entry has been hidden, was a mount point, or is ignored now.
fn absence_proves_nothing(path: &Path, row: &Row<'_>, rules: &Rules) -> bool {
    let is_dir = row.is_dir();
    row.cached_stat.hidden
        || row.cached_stat.mount.is_some()
        || rules.verdict(path, is_dir) == Verdict::Ignored
}

/// Notes one entry as forgotten or as deleted.
pub fn note_entry(path: &Path, row: &Row<'_>, is_forgotten: bool, observed: &mut Observations) {
    let removal = OutdatedEntry {
        path: path.clone(),
        before: row.to_agreed_entry().entry,
        // The cached stat stays, as the file may turn up under another name.
        new: AgreedEntry {
            entry: Entry::Empty,
            cached_stat: row.cached_stat,
        },
    };
    if is_forgotten {
        observed.forgotten.push(removal);
        return;
    }
    if row.file().is_some() {
        observed.agreed_files += 1;
    }
    observed.outdated.push(removal);
}

/// Returns the names among `rows` that differ from another one only in case.
pub fn case_clashes<'a>(rows: &[Row<'a>]) -> HashSet<&'a [u8]> {
    let mut by_upper_case: Vec<(String, &[u8])> = Vec::with_capacity(rows.len());
    for row in rows {
        let upper_case = String::from_utf8_lossy(row.name).to_uppercase();
        by_upper_case.push((upper_case, row.name));
    }
    by_upper_case.sort();

    let mut clashing = HashSet::new();
    for spellings in by_upper_case.chunk_by(|(first, _), (second, _)| first == second) {
        if spellings.len() > 1 {
            clashing.extend(spellings.iter().map(|&(_, name)| name));
        }
    }
    clashing
}
