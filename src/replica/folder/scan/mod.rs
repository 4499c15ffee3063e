//! The update detector: from the agreed tree to the disk.

mod config;
mod files;
mod links;
mod listing;
mod sieve;
mod walk;

use std::collections::HashSet;
use std::sync::Arc;

pub use config::Config;
use sieve::Sieve;
pub use walk::Walker;

use crate::config::rules::{RuleBook, RuleFile, SETTINGS_FILE};
use crate::config::settings::Settings;
use crate::platform::Stat;
use crate::replica::folder::notify::Scope;
use crate::replica::folder::state::{Record, Update};
use crate::replica::folder::volume::Volume;
use crate::replica::{Error, Problem, ProblemKind};
use crate::tree::names::{ancestors, is_within};
use crate::tree::{Change, Delta, Entry, File, Mode, Path};

/// A path whose record in the agreed tree is out of date.
pub struct Found {
    pub path: Path,
    pub before: Entry,
    pub new: Record,
}

/// A path that no command is derived from, and no step touches, nor anything below it.
#[derive(Clone)]
pub struct UnknownPath {
    pub path: Path,
    /// `None` if there is nothing to say about it.
    pub problem: Option<ProblemKind>,
    /// Known only for what is ignored.
    pub is_dir: bool,
}

pub struct Findings {
    /// What leaves the agreed tree without having been deleted. It comes before `changes`.
    pub forgotten: Delta,
    pub changes: Delta,
    /// Both of those, and fresher stamps, for the state. Sorted by path.
    pub updates: Vec<Update>,
    pub scan_context: ScanContext,
    /// Our own temporaries among people's files.
    pub leftovers: Vec<Path>,
    pub copies: Vec<Path>,
    pub agreed_files: u64,
}

/// What applying steps needs to know about the disk.
pub struct ScanContext {
    /// Sorted, so the root's comes first.
    pub volumes: Vec<Arc<Volume>>,
    /// Sorted, and none below another.
    pub unknown: Vec<UnknownPath>,
    /// The names that are in link groups.
    pub linked_files: Vec<LinkedFile>,
    /// To be removed: use `linked_files`.
    pub linked: Vec<(Path, Arc<File>)>,
    pub rules: RuleBook,
    /// Those that travel, sorted.
    pub rule_files: Vec<RuleFile>,
    pub settings: Settings,
    /// `None` after a scan of some paths only.
    pub sieve: Option<Sieve>,
    disarmed: bool,
}

