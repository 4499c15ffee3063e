//! Reading whole versions of a file from the replicas, and merging them by the rules in the
//! settings.

use std::cell::RefCell;
use std::collections::BTreeMap;

use crate::config::rules::{BadFile, GIT_IGNORE_FILE, is_rule_file};
use crate::config::settings::MergeRule;
use crate::config::validate::validate_bytes;
use crate::merge::{FollowedMoves, merge_text};
use crate::replica::{MAX_MERGED_SIZE, Problem, ProblemKind, RecordedReplica};
use crate::sync::index::PerReplica;
use crate::sync::merge_driver::{self, MergeInput, MergeProgram};
use crate::sync::roster::Roster;
use crate::sync::transfer::download;
use crate::tree::{Content, File, Hash, Path};

/// The means of merging the contents of files during one pass, and the results so far.
pub struct ContentMerge<'s, 'a> {
    /// The replicas that take part in the sync.
    roster: &'s Roster,
    /// Those replicas, open. The versions are read from them.
    replicas: &'s PerReplica<Box<dyn RecordedReplica + 'a>>,
    /// The merge rules from the settings. The first that matches a path applies.
    rules: &'s [MergeRule],
    /// The moves that the merge has followed. A replica may still have a version at its old path.
    moves: &'s RefCell<FollowedMoves>,
    /// It is in a cell because [`Self::merge`] and [`Self::read`] are lent out as callbacks at the
    /// same time.
    results: RefCell<MergedContents>,
}

/// What the merge rules have produced.
#[derive(Default)]
pub struct MergedContents {
    /// The merged contents. No replica has them yet.
    pub by_hash: BTreeMap<Hash, Vec<u8>>,
    /// The files whose merge program could not do its job, or whose merged form was not valid.
    pub failures: Vec<Problem>,
}

impl<'s, 'a> ContentMerge<'s, 'a> {
    pub fn new(
        roster: &'s Roster,
        replicas: &'s PerReplica<Box<dyn RecordedReplica + 'a>>,
        rules: &'s [MergeRule],
        moves: &'s RefCell<FollowedMoves>,
    ) -> Self {
        Self {
            roster,
            replicas,
            rules,
            moves,
            results: RefCell::default(),
        }
    }

    /// Returns the bytes of a version of `path`. They come from an earlier merge in this pass, or
    /// from a replica, local ones first. A replica may have them at `path`, at a path from which
    /// they have been moved, or among the old versions that it stores as bases for merging.
    ///
    /// Returns `None` if nobody has them, if they are too large, or if the version is a symlink.
    pub fn read(&self, path: &Path, content: &Content) -> Option<Vec<u8>> {
        self.read_up_to(path, content, MAX_MERGED_SIZE)
    }

    /// Does as [`Self::read`], for a version of at most `max_size` bytes.
    pub fn read_up_to(&self, path: &Path, content: &Content, max_size: u64) -> Option<Vec<u8>> {
        let (hash, size) = content.regular()?;
        if size > max_size {
            tracing::debug!(%path, size, "a version is too large to merge");
            return None;
        }
        if let Some(bytes) = self.results.borrow().by_hash.get(&hash) {
            return Some(bytes.clone());
        }
        let paths = self.paths_of(path);
        for (index, replica) in self.roster.nearest_first(self.replicas) {
            match download(replica.as_ref(), &paths, hash, size) {
                Ok(Some(bytes)) => return Some(bytes),
                Ok(None) => {}
                Err(error) => {
                    let replica = self.roster.label(index);
                    tracing::debug!(%replica, %path, %error, "cannot read a version");
                }
            }
        }
        tracing::debug!(%path, %hash, "no replica has a version that a merge needs");
        None
    }

