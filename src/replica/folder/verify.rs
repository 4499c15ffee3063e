//! Checking a folder against its own state: its history, its files and its kept versions.

use rayon::prelude::*;

use crate::history::Graph;
use crate::platform::Root;
use crate::replica::folder::read;
use crate::replica::folder::state::{AgreedEntry, State};
use crate::replica::{Error, Problem, ProblemKind, VerifyResult, WithheldKind};
use crate::tree::{Change, Delta, Entry, Path};

/// One path of the agreed tree, with its entry and its cached stat.
struct AgreedPath {
    path: Path,
    stored: AgreedEntry,
}

/// One kept version.
struct KeptVersion<'a> {
    /// Where it is kept.
    kept_path: Path,
    /// Its removal from its original path.
    removal: &'a Change,
}

/// Reads all of the state, all files that should be unchanged, and all kept versions.
///
/// Damage to the state is an error. Damage to a file is a problem in the result.
pub fn verify(root: &Root, state: &State) -> Result<VerifyResult, Error> {
    state.check()?;
    let mut agreed = Vec::new();
    state.agreed().walk(&Path::root(), |path, row| {
        agreed.push(AgreedPath {
            path: path.clone(),
            stored: row.to_agreed_entry(),
        });
        Ok(true)
    })?;
    let round_count = check_history(state, &agreed)?;
    let kept_runs = state.kept_runs()?;
    // Reading the files takes long, and a sync must not have to wait for it.
    state.release_snapshot();

    let mut files = agreed;
    files.retain(|file| file.stored.entry.file().is_some());
    let mut versions = Vec::new();
    for kept in &kept_runs {
        for removal in kept.versions.iter() {
            let kept_path = kept.run.kept_path(&removal.path);
            versions.push(KeptVersion { kept_path, removal });
        }
    }
    Ok(VerifyResult {
        rounds: round_count,
        files: files.len() as u64,
        kept: versions.len() as u64,
        problems: check_content(root, &files, &versions)?,
    })
}

/// Checks that history leads to the agreed tree plus what is owed or withheld, and returns the number of
/// rounds.
fn check_history(state: &State, agreed: &[AgreedPath]) -> Result<u64, Error> {
    let lineage = state.lineage()?;
    let round_count = lineage.len() as u64;
    let mut graph = Graph::default();
    graph.extend(lineage)?;

    // Replaying all rounds, undoing what is owed and removing the agreed tree must leave nothing.
    let mut log: Vec<Change> = Vec::new();
    for id in graph.first_parent_line(state.saved.profile.at) {
        log.extend_from_slice(state.round(id)?.delta());
    }
    for kind in WithheldKind::ALL.into_iter().rev() {
        log.extend(state.all_withheld(kind)?.iter().map(Change::inverse));
    }
    log.extend(state.owed()?.iter().map(Change::inverse));
    for AgreedPath { path, stored } in agreed {
        log.push(Change {
            path: path.clone(),
            before: stored.entry.clone(),
            after: Entry::Empty,
        });
    }
    if let Some(difference) = Delta::from_log(log)?.first() {
        let message = format!("history and the agreed tree differ at {}", difference.path);
        return Err(Error::Damaged(message));
    }
    Ok(round_count)
}

/// Reads `files` and `versions` on all cores, and returns their problems, sorted by path.
fn check_content(
    root: &Root,
    files: &[AgreedPath],
    versions: &[KeptVersion<'_>],
) -> Result<Vec<Problem>, Error> {
    let in_files = files.par_iter().filter_map(|file| check_file(root, file));
    let in_versions = versions
        .par_iter()
        .filter_map(|version| check_kept_version(root, version));
    let env = root.env();
    let mut problems: Vec<Problem> = env.in_pool(|| in_files.chain(in_versions).collect());
    // After a cancellation, some of them are problems that do not exist.
    if env.is_cancelled() {
        return Err(Error::Cancelled);
    }
    problems.sort_by(|first, second| first.path.cmp(&second.path));
    Ok(problems)
}

/// Returns a problem if the file's content has changed although its stat has not, or if it cannot
/// be read.
fn check_file(root: &Root, file: &AgreedPath) -> Option<Problem> {
    if root.env().is_cancelled() {
        return None;
    }
    // Git may have packed such a file, or written the same in other words.
    if file.stored.entry.inline_bytes().is_some() {
        return None;
    }
    let cached_stat = &file.stored.cached_stat;
    let stat = match root.stat(&file.path) {
        Ok(stat) if cached_stat.vouches_for(&stat) => stat,
        // It has been edited or moved, and the next sync looks at it.
        Ok(_) => return None,
        Err(error) => {
            tracing::debug!(path = %file.path, %error, "a file is not there to be verified");
            return None;
        }
    };
    let kind = match read::content_unless_cancelled(root, &file.path, stat.kind) {
        Ok((content, stat_during_read)) => {
            let recorded = file.stored.entry.content()?;
            let is_as_recorded =
                content == *recorded || read::is_intact(root, &file.path, recorded);
            if is_as_recorded || !cached_stat.vouches_for(&stat_during_read) {
                return None;
            }
            ProblemKind::Corrupt
        }
        Err(ProblemKind::Changed) => return None,
        Err(kind) => kind,
    };
    Some(Problem {
        path: file.path.clone(),
        kind,
    })
}

/// Returns a problem if the kept version is missing, or is not what was kept.
fn check_kept_version(root: &Root, version: &KeptVersion<'_>) -> Option<Problem> {
    let content = version.removal.before.content()?;
    let is_in_history = version.removal.before.inline_bytes().is_some();
    if is_in_history
        || root.env().is_cancelled()
        || read::is_intact(root, &version.kept_path, content)
    {
        return None;
    }
    Some(Problem {
        path: version.removal.path.clone(),
        kind: ProblemKind::KeptDiffers(version.kept_path.to_string()),
    })
}
