//! Changing the real names, in an order that honours the paper's relation.

use std::collections::HashSet;
use std::io;

use crate::platform::error::is_path_gone;
use crate::platform::{Flush, Kind, Root};
use crate::replica::folder::apply::displace::Failure;
use crate::replica::folder::apply::kept::Keeper;
use crate::replica::folder::apply::{Action, Applier, Progress};
use crate::replica::folder::scan::Unknown;
use crate::replica::folder::state::{CachedStat, Record, Unlocked, Update};
use crate::replica::{ApplyOrder, ApplyResult, Problem, ProblemKind};
use crate::tree::{Change, Content, Delta, Entry, Path, names};

pub struct Executed {
    pub applied: ApplyResult,
    pub kept: Vec<Change>,
    /// What must be durable before the state says that it was done.
    pub flush: Flush,
}

impl Applier {
    /// Does what can be done. After an error, recovery must look at the temporaries.
    /// `was_owed` is what has been explained before.
    pub fn execute(&self, was_owed: &Delta) -> io::Result<Executed> {
        let mut keeper = Keeper::new(&self.root, self.tag, self.run).with_rooms(self.open_rooms());
        let all = || 0..self.steps.len();
        // A directory is closed before anything comes into it, and opened when all is done.
        all()
            .filter(|&step| self.closes_dir(step))
            .for_each(|step| self.change_attributes(step));
        if self.order == ApplyOrder::RemoveFirst {
            self.swap_all(&mut keeper)?;
            self.remove_all(&mut keeper)?;
        }
        for step in all().filter(|&step| self.is_ready(step) && self.steps[step].before.is_empty())
        {
            self.conclude(step, self.plant(step).map_err(Failure::from))?;
        }
        all().for_each(|step| self.make_move(step));
        self.swap_all(&mut keeper)?;
        let uncopied = self.uncopied_losers();
        for step in all().filter(|&step| self.is_ready(step)) {
            match self.steps[step].before.content() {
                Some(loser)
                    if !uncopied.is_empty()
                        && uncopied.contains(&(self.steps[step].path.parent(), loser)) =>
                {
                    self.fail(step, None)
                }
                Some(_) => self.conclude(step, self.replace_file(step, &mut keeper))?,
                None => {}
            }
        }
        if self.order == ApplyOrder::CreateFirst {
            self.remove_all(&mut keeper)?;
        }
        self.discard()?;
        relock(&self.root, &self.unlocked)?;
        all().rev().for_each(|step| self.change_attributes(step));

        let Keeper {
            mut flush, kept, ..
        } = keeper;
        self.unlocked.iter().for_each(|dir| flush.add(&dir.path));
        for step in all().filter(|&step| self.is_done(step) && !self.is_inside_moved_dir(step)) {
            let path = &self.steps[step].path;
            match self.jobs[step].action {
                Action::Note => {}
                Action::Chmod => flush.add(path),
                _ if self.parent(step).is_some_and(|parent| {
                    self.is_done(parent) && !self.steps[parent].makes_dir()
                }) => {}
                _ => flush.add_parent(path),
            }
        }
        Ok(Executed {
            applied: self.outcome(was_owed),
            kept,
            flush,
        })
    }

    /// What `execute` would return if nothing went wrong. Nothing is written.
    pub fn foresee(&self, was_owed: &Delta) -> ApplyResult {
        for (
            step,
            Change {
                path,
                before,
                after,
            },
        ) in self
            .steps
            .iter()
            .enumerate()
            .filter(|&(step, _)| self.is_waiting(step))
        {
            let lingers = before.is_dir() && after.is_empty() && !self.scan_context.is_plain(path);
            *self.progress(step) = if lingers {
                Progress::Excused
            } else {
                Progress::Done(CachedStat::default())
            };
        }
        self.outcome(was_owed)
    }

    /// Whether this step has something staged that only needs its name.
    fn is_ready(&self, step: usize) -> bool {
        self.top(step) == step
            && !self.jobs[step].is_atomic
            && matches!(*self.progress(step), Progress::Staged(_))
    }

    /// Records the result of a step, and so of the subtree that was staged in it.
    fn conclude(&self, step: usize, result: Result<(), Failure>) -> io::Result<()> {
        match result {
            Err(Failure::RunId(error)) => return Err(error),
            Err(Failure::Step(trouble)) => self.fail(step, trouble),
            Ok(()) if self.steps[step].after.is_empty() => {
                *self.progress(step) = Progress::Done(CachedStat::default())
            }
            Ok(()) => {
                let trust = self.clock_has_moved
                    && self.scan_context.volume_of(&self.steps[step].path) == 0;
                let inside = if self.steps[step].after.is_dir() {
                    self.steps.span(&self.steps[step].path)
                } else {
                    step..step + 1
                };
                for inner in inside {
                    let mut progress = self.progress(inner);
                    if let Progress::Staged(stamp) = *progress {
                        // The rename gave the top a new ctime.
                        *progress = Progress::Done(CachedStat {
                            trusted: stamp.trusted && trust && inner != step,
                            ..stamp
                        });
                    }
                }
            }
        }
        Ok(())
    }