    /// Returns the content that merges `versions` of `path` over their `base`.
    ///
    /// Returns `None` if no rule applies, a version cannot be read, the edits conflict, the merge
    /// program fails, or the result is a rule file that cannot be used. The versions then become
    /// conflict copies, as they would without a rule.
    pub fn merge(&self, path: &Path, base: &File, versions: &[&File]) -> Option<Content> {
        let is_dir = false;
        let rule = self
            .rules
            .iter()
            .find(|rule| rule.pattern.matches(path, is_dir))?;
        let base = self.read(path, &base.content)?;
        let mut sides = Vec::new();
        for version in versions {
            sides.push(self.read(path, &version.content)?);
        }
        let sides: Vec<&[u8]> = sides.iter().map(Vec::as_slice).collect();
        let merged = match &rule.command {
            None => merge_text(&base, &sides)?,
            Some(command) => {
                let program = MergeProgram {
                    command,
                    timeout: rule.timeout(),
                };
                self.merge_with_program(&program, path, &base, &sides)?
            }
        };
        if let Err(mistake) = check_merged_rule_file(path, &merged, &sides) {
            self.add_failure(path, ProblemKind::MergeInvalid(mistake.to_string()));
            return None;
        }
        Some(self.store(merged))
    }

    /// Adds `bytes` to the merged contents.
    pub fn store(&self, bytes: Vec<u8>) -> Content {
        let hash = blake3::hash(&bytes).into();
        let size = bytes.len() as u64;
        self.results.borrow_mut().by_hash.insert(hash, bytes);
        Content::Regular { hash, size }
    }

    /// Returns the paths at which a replica may have what the merge has at `path`.
    pub fn paths_of(&self, path: &Path) -> Vec<Path> {
        let mut paths = self.moves.borrow().former_paths(path);
        paths.push(path.clone());
        paths
    }

    /// Returns the replicas, the nearest first.
    pub fn replicas(&self) -> impl Iterator<Item = &dyn RecordedReplica> {
        let replicas = self.roster.nearest_first(self.replicas).into_iter();
        replicas.map(|(_, replica)| replica.as_ref() as &dyn RecordedReplica)
    }

    /// Returns the results. The caller must give the merged contents to a replica, from which the
    /// others can then fetch them.
    pub fn finish(self) -> MergedContents {
        self.results.into_inner()
    }

    /// Merges `sides` two at a time, which is all that a program can do.
    fn merge_with_program(
        &self,
        program: &MergeProgram<'_>,
        path: &Path,
        base: &[u8],
        sides: &[&[u8]],
    ) -> Option<Vec<u8>> {
        let (first, rest) = sides.split_first()?;
        let mut merged = first.to_vec();
        for theirs in rest {
            let input = MergeInput {
                file_name: path.name(),
                base,
                ours: &merged,
                theirs,
            };
            match merge_driver::run(program, &input, self.roster.env()) {
                Ok(Some(result)) => merged = result,
                Ok(None) => {
                    tracing::debug!(%path, "the merge program found a conflict");
                    return None;
                }
                Err(failure) => {
                    self.add_failure(path, ProblemKind::MergeProgramFailed(failure.to_string()));
                    return None;
                }
            }
        }
        Some(merged)
    }

    /// Notes for the report why `path` was not merged, unless that is noted already.
    fn add_failure(&self, path: &Path, kind: ProblemKind) {
        let failures = &mut self.results.borrow_mut().failures;
        if failures.iter().all(|problem| problem.path != *path) {
            failures.push(Problem {
                path: path.clone(),
                kind,
            });
        }
    }
}

/// If `path` is a file of rules or settings, checks that its `merged` content can be used. One that
/// cannot would stop the syncs of every replica that it reaches.
///
/// Any replica may honour a `.gitignore` by a local setting, which the others do not know of. But
/// if no side's version can be used, none does.
fn check_merged_rule_file(path: &Path, merged: &[u8], sides: &[&[u8]]) -> Result<(), BadFile> {
    if !is_rule_file(path) {
        return Ok(());
    }
    let is_valid = |side: &&[u8]| validate_bytes(path, side).is_ok();
    if path.name() == GIT_IGNORE_FILE.as_bytes() && !sides.iter().any(is_valid) {
        return Ok(());
    }
    validate_bytes(path, merged)
}
