//! Removing old kept versions and merge bases. Together with the folding of history, that bounds
//! the growth of the state directory.

use std::collections::HashSet;
use std::io;

use crate::config::settings::{MergeRule, Retention};
use crate::platform::Root;
use crate::replica::folder::layout::{RunId, kept_root};
use crate::replica::folder::merge_bases;
use crate::replica::folder::state::{KeptRun, Row, State};
use crate::replica::{Error, GcResult};
use crate::tree::{Change, Delta, Hash, Path};

/// The number of seconds for which a kept version stays even if the size limit is exceeded.
const MINIMUM_AGE: i64 = 86_400;

/// What is being done, for the error if files cannot be removed.
const REMOVING: &str = "remove kept versions";

/// One garbage collection in one folder, which must be locked.
pub struct Collector<'a> {
    pub root: &'a Root,
    pub state: &'a State,
    /// The rules that say which files need a merge base.
    pub merge_rules: &'a [MergeRule],
    pub retention: Retention,
}

/// A run that has kept versions of which some, or all, have expired.
struct ShrunkRun {
    run: RunId,
    /// All that it had kept, as removals.
    versions: Delta,
    /// Those of them that stay.
    staying: Delta,
}

impl Collector<'_> {
    /// Removes the kept versions and the merge bases that have expired, and returns the number and
    /// the size of those versions. Content that an owed step still needs is never removed.
    pub fn expire_content(&self) -> Result<GcResult, Error> {
        let mut owed_hashes = HashSet::new();
        for step in self.state.owed()?.iter() {
            if let Some((hash, _size)) = step.after.regular() {
                owed_hashes.insert(hash);
            }
        }
        let cutoff = self.cutoff();
        let (shrunk_runs, result) = self.choose_expired_versions(cutoff, &owed_hashes)?;
        // The state's list of kept versions is updated before any file is removed, so that it never
        // names a missing one. If we are stopped in between, `remove_unlisted_runs` clears up
        // later.
        self.state.transaction(|| {
            for shrunk in &shrunk_runs {
                self.state.set_kept(shrunk.run, &shrunk.staying)?;
            }
            Ok(())
        })?;
        for shrunk in &shrunk_runs {
            self.remove_versions(shrunk).map_err(Error::io(REMOVING))?;
        }
        self.remove_unlisted_runs(cutoff)?;
        self.expire_merge_bases(cutoff, owed_hashes)?;
        Ok(result)
    }

    /// Returns the time at or before which things have expired, in seconds since 1970.
    pub fn cutoff(&self) -> i64 {
        self.root.env().now() - self.retention.seconds
    }

    /// Chooses the kept versions that are past the `cutoff`, and then the oldest of the others for
    /// as long as all together exceed the size limit.
    fn choose_expired_versions(
        &self,
        cutoff: i64,
        owed_hashes: &HashSet<Hash>,
    ) -> Result<(Vec<ShrunkRun>, GcResult), Error> {
        let runs = self.state.kept_runs()?;
        let mut total_size: u64 = 0;
        for KeptRun { versions, .. } in &runs {
            total_size = versions
                .iter()
                .map(kept_size)
                .fold(total_size, u64::saturating_add);
        }
        let now = self.root.env().now();
        let mut shrunk_runs = Vec::new();
        let mut result = GcResult::default();
        for KeptRun { run, versions } in runs {
            let staying = versions.filter(|version| {
                let is_over_limit = total_size > self.retention.bytes;
                let has_expired =
                    run.time <= cutoff || (is_over_limit && run.time <= now - MINIMUM_AGE);
                let regular = version.before.regular();
                if !has_expired || regular.is_some_and(|(hash, _)| owed_hashes.contains(&hash)) {
                    return true;
                }
                total_size = total_size.saturating_sub(kept_size(version));
                result.versions += 1;
                result.bytes = result.bytes.saturating_add(kept_size(version));
                false
            });
            if staying.len() < versions.len() {
                shrunk_runs.push(ShrunkRun {
                    run,
                    versions,
                    staying,
                });
            }
        }
        Ok((shrunk_runs, result))
    }

    /// Removes the files of a run's expired versions.
    fn remove_versions(&self, shrunk: &ShrunkRun) -> io::Result<()> {
        if shrunk.staying.is_empty() {
            return self.root.discard(&shrunk.run.kept_dir());
        }
        for version in shrunk.versions.iter() {
            if shrunk.staying.at(&version.path).is_none() {
                self.root.discard(&shrunk.run.kept_path(&version.path))?;
            }
        }
        Ok(())
    }

    /// Removes the directories of runs that the state does not list, once they are past the
    /// `cutoff`. Their age is read from their names.
    fn remove_unlisted_runs(&self, cutoff: i64) -> Result<(), Error> {
        let mut listed: HashSet<Path> = HashSet::new();
        for KeptRun { run, .. } in self.state.kept_runs()? {
            listed.insert(run.kept_dir());
        }
        let last_expired_run = RunId {
            time: cutoff,
            token: u32::MAX,
        };
        let last_expired = last_expired_run.kept_dir();
        let entries = match self.root.dir(&kept_root()).and_then(|dir| dir.list()) {
            Ok(entries) => entries,
            Err(error) => {
                if error.kind() != io::ErrorKind::NotFound {
                    tracing::warn!(%error, "cannot list the kept versions");
                }
                return Ok(());
            }
        };
        for entry in entries {
            let Ok(dir) = kept_root().join(&entry.name) else {
                continue;
            };
            // A name of another length is not a run's.
            let is_expired_run =
                dir <= last_expired && dir.name().len() == last_expired.name().len();
            if is_expired_run && !listed.contains(&dir) {
                self.root.discard(&dir).map_err(Error::io(REMOVING))?;
            }
        }
        Ok(())
    }

    /// Removes the old merge bases, except those that are `needed` anyway and those of the files
    /// in the agreed tree.
    fn expire_merge_bases(&self, cutoff: i64, mut needed: HashSet<Hash>) -> Result<(), Error> {
        if !merge_bases::dir_exists(self.root) {
            return Ok(());
        }
        let note_needed = |path: &Path, row: &Row<'_>| {
            let entry = row.to_agreed_entry().entry;
            if let Some((hash, _)) = merge_bases::mergeable_content(self.merge_rules, path, &entry)
            {
                needed.insert(hash);
            }
            Ok(true)
        };
        let agreed = self.state.agreed();
        self.state
            .transaction(|| agreed.walk(&Path::root(), note_needed))?;
        merge_bases::expire(self.root, cutoff, &needed).map_err(Error::io(REMOVING))
    }
}

/// Returns the size of the kept `version`, which is given as its removal.
fn kept_size(version: &Change) -> u64 {
    version.before.regular().map_or(0, |(_hash, size)| size)
}