    /// A losing file is displaced only once its conflict copy is in place beside it.
    fn uncopied_losers(&self) -> HashSet<(Option<Path>, &Content)> {
        let pending =
            |step: usize| !matches!(*self.progress(step), Progress::Done(_) | Progress::Excused);
        let copies =
            self.steps.iter().enumerate().filter(|(_, change)| {
                change.before.is_empty() && names::is_copy(change.path.name())
            });
        copies
            .filter(|&(step, _)| pending(step))
            .filter_map(|(_, change)| Some((change.path.parent(), change.after.content()?)))
            .collect()
    }

    fn make_move(&self, target: usize) {
        let Action::MoveFrom(source) = self.jobs[target].action else {
            return;
        };
        let (source, to) = (source as usize, self.steps.span(&self.steps[target].path));
        if !self.is_waiting(source)
            || !self.is_waiting(target)
            || self
                .parent(target)
                .is_some_and(|parent| !self.is_done(parent))
        {
            return;
        }
        match self.rename(source, target) {
            Err(trouble) => self.fail(target, trouble),
            Ok(stamp) => {
                for (from, to) in (source..).zip(to) {
                    *self.progress(from) = Progress::Done(CachedStat::default());
                    *self.progress(to) = Progress::Done(if to == target {
                        stamp
                    } else {
                        self.old_stamp(from)
                    });
                }
            }
        }
    }

    /// An edit made meanwhile goes along to the new name, where the next scan finds it.
    fn rename(&self, source: usize, target: usize) -> Result<CachedStat, ProblemKind> {
        let (from, to, mut stamp) = (
            &self.steps[source],
            &self.steps[target],
            self.old_stamp(source),
        );
        if let (Entry::File(old), Entry::File(new)) = (&from.before, &to.after) {
            let stat = self.check(source)?.ok_or(ProblemKind::Changed)?;
            // Before the rename: if we are stopped, a new mode on a file that is owed deletion means nothing.
            if old.mode != new.mode && self.can(target).modes {
                self.root
                    .set_permissions(&from.path, to.after.permissions())
                    .map_err(ProblemKind::writing)?;
                stamp.permissions = to.after.permissions();
            }
            if old.mtime != new.mtime && !stat.linked {
                self.root
                    .set_mtime(&from.path, new.mtime)
                    .map_err(ProblemKind::writing)?;
            }
            stamp.trusted = false;
        } else if self
            .root
            .stat(&from.path)
            .map_err(ProblemKind::writing)?
            .kind
            != Kind::Dir
        {
            return Err(ProblemKind::Changed);
        }
        self.root
            .rename_new(&from.path, &to.path)
            .map_err(|error| self.can(target).naming_trouble(error))?;
        Ok(stamp)
    }

    /// From the bottom up, so that a directory is empty when its turn comes.
    fn remove_all(&self, keeper: &mut Keeper<'_>) -> io::Result<()> {
        let (mut blocked, mut lingering) = (HashSet::new(), HashSet::new());
        for (step, change) in self.steps.iter().enumerate().rev() {
            let due = (self.jobs[step].action == Action::Remove && self.is_waiting(step))
                || (change.before.is_dir() && self.is_ready(step));
            match change.before {
                _ if !due => {}
                Entry::File(_) => self.conclude(step, self.remove_file(step, keeper))?,
                _ if blocked.contains(&step) => self.fail(step, None),
                _ => match self.remove_dir(step, lingering.contains(&step)) {
                    Ok(()) if change.after.is_empty() => self.conclude(step, Ok(()))?,
                    Ok(()) => self.conclude(step, self.plant(step).map_err(Failure::from))?,
                    Err(ProblemKind::InTheWay) if change.after.is_empty() => {
                        *self.progress(step) = Progress::Excused
                    }
                    Err(trouble) => self.fail(step, trouble),
                },
            }
            match *self.progress(step) {
                Progress::Done(_) => {}
                Progress::Excused => lingering.extend(self.parent(step)),
                _ => blocked.extend(self.parent(step)),
            }
        }
        Ok(())
    }

    /// `InTheWay` if all that it still holds is things that are not synced.
    fn remove_dir(&self, step: usize, holds_excused: bool) -> Result<(), ProblemKind> {
        let path = &self.steps[step].path;
        match (!holds_excused).then(|| self.root.remove_dir(path)) {
            Some(Ok(())) => return Ok(()),
            Some(Err(error)) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            Some(Err(error)) if error.kind() != io::ErrorKind::DirectoryNotEmpty => {
                return Err(ProblemKind::writing(error));
            }
            _ => {}
        }
        let inside = self
            .root
            .dir(path)
            .and_then(|dir| dir.list())
            .map_err(ProblemKind::writing)?;
        let excused = inside
            .iter()
            .filter_map(|entry| path.join(&entry.name).ok())
            .all(|child| {
                self.scan_context
                    .covering(&child)
                    .is_some_and(|unknown| unknown.is_harmless())
                    || self
                        .steps
                        .position(&child)
                        .is_some_and(|step| matches!(*self.progress(step), Progress::Excused))
            });
        Err(if excused {
            ProblemKind::InTheWay
        } else {
            ProblemKind::Changed
        })
    }

