//! What a scan has learnt about the disk, for the phases that follow it.

use std::sync::Arc;

use crate::config::rules::{Housekeeping, Rule, RuleBook, RuleFile, SETTINGS_FILE};
use crate::config::settings::Settings;
use crate::git::Part;
use crate::replica::folder::hash_filter::HashPrefix;
use crate::replica::folder::repositories::ScannedRepository;
use crate::replica::folder::snapshots::Snapshots;
use crate::replica::folder::volume::Volume;
use crate::replica::{Problem, ProblemKind};
use crate::tree::names::{ancestors, is_within};
use crate::tree::side_files::SideFile;
use crate::tree::{File, Path};

/// What sending content and taking steps need to know about the disk, as of the last scan.
pub struct ScanContext {
    /// The filesystems in the folder, sorted by path, so that the root's comes first.
    pub volumes: Vec<Arc<Volume>>,
    /// The paths whose state is not known. They are sorted, and none is below another.
    pub unknown: Vec<UnknownPath>,
    /// The names of the files that have hard links within the folder.
    pub linked_files: Vec<LinkedFile>,
    /// The git repositories, sorted by their git directories.
    pub repositories: Vec<Arc<ScannedRepository>>,
    /// The ignore rules of every directory.
    pub rules: RuleBook,
    /// The rule files that travel between replicas, sorted.
    pub rule_files: Vec<RuleFile>,
    /// A digest of the local ignore file.
    pub local_rules: u128,
    /// The shared and the local settings, combined.
    pub settings: Settings,
    /// The start of the hash of each regular file in the agreed tree or among the changes. At four
    /// bytes a file, it tells when searching the tree for some content would be in vain.
    /// It is `None` after a partial scan.
    pub hash_prefixes: Option<Vec<HashPrefix>>,
    pub snapshots: Arc<Snapshots>,
    /// Whether a merge rule was dropped because its command comes from a file that is not trusted.
    pub has_untrusted_command: bool,
}

/// A path that is ignored, left out, special, unreadable, too deep or moved to an ignored place, or
/// whose filesystem is not mounted.
///
/// No change is derived from it and no step touches it, nor anything below it.
#[derive(Clone)]
pub struct UnknownPath {
    pub path: Path,
    /// What to tell the person, if anything.
    pub problem: Option<ProblemKind>,
    /// Whether it is a directory. This is filled in only for a path that is ignored or too deep.
    pub is_dir: bool,
    /// Its inode, if it is a file that is ignored or too deep.
    pub inode: Option<u64>,
    /// Whether nothing is there, because what was there has been moved to an ignored place.
    pub is_moved_away: bool,
    /// Whether it has a change or a problem that this one sync leaves out.
    pub is_left_out: bool,
    /// Its kind, if it is ignored only because it is housekeeping.
    pub housekeeping: Option<Housekeeping>,
    /// Its kind, if it belongs to a database and is synced only as a part of that.
    pub side_file: Option<SideFile>,
}

/// One name of a file that is in a link group.
#[derive(Clone)]
pub struct LinkedFile {
    pub path: Path,
    pub file: Arc<File>,
}

impl ScanContext {
    /// The position in `volumes` of the filesystem that holds the root and the state directory.
    pub const ROOT_VOLUME: usize = 0;

    /// Returns the position in `volumes` of the one that holds what is in the directory `dir`.
    pub fn volume_inside(&self, dir: &Path) -> usize {
        self.volumes
            .iter()
            .rposition(|volume| is_within(dir, &volume.path))
            .unwrap_or(Self::ROOT_VOLUME)
    }

    /// Returns the position in `volumes` of the one that holds the name `path`. For a mount point,
    /// that is the volume around it.
    pub fn volume_of(&self, path: &Path) -> usize {
        self.volumes
            .iter()
            .rposition(|volume| volume.path.is_above(path))
            .unwrap_or(Self::ROOT_VOLUME)
    }

    /// Returns where the other volumes start: the mount points and the subvolumes inside the folder.
    pub fn mounts(&self) -> impl Iterator<Item = &Path> {
        self.volumes.iter().skip(1).map(|volume| &volume.path)
    }

    /// Whether some part of the folder is on a filesystem that other machines may change.
    pub fn has_shared_volume(&self) -> bool {
        self.volumes.iter().any(|volume| volume.is_shared)
    }

    /// Returns the unknown path that is `path` itself or a directory above it, if there is one.
    pub fn unknown_at_or_above(&self, path: &Path) -> Option<&UnknownPath> {
        let end = self
            .unknown
            .partition_point(|unknown| unknown.path <= *path);
        let nearest = self.unknown[..end].last();
        nearest.filter(|unknown| is_within(path, &unknown.path))
    }