impl Walker<'_> {
    /// `None` if the scope will not do.
    pub fn scan(&self, volume: Volume) -> Result<Option<Findings>, Error> {
        let volume = Arc::new(volume);
        let mut walked = self.walk(volume.clone())?;
        // A link group is judged by all its names.
        if self.scope.is_some()
            && walked
                .suspects
                .iter()
                .any(|suspect| suspect.stat.linked || suspect.old.entry.link().is_some())
        {
            return Ok(None);
        }
        let mut linked = files::examine(self.root, &mut walked);
        walked.mounts.push(volume);
        if let Some(scope) = self.scope {
            walked.inherit(scope, &mut linked);
        }
        walked.mounts.sort_by(|a, b| a.path.cmp(&b.path));
        walked
            .mounts
            .dedup_by(|later, earlier| later.path == earlier.path);
        walked.unknown.sort_by(|a, b| a.path.cmp(&b.path));
        walked
            .unknown
            .dedup_by(|later, earlier| is_within(&later.path, &earlier.path));
        walked.copies.sort();
        walked.rule_files.extend(self.config.files.iter().cloned());
        walked.rule_files.sort();
        walked.rule_files.dedup();
        let rules = RuleBook(
            [(Path::root(), self.config.rules.clone())]
                .into_iter()
                .chain(walked.rules)
                .collect(),
        );
        walked.found.sort_unstable_by(|a, b| a.path.cmp(&b.path));
        let delta = |found: &[Found]| {
            let changed = found.iter().filter(|found| found.before != found.new.entry);
            Delta::from_log(
                changed
                    .map(|f| Change {
                        path: f.path.clone(),
                        before: f.before.clone(),
                        after: f.new.entry.clone(),
                    })
                    .collect(),
            )
        };
        let (forgotten, changes) = (delta(&walked.forgotten)?, delta(&walked.found)?);
        if !walked.forgotten.is_empty() {
            walked.found.append(&mut walked.forgotten);
            walked.found.sort_by(|a, b| a.path.cmp(&b.path));
        }
        walked.sieve.add(
            walked
                .found
                .iter()
                .filter_map(|found| found.new.entry.file().map(|file| &**file)),
        );
        let updates = walked.found.into_iter().map(|f| Update {
            path: f.path,
            was_dir: f.before.is_dir(),
            record: f.new,
        });
        Ok(Some(Findings {
            forgotten,
            changes,
            updates: updates.collect(),
            scan_context: ScanContext {
                volumes: walked.mounts,
                unknown: walked.unknown,
                linked_files: linked
                    .iter()
                    .cloned()
                    .map(|(path, file)| LinkedFile { path, file })
                    .collect(),
                linked,
                rules,
                rule_files: walked.rule_files,
                settings: self.config.settings.clone(),
                sieve: self.scope.is_none().then_some(walked.sieve),
                disarmed: self.config.disarmed,
            },
            leftovers: walked.leftovers,
            copies: walked.copies,
            agreed_files: if self.scope.is_some() {
                self.agreed.file_count()?
            } else {
                walked.agreed_files
            },
        }))
    }
}

impl walk::Walked {
    /// Adds what the last scan knew of the paths that this one has not covered.
    fn inherit(
        &mut self,
        Scope {
            paths,
            scan_context,
        }: &Scope,
        linked: &mut Vec<(Path, Arc<File>)>,
    ) {
        let removed: HashSet<&Path> = self
            .found
            .iter()
            .filter(|found| !found.new.entry.is_dir())
            .map(|found| &found.path)
            .collect();
        let stands = |path: &Path| {
            let is_covered = paths[..paths.partition_point(|top| top <= path)]
                .last()
                .is_some_and(|top| is_within(path, top));
            !is_covered
                && (removed.is_empty() || !ancestors(path).any(|dir| removed.contains(&dir)))
        };
        self.unknown.extend(
            scan_context
                .unknown
                .iter()
                .filter(|unknown| stands(&unknown.path))
                .cloned(),
        );
        self.mounts.extend(
            scan_context
                .volumes
                .iter()
                .filter(|volume| stands(&volume.path))
                .cloned(),
        );
        self.rule_files.extend(
            scan_context
                .rule_files
                .iter()
                .filter(|file| stands(&file.path))
                .cloned(),
        );
        self.rules.extend(
            scan_context
                .rules
                .0
                .iter()
                .filter(|(dir, _)| stands(dir))
                .map(|(dir, rules)| (dir.clone(), rules.clone())),
        );
        linked.extend(
            scan_context
                .linked
                .iter()
                .filter(|(path, _)| stands(path))
                .cloned(),
        );
    }
}

impl Findings {
    /// Takes out of the changes what an interrupted run did: that is ours, and no news, even if
    /// history has moved on while the path was unknown.
    pub fn take_done(&mut self, in_doubt: &Delta) -> Delta {
        if in_doubt.is_empty() {
            return Delta::default();
        }
        // A directory that is a change of its own, and what is in it, stay together.
        let mut staying: Option<Path> = None;
        let done = self.changes.filter(|change| {
            let is_ours = in_doubt.at(&change.path).is_some_and(|step| {
                step.before == change.before && step.after.is_like(&change.after)
            });
            let free = staying
                .as_ref()
                .is_none_or(|dir| !dir.is_above(&change.path));
            let is_done = is_ours && free && (!change.before.is_dir() || change.after.is_dir());
            if free && !is_done && change.is_command() {
                staying = Some(change.path.clone());
            }
            is_done
        });
        if !done.is_empty() {
            self.changes = self
                .changes
                .filter(|change| done.at(&change.path).is_none());
        }
        done
    }
}

