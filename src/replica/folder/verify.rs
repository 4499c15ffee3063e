//! Checking a replica against its own records.

use rayon::prelude::*;

use crate::platform::Root;
use crate::replica::folder::read;
use crate::replica::folder::state::{Node, Record, State};
use crate::replica::{Error, Problem, ProblemKind, VerifyResult};
use crate::tree::{Change, Delta, Inconsistent, Path};

pub fn verify(root: &Root, state: &State) -> Result<VerifyResult, Error> {
    state.check()?;
    let mut records: Vec<(Path, Record)> = Vec::new();
    state.agreed().walk(&Path::root(), |path, row| {
        records.push((path.clone(), row.record()));
        Ok(matches!(row.node, Node::Dir(_)))
    })?;
    let (rounds, kept) = (check_history(state, &records)?, state.kept()?);
    // The rest takes long, and a sync must not have to wait for it.
    state.thaw();

    records.retain(|(_, record)| record.entry.file().is_some());
    let rotten = records
        .par_iter()
        .filter_map(|(path, Record { entry, stamp })| {
            // Any other file has been edited or moved, and the next sync reads it.
            let stat = root
                .stat(path)
                .ok()
                .filter(|stat| stamp.vouches_for(stat))?;
            let trouble = match read::content(root, path, stat.kind) {
                Ok((content, now))
                    if Some(&content) != entry.content() && stamp.vouches_for(&now) =>
                {
                    ProblemKind::Corrupt
                }
                Ok(_) | Err(ProblemKind::Changed) => return None,
                Err(trouble) => trouble,
            };
            Some(Problem {
                path: path.clone(),
                trouble,
            })
        });
    let versions: Vec<(Path, &Change)> = kept
        .iter()
        .flat_map(|(run, versions)| versions.iter().map(|v| (run.kept_path(&v.path), v)))
        .collect();
    let spoilt = versions.par_iter().filter_map(|(at, version)| {
        let content = version.before.content()?;
        let intact = root
            .stat(at)
            .is_ok_and(|stat| read::holds(root, at, &stat, content) == Ok(true));
        (!intact).then(|| Problem {
            path: version.path.clone(),
            trouble: ProblemKind::KeptDiffers(at.to_string()),
        })
    });
    let mut problems: Vec<Problem> = rotten.chain(spoilt).collect();
    problems.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(VerifyResult {
        rounds,
        files: records.len() as u64,
        kept: versions.len() as u64,
        problems,
    })
}

/// The log must lead to the agreed tree plus what is owed. Returns the number of rounds.
fn check_history(state: &State, agreed: &[(Path, Record)]) -> Result<u64, Error> {
    let (lineage, mut graph) = (state.lineage()?, crate::history::Graph::default());
    let rounds = lineage.len() as u64;
    graph.extend(lineage)?;
    let mut log: Vec<Change> = Vec::new();
    for id in graph.route(None, Some(state.saved.profile.at)).1 {
        log.extend_from_slice(state.round(id)?.delta());
    }
    log.extend(state.owed()?.iter().map(Change::inverse));
    log.extend(agreed.iter().map(|(path, record)| Change {
        path: path.clone(),
        before: record.entry.clone(),
        after: crate::tree::Entry::Empty,
    }));
    match Delta::from_log(log)?.first() {
        Some(change) => Err(Inconsistent(format!(
            "history and the agreed tree differ at {}",
            change.path
        ))
        .into()),
        None => Ok(rounds),
    }
}