    /// Returns the repository that has this `git_dir`.
    pub fn repository_at(&self, git_dir: &Path) -> Option<&Arc<ScannedRepository>> {
        let position = self
            .repositories
            .binary_search_by(|repository| repository.git_dir.cmp(git_dir));
        position.ok().map(|position| &self.repositories[position])
    }

    /// Returns the repositories whose git directories hold `path`, the innermost first.
    pub fn repositories_around(
        &self,
        path: &Path,
    ) -> impl Iterator<Item = &Arc<ScannedRepository>> {
        // Most folders have none, and each ancestor costs an allocation.
        let dirs = (!self.repositories.is_empty()).then(|| ancestors(path));
        dirs.into_iter()
            .flatten()
            .filter_map(|dir| self.repository_at(&dir))
    }

    /// Returns the part that `path` is of the innermost repository around it.
    pub fn git_part_of(&self, path: &Path) -> Part {
        match self.repositories_around(path).next() {
            Some(repository) => Part::of(&repository.git_dir, path),
            None => Part::Other,
        }
    }

    /// Returns the rule that excludes `path` or a directory above it, be it written or built in.
    pub fn excluding_rule(&self, path: &Path, is_dir: bool) -> Option<Rule> {
        if let Some(unknown) = self.unknown_at_or_above(path) {
            if let Some(housekeeping) = unknown.housekeeping {
                return Some(housekeeping.rule());
            }
            if let Some(side_file) = unknown.side_file {
                return Some(Rule {
                    source: None,
                    pattern: format!("DATABASE{}", side_file.suffix()),
                });
            }
        }
        self.rules.rule(path, is_dir)
    }

    /// Whether there is neither an unknown path nor a mount point at or below `dir`.
    ///
    /// Only then can `dir` be removed or renamed without taking along something that is not synced.
    pub fn is_known_on_one_volume(&self, dir: &Path) -> bool {
        self.unknown_within(dir).is_empty() && !self.has_mount_within(dir)
    }

    /// Returns the unknown paths at and below `dir`.
    pub fn unknown_within(&self, dir: &Path) -> &[UnknownPath] {
        let start = self.unknown.partition_point(|unknown| unknown.path < *dir);
        let later = &self.unknown[start..];
        &later[..later.partition_point(|unknown| is_within(&unknown.path, dir))]
    }

    /// Whether there is a mount point at or below `path`.
    pub fn has_mount_within(&self, path: &Path) -> bool {
        let mut mounts = self.volumes.iter().filter(|volume| volume.is_mount);
        mounts.any(|mount| is_within(&mount.path, path))
    }

    /// Returns what the person is to be told about the scan.
    pub fn problems(&self) -> Vec<Problem> {
        let mut problems = Vec::new();
        for unknown in &self.unknown {
            if let Some(kind) = &unknown.problem {
                problems.push(Problem {
                    path: unknown.path.clone(),
                    kind: kind.clone(),
                });
            }
        }
        if self.has_untrusted_command {
            problems.push(Problem {
                path: SETTINGS_FILE.parse().unwrap_or_default(),
                kind: ProblemKind::UntrustedCommand,
            });
        }
        problems
    }
}

impl UnknownPath {
    /// Returns an unknown path of which there is nothing more to say.
    pub fn new(path: Path) -> Self {
        Self {
            path,
            problem: None,
            is_dir: false,
            inode: None,
            is_moved_away: false,
            is_left_out: false,
            housekeeping: None,
            side_file: None,
        }
    }

    /// Returns a path that this one sync leaves out.
    pub fn left_out(path: Path) -> Self {
        Self {
            is_left_out: true,
            ..Self::new(path)
        }
    }

    /// Returns a directory that could not be scanned because of `problem`.
    pub fn of_unreadable_dir(path: Path, problem: ProblemKind) -> Self {
        Self {
            // A damaged repository may have been moved here, and is then searched for what seems deleted.
            is_dir: matches!(problem, ProblemKind::GitDamaged(_)),
            problem: Some(problem),
            ..Self::new(path)
        }
    }

    /// Whether it is a file that programs leave behind, which goes when its directory does.
    pub fn is_litter(&self) -> bool {
        let has_such_a_name = Housekeeping::of_file(self.path.name()).is_some();
        has_such_a_name && self.inode.is_some() && self.problem.is_none()
    }

    /// Whether the replica counts as in sync all the same.
    pub fn is_harmless(&self) -> bool {
        self.problem.as_ref().is_none_or(ProblemKind::is_harmless)
    }
}
