//! The walk through all directories, on all cores. It takes the stat of each file, and reads none
//! but the rule files.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::config::filter::Selection;
use crate::replica::folder::scan::compare::compare_entries;
use crate::replica::folder::scan::context::UnknownPath;
use crate::replica::folder::scan::enter::enter;
use crate::replica::folder::scan::housekeeping::SyncedHousekeeping;
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::observations::{Observations, hash_prefix};
use crate::replica::folder::scan::repository::enter_repository;
use crate::replica::folder::scan::second_look;
use crate::replica::folder::scan::visit::{DirVisit, VisitError};
use crate::replica::folder::state::{AgreedEntry, CachedStat, DirRecord, Row};
use crate::replica::folder::volume::Volume;
use crate::replica::{Error, ProblemKind};
use crate::tree::{Attributes, Entry, Mode, Path};

/// Compares each directory with the agreed tree, starting at the root, which is on `root_volume`.
pub fn walk(
    inputs: &ScanInputs<'_>,
    housekeeping: &SyncedHousekeeping<'_>,
    root_volume: Arc<Volume>,
) -> Result<Observations, Error> {
    // Where case is ignored, only a listing tells which spelling of a name is there.
    let is_on_the_way = inputs.scope.is_some() && root_volume.abilities.case_sensitive;
    let root = DirVisit {
        path: Path::root(),
        old: AgreedEntry {
            entry: Entry::Dir(Mode::UNSET, Attributes::NONE),
            cached_stat: CachedStat::default(),
        },
        volume: root_volume,
        rules: inputs.config.root_rules.clone(),
        repository: None,
        device: None,
        was_hidden: inputs.copied_after.is_some(),
        is_second_look: false,
        is_on_the_way,
    };
    let walk = Walk {
        inputs,
        housekeeping,
        total: Mutex::new(Ok(Observations::default())),
    };
    let env = inputs.root.env();
    env.in_pool(|| rayon::scope(|tasks| walk.visit_tree(tasks, root)));
    walk.total.into_inner()
}

/// What the threads of one walk share.
struct Walk<'a> {
    inputs: &'a ScanInputs<'a>,
    housekeeping: &'a SyncedHousekeeping<'a>,
    /// What the finished visits have seen, or the error that has ended the walk.
    total: Mutex<Result<Observations, Error>>,
}

/// The result of the visit to one directory.
#[derive(Default)]
struct Visited {
    observed: Observations,
    subdirs: Vec<DirVisit>,
}

impl Walk<'_> {
    /// Visits one directory, and adds a task to `tasks` for each of its subdirectories.
    fn visit_tree<'s>(&'s self, tasks: &rayon::Scope<'s>, dir: DirVisit) {
        let visited = match self.visit_or_leave_unknown(dir) {
            Ok(visited) => visited,
            Err(error) => {
                *self.total.lock() = Err(error);
                return;
            }
        };
        match &mut *self.total.lock() {
            Ok(total) => total.append(visited.observed),
            // Another visit has ended the walk, and `walk` returns its error.
            Err(_) => return,
        }
        for subdir in visited.subdirs {
            tasks.spawn(move |tasks| self.visit_tree(tasks, subdir));
        }
    }

    /// Visits one directory. If it cannot be read in full, all that was seen in it is dropped, and
    /// it counts as unknown. For the root, that is an error.
    fn visit_or_leave_unknown(&self, mut dir: DirVisit) -> Result<Visited, Error> {
        let problem = match self.visit_past_cache(&mut dir) {
            Ok(visited) => return Ok(visited),
            // Nothing is sent from there, so its rules are not needed.
            Err(VisitError::Scan(Error::Config(error))) if self.is_left_out(&dir.path) => {
                ProblemKind::Unreadable(error.to_string())
            }
            Err(VisitError::Scan(error)) => return Err(error),
            Err(VisitError::Dir(problem)) => problem,
            Err(VisitError::Garbled(problem)) => {
                dir.was_hidden = true;
                problem
            }
        };
        let is_about_git = matches!(
            problem,
            ProblemKind::GitLocked(_) | ProblemKind::GitDamaged(_)
        );
        if dir.path.is_root() && !is_about_git {
            return Err(Error::failed("scan it", None, problem));
        }
        let mut visited = Visited::default();
        if dir.was_hidden {
            visited.observed.mark_as_hidden(&dir.path, dir.old);
        }
        visited
            .observed
            .unknown
            .push(UnknownPath::of_unreadable_dir(dir.path, problem));
        Ok(visited)
    }

    fn is_left_out(&self, dir: &Path) -> bool {
        let is_dir = true;
        self.inputs.options.filter.select(dir, is_dir) == Selection::LeftOut
    }

    /// Visits one directory. On a network filesystem, what differs from the agreed tree may only be
    /// out of date in a cache, so such a directory gets a second look.
    fn visit_past_cache(&self, dir: &mut DirVisit) -> Result<Visited, VisitError> {
        let not_entered = dir.clone();
        let visited = self.visit(dir)?;
        if !dir.volume.is_network || !second_look::is_needed(&visited.observed, &visited.subdirs) {
            return Ok(visited);
        }
        second_look::refresh_cache(self.inputs, &dir.path);
        *dir = DirVisit {
            is_second_look: true,
            ..not_entered
        };
        self.visit(dir)
    }

    fn visit(&self, dir: &mut DirVisit) -> Result<Visited, VisitError> {
        if self.inputs.root.env().is_cancelled() {
            return Err(Error::Cancelled.into());
        }
        let agreed_listing = if dir.old.entry.is_dir() {
            self.inputs.agreed.listing(&dir.path)?
        } else {
            DirRecord::default()
        };
        let rows = agreed_listing.rows()?;

        let mut observed = Observations::default();
        let mut entered = enter(self.inputs, dir, &rows, &mut observed)?;
        enter_repository(self.inputs, dir, &mut entered, &rows, &mut observed)?;
        let prefixes = rows.iter().filter_map(Row::file).filter_map(hash_prefix);
        observed.hash_prefixes.extend(prefixes);
        let subdirs = compare_entries(
            self.inputs,
            self.housekeeping,
            dir,
            &entered,
            &rows,
            &mut observed,
        )?;
        Ok(Visited { observed, subdirs })
    }
}