    fn closes_dir(&self, step: usize) -> bool {
        let Change { before, after, .. } = &self.steps[step];
        let (old, new) = (before.permissions(), after.permissions());
        self.jobs[step].action == Action::Chmod
            && !self.jobs[step].is_atomic
            && after.is_dir()
            && old & !new != 0
            && old & new & 0o700 == 0o700
    }

    fn change_attributes(&self, step: usize) {
        let (change, stamp) = (&self.steps[step], self.old_stamp(step));
        let chmod = || {
            let stat = if change.before.is_dir() {
                self.root.stat(&change.path).ok()
            } else {
                self.check(step)?
            };
            stat.filter(|stat| {
                (stat.kind == Kind::Dir) == change.before.is_dir()
                    && stat.permissions() == stamp.permissions
            })
            .ok_or(ProblemKind::Changed)?;
            self.root
                .set_permissions(&change.path, change.after.permissions())
                .map_err(ProblemKind::writing)?;
            Ok(CachedStat {
                permissions: change.after.permissions(),
                trusted: false,
                ..stamp
            })
        };
        let result = match self.jobs[step].action {
            _ if !self.is_waiting(step) => return,
            Action::Note => Ok(stamp),
            Action::Chmod => chmod(),
            _ => return,
        };
        *self.progress(step) = result.map_or_else(
            |trouble: ProblemKind| Progress::Failed(Some(trouble.into())),
            Progress::Done,
        );
    }

    fn outcome(&self, was_owed: &Delta) -> ApplyResult {
        let mut problems = Vec::new();
        let (mut move_failed, mut clashed, mut removed) = (false, false, false);
        for (step, Change { path, after, .. }) in self.steps.iter().enumerate() {
            let progress = self.progress(step).clone();
            move_failed |= matches!(self.jobs[step].action, Action::MoveFrom(_))
                && !matches!(progress, Progress::Done(_));
            match progress {
                Progress::Done(_) => removed |= after.is_empty(),
                Progress::Failed(Some(trouble)) => {
                    clashed |= *trouble == ProblemKind::CaseClash;
                    problems.push(Problem {
                        path: path.clone(),
                        trouble: *trouble,
                    });
                }
                Progress::Excused
                    if self.lingers(step)
                        && was_owed.at(path).is_none()
                        && !self.parent(step).is_some_and(|up| self.lingers(up)) =>
                {
                    problems.push(Problem {
                        path: path.clone(),
                        trouble: ProblemKind::DirNotEmpty,
                    });
                }
                _ => {}
            }
        }
        // Exit 0 promises convergence, so no step may stay undone without a word.
        let explained = problems
            .iter()
            .any(|problem| !problem.trouble.is_harmless())
            || !self.scan_context.unknown.iter().all(Unknown::is_harmless);
        let undone = (0..self.steps.len()).find(|&step| {
            !explained && !matches!(*self.progress(step), Progress::Done(_) | Progress::Excused)
        });
        problems.extend(undone.map(|step| Problem {
            path: self.steps[step].path.clone(),
            trouble: ProblemKind::Changed,
        }));
        let mut positions = 0..;
        let owed = self
            .steps
            .filter(|_| positions.next().is_some_and(|step| !self.is_done(step)));
        let retry = self.order == ApplyOrder::CreateFirst && (move_failed || (clashed && removed));
        ApplyResult {
            owed,
            problems,
            retry,
        }
    }

    /// For the agreed tree: the steps that were done.
    pub fn updates(&self) -> impl Iterator<Item = Update> {
        self.steps.iter().enumerate().filter_map(
            |(
                step,
                Change {
                    path,
                    before,
                    after,
                },
            )| {
                let Progress::Done(stamp) = *self.progress(step) else {
                    return None;
                };
                Some(Update {
                    path: path.clone(),
                    was_dir: before.is_dir(),
                    record: Record {
                        entry: after.clone(),
                        stamp,
                    },
                })
            },
        )
    }

    fn lingers(&self, step: usize) -> bool {
        let change = &self.steps[step];
        matches!(*self.progress(step), Progress::Excused)
            && change.after.is_empty()
            && self.scan_context.covering(&change.path).is_none()
    }
}

/// Gives directories back the permissions that they had, unless somebody has set others since.
pub fn relock(root: &Root, unlocked: &[Unlocked]) -> io::Result<()> {
    for Unlocked { path, permissions } in unlocked.iter().rev() {
        match root.stat(path) {
            Ok(stat) if stat.kind == Kind::Dir && stat.permissions() == permissions | 0o700 => {
                root.set_permissions(path, *permissions)?
            }
            Err(error)
                if !is_path_gone(&error) && error.kind() != io::ErrorKind::PermissionDenied =>
            {
                return Err(error);
            }
            _ => {}
        }
    }
    Ok(())
}