impl ScanContext {
    /// The position of the volume that holds what is in the directory `dir`.
    pub fn volume_inside(&self, dir: &Path) -> usize {
        self.volumes
            .iter()
            .rposition(|volume| is_within(dir, &volume.path))
            .unwrap_or(0)
    }

    /// The position of the volume that holds the name `path`.
    pub fn volume_of(&self, path: &Path) -> usize {
        self.volumes
            .iter()
            .rposition(|volume| volume.path.is_above(path))
            .unwrap_or(0)
    }

    pub fn mounts(&self) -> impl Iterator<Item = &Path> {
        self.volumes.iter().skip(1).map(|volume| &volume.path)
    }

    /// The unknown path at or above `path`.
    pub fn unknown_at_or_above(&self, path: &Path) -> Option<&UnknownPath> {
        let before = &self.unknown[..self
            .unknown
            .partition_point(|unknown| unknown.path <= *path)];
        before
            .last()
            .filter(|unknown| is_within(path, &unknown.path))
    }

    /// Whether all that is at and below `dir` is known, and on one volume.
    pub fn is_known_on_one_volume(&self, dir: &Path) -> bool {
        let next = self
            .unknown
            .get(self.unknown.partition_point(|unknown| unknown.path < *dir));
        !next
            .map(|unknown| &unknown.path)
            .into_iter()
            .chain(self.mounts())
            .any(|path| is_within(path, dir))
    }

    pub fn problems(&self) -> Vec<Problem> {
        let problem = |unknown: &UnknownPath| {
            Some(Problem {
                path: unknown.path.clone(),
                trouble: unknown.problem.clone()?,
            })
        };
        let disarmed = self.disarmed.then(|| Problem {
            path: SETTINGS_FILE.parse().unwrap_or_default(),
            trouble: ProblemKind::UntrustedCommand,
        });
        self.unknown
            .iter()
            .filter_map(problem)
            .chain(disarmed)
            .collect()
    }
}

impl UnknownPath {
    /// Whether the replica counts as in sync all the same.
    pub fn is_harmless(&self) -> bool {
        self.problem.as_ref().is_none_or(ProblemKind::is_harmless)
    }
}

/// The mode for history, and the permissions for the stamp. `known` is a record of the same kind.
///
/// The disk is compared with how it looked, not with history, as it may be unable to hold that mode.
fn mode(known: Option<&Record>, stat: &Stat, volume: &Volume) -> (Mode, u16) {
    match known {
        Some(old) if !volume.can.modes || old.stamp.permissions == stat.permissions() => {
            (old.entry.mode(), old.stamp.permissions)
        }
        _ if volume.can.modes => (Mode::new(stat.mode), stat.permissions()),
        _ => (Mode::UNSET, stat.permissions()),
    }
}

/// One name of a file that is in a link group.
#[derive(Clone)]
pub struct LinkedFile {
    pub path: Path,
    pub file: Arc<File>,
}

#[deprecated(note = "use UnknownPath")]
pub type Unknown = UnknownPath;

impl ScanContext {
    #[deprecated(note = "use unknown_at_or_above")]
    pub fn covering(&self, path: &Path) -> Option<&UnknownPath> {
        self.unknown_at_or_above(path)
    }

    #[deprecated(note = "use is_known_on_one_volume")]
    pub fn is_plain(&self, dir: &Path) -> bool {
        self.is_known_on_one_volume(dir)
    }

    #[deprecated(note = "use volume_inside")]
    pub fn volume_in(&self, dir: &Path) -> usize {
        self.volume_inside(dir)
    }
}
