//! Bounding growth: expiring kept versions and bases, and folding old history.

use std::collections::HashSet;

use crate::config::settings::{Retention, Settings};
use crate::history::Graph;
use crate::platform::Root;
use crate::replica::folder::layout::{RunId, state_path};
use crate::replica::folder::merge_bases;
use crate::replica::folder::state::State;
use crate::replica::{Error, GcResult, Profile};
use crate::tree::{Change, Delta, Hash, Path};

const DAY: i64 = 86_400;
/// A checkpoint costs a pass over the whole tree, so unasked it waits for this many rounds.
const WORTH_FOLDING: usize = 64;

pub struct Collector<'a> {
    pub root: &'a Root,
    pub state: &'a State,
    pub settings: &'a Settings,
    pub retention: Retention,
    /// Fold all that can be folded.
    pub thorough: bool,
}

impl Collector<'_> {
    /// Adds the checkpoint that it makes, if any, to `profile`. It must run within a transaction that saves that.
    pub fn fold_history(&self, profile: &mut Profile) -> Result<u64, Error> {
        let (lineage, mut graph) = (self.state.lineage()?, Graph::default());
        graph.extend(lineage.clone())?;
        let (passed, cutoff): (Vec<_>, _) = (
            profile.peers.iter().map(|known| known.at).collect(),
            self.root.env().now() - self.retention.seconds,
        );
        let Some(point) = graph.fold_point(profile.at, &passed, |id| {
            self.state.time_of(id).is_ok_and(|time| time <= cutoff)
        }) else {
            return Ok(0);
        };
        let staying = &graph.ancestry([profile.at]) - &graph.ancestry([point]);
        let old: Vec<_> = lineage
            .iter()
            .filter(|(id, parents)| *id != point && !parents.is_empty() && !staying.contains(id))
            .map(|(id, _)| *id)
            .collect();
        if old.len() < WORTH_FOLDING && !self.thorough {
            return Ok(0);
        }
        let checkpoint = graph.checkpoint(point, &mut |id| self.state.round(id))?;
        self.state.replace_rounds(&old, &checkpoint)?;
        profile.checkpoints.retain(|(id, _)| staying.contains(id));
        profile
            .checkpoints
            .push((point, checkpoint.parents().to_vec()));
        Ok(old.len() as u64)
    }

    pub fn expire_versions(&self) -> Result<GcResult, Error> {
        let failed = Error::io("remove kept versions");
        let owed: HashSet<Hash> = self
            .state
            .owed()?
            .iter()
            .filter_map(|step| Some(step.after.regular()?.0))
            .collect();
        let (runs, cutoff, mut collected) = (
            self.state.kept()?,
            self.root.env().now() - self.retention.seconds,
            GcResult::default(),
        );
        let size = |version: &Change| version.before.regular().map_or(0, |(_, size)| size);
        let mut total: u64 = runs
            .iter()
            .flat_map(|(_, versions)| versions.iter())
            .map(size)
            .sum();
        let mut dropped: Vec<(RunId, Delta, Delta)> = Vec::new();
        for (run, versions) in &runs {
            let staying = versions.filter(|version| {
                let goes = run.time <= cutoff
                    || (total > self.retention.bytes && run.time <= self.root.env().now() - DAY);
                let goes = goes
                    && version
                        .before
                        .regular()
                        .is_none_or(|(hash, _)| !owed.contains(&hash));
                if goes {
                    (total, collected.versions, collected.bytes) = (
                        total - size(version),
                        collected.versions + 1,
                        collected.bytes + size(version),
                    );
                }
                !goes
            });
            dropped.extend(
                (staying.len() < versions.len()).then(|| (*run, versions.clone(), staying)),
            );
        }
        // The index first. If we are stopped, what it no longer lists goes when it is old.
        self.state.transaction(|| {
            dropped
                .iter()
                .try_for_each(|(run, _, staying)| self.state.set_kept(*run, staying))
        })?;
        for (run, versions, staying) in &dropped {
            let gone = versions
                .iter()
                .filter(|version| staying.at(&version.path).is_none())
                .map(|version| run.kept_path(&version.path));
            let gone: Vec<Path> = if staying.is_empty() {
                vec![run.kept_dir()]
            } else {
                gone.collect()
            };
            gone.iter()
                .try_for_each(|path| self.root.discard(path))
                .map_err(&failed)?;
        }
        let listed: HashSet<Path> = self
            .state
            .kept()?
            .iter()
            .map(|(run, _)| run.kept_dir())
            .collect();
        let last_old = RunId {
            time: cutoff,
            token: u32::MAX,
        }
        .kept_dir();
        for entry in self
            .root
            .dir(&state_path("kept"))
            .and_then(|dir| dir.list())
            .unwrap_or_default()
        {
            let orphan = state_path("kept").join(&entry.name).ok().filter(|dir| {
                *dir <= last_old
                    && dir.name().len() == last_old.name().len()
                    && !listed.contains(dir)
            });
            orphan
                .map(|dir| self.root.discard(&dir))
                .transpose()
                .map_err(&failed)?;
        }
        if self.root.stat(&state_path("bases")).is_ok() {
            let mut needed = owed;
            self.state.transaction(|| {
                self.state.agreed().walk(&Path::root(), |path, row| {
                    needed.extend(
                        merge_bases::applies(&self.settings.merge, path, &row.record().entry)
                            .map(|(hash, _)| hash),
                    );
                    Ok(true)
                })
            })?;
            merge_bases::expire(self.root, cutoff, &needed).map_err(&failed)?;
        }
        Ok(collected)
    }
}
