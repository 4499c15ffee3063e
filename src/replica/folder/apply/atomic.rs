//! Atomic directories: the whole new tree is built beside the old one, and swapped in by one exchange.
//!
//! What does not change, ignored files included, is hard-linked into the new tree, or copied where
//! that cannot be done.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use crate::config::patterns::{Pattern, touched_dirs};
use crate::platform::{Flush, Kind, Root, Stat};
use crate::replica::folder::apply::displace::Failure;
use crate::replica::folder::apply::kept::{Keeper, copy_file, rescue};
use crate::replica::folder::apply::{Action, Applier, Place, Progress};
use crate::replica::folder::layout::{Slot, Tag, stage};
use crate::replica::folder::read;
use crate::replica::folder::state::{CachedStat, Record, State};
use crate::replica::{Error, ProblemKind};
use crate::tree::{Change, Path, names};

pub struct Atomic {
    dir: Path,
    /// The steps strictly inside it.
    steps: Range<usize>,
    /// What the agreed tree has inside it; `None` if it is new.
    agreed: Option<BTreeMap<Path, Record>>,
}

/// All that is below a directory, by relative path.
pub type Survey = BTreeMap<Path, Stat>;

pub fn survey(root: &Root, tag: Tag, top: &Path) -> io::Result<Survey> {
    let (mut found, mut stack) = (Survey::new(), vec![Path::root()]);
    while let Some(relative) = stack.pop() {
        let dir = root.dir(&under(top, &relative))?;
        for entry in dir.list()?.iter().filter(|entry| !tag.owns(&entry.name)) {
            let (path, stat) = (
                relative.join(&entry.name).map_err(io::Error::other)?,
                dir.stat(&entry.name)?,
            );
            stack.extend((stat.kind == Kind::Dir).then(|| path.clone()));
            found.insert(path, stat);
        }
    }
    Ok(found)
}

pub fn under(top: &Path, relative: &Path) -> Path {
    relative
        .rebase(&Path::root(), top)
        .expect("every path is at or below the root")
}

fn is_same(one: &Survey, other: &Survey) -> bool {
    let look = |(path, stat): (&Path, &Stat)| {
        (
            path.clone(),
            stat.mode,
            (stat.kind != Kind::Dir).then_some((stat.size, stat.mtime, stat.kind)),
        )
    };
    one.iter().map(look).eq(other.iter().map(look))
}

/// Gets rid of a tree in such a way that recovery never finds part of it under its old name.
pub fn throw_away(root: &Root, tag: Tag, tree: &Path) -> io::Result<()> {
    let bin = tag.scratch(&tree.parent().unwrap_or_else(stage), "bin");
    root.discard(&bin)
        .and_then(|()| root.rename_new(tree, &bin))
        .and_then(|()| root.discard(&bin))
}

impl Applier {
    pub(super) fn find_atomic(&mut self, patterns: &[Pattern], state: &State) -> Result<(), Error> {
        for dir in touched_dirs(patterns, &self.steps) {
            let (span, own) = (self.steps.span(&dir), self.steps.at(&dir));
            let (steps, mut agreed) = (
                span.start + usize::from(own.is_some())..span.end,
                own.is_none_or(|own| own.before.is_dir())
                    .then(BTreeMap::new),
            );
            if let Some(agreed) = &mut agreed {
                state.transaction(|| {
                    state.agreed().walk(&dir, |path, row| {
                        Ok(agreed.insert(path.clone(), row.record()).is_none())
                    })
                })?;
            }
            for step in steps.clone() {
                self.jobs[step].is_atomic = true;
                let Change {
                    path,
                    before,
                    after,
                } = &self.steps[step];
                // It holds something that is not synced.
                if before.is_dir()
                    && after.is_empty()
                    && self.is_waiting(step)
                    && !self.scan_context.is_plain(path)
                {
                    *self.progress(step) = Progress::Excused;
                }
                // In place, it would change the old tree too.
                if self.jobs[step].action == Action::Chmod
                    && self.steps[step].after.file().is_some()
                {
                    self.jobs[step].action = Action::Put;
                }
            }
            self.atomic.push(Atomic { dir, steps, agreed });
        }
        Ok(())
    }

    fn has_failed(&self, step: usize) -> bool {
        matches!(*self.progress(step), Progress::Failed(_))
    }

    /// Whether the swap has to do this step.
    fn is_due(&self, step: usize) -> bool {
        matches!(
            *self.progress(step),
            Progress::Waiting | Progress::Staged(_)
        ) && self.jobs[step].action != Action::Carried
    }

    fn give_up(&self, steps: Range<usize>, mut trouble: Option<ProblemKind>) {
        steps
            .filter(|&step| self.is_due(step))
            .for_each(|step| self.fail(step, trouble.take()));
    }

    /// After staging: a directory with a step that cannot be taken stays owed whole.
    pub(super) fn hold_back_incomplete(&self) -> io::Result<()> {
        for Atomic { dir, steps, agreed } in self
            .atomic
            .iter()
            .filter(|atomic| atomic.steps.clone().any(|step| self.has_failed(step)))
        {
            let own = self.steps.position(dir).filter(|&own| {
                agreed.is_none() && matches!(*self.progress(own), Progress::Staged(_))
            });
            own.map(|own| self.root.discard(&self.staged_path(own)))
                .transpose()?;
            self.give_up(own.unwrap_or(steps.start)..steps.end, None);
        }
        Ok(())
    }

    pub(super) fn swap_all(&self, keeper: &mut Keeper<'_>) -> io::Result<()> {
        for atomic in self.atomic.iter().filter(|atomic| {
            atomic
                .steps
                .clone()
                .any(|step| self.is_due(step) && self.jobs[step].action != Action::Note)
        }) {
            let Some(agreed) = &atomic.agreed else {
                continue;
            };
            let is_its_copy =
                |path: &Path| *path != atomic.dir && names::original_path(path) == atomic.dir;
            if (0..self.steps.len())
                .any(|step| self.has_failed(step) && is_its_copy(&self.steps[step].path))
            {
                self.give_up(atomic.steps.clone(), None);
                continue;
            }
            match self.swap(atomic, agreed, keeper) {
                Err(Failure::RunId(error)) => return Err(error),
                Err(Failure::Step(trouble)) => self.give_up(atomic.steps.clone(), Some(trouble)),
                Ok(()) => atomic
                    .steps
                    .clone()
                    .filter(|&step| self.is_due(step))
                    .for_each(|step| {
                        let (mut progress, after) = (self.progress(step), &self.steps[step].after);
                        let stamp = if let Progress::Staged(stamp) = *progress {
                            stamp
                        } else {
                            self.old_stamp(step)
                        };
                        let permissions = if self.can(step).modes {
                            after.permissions()
                        } else {
                            stamp.permissions
                        };
                        *progress = Progress::Done(CachedStat {
                            trusted: false,
                            permissions,
                            ..stamp
                        });
                    }),
            }
        }
        Ok(())
    }

    fn swap(
        &self,
        atomic: &Atomic,
        agreed: &BTreeMap<Path, Record>,
        keeper: &mut Keeper<'_>,
    ) -> Result<(), Failure> {
        let (Atomic { dir, steps, .. }, root) = (atomic, &*self.root);
        let (top, seen) = (
            root.stat(dir).map_err(ProblemKind::writing)?,
            survey(root, self.tag, dir).map_err(ProblemKind::reading)?,
        );
        self.check_unchanged(dir, agreed, &seen)?;
        let (place, _) = self
            .place_in(&dir.parent().unwrap_or_default(), self.root_bequeaths())
            .map_err(ProblemKind::writing)?;
        let slot = |old_inode: u64| {
            self.tag.slot(
                &place.dir,
                self.run,
                Slot::Tree {
                    step: steps.start,
                    depth: dir.depth(),
                    old_inode,
                },
            )
        };
        let (mut old, new) = (slot(top.inode), slot(top.inode));
        let abandon = |trouble: ProblemKind| {
            throw_away(root, self.tag, &new).map_or_else(Failure::RunId, |()| trouble.into())
        };
        root.make_dir(&new, 0o700).map_err(ProblemKind::writing)?;
        let built = self
            .build(atomic, &new, (&top, &seen), &place)
            .map_err(abandon)?;

        let exchanged = root
            .exchange(&new, dir)
            .map_err(|error| abandon(ProblemKind::writing(error)))?;
        if !exchanged {
            old = slot(0);
            root.rename_new(dir, &old)
                .map_err(|error| abandon(ProblemKind::writing(error)))?;
        }
        let displaced = || {
            steps.clone().filter(|&step| {
                self.is_due(step)
                    && self.jobs[step].action != Action::Note
                    && self.steps[step].before.file().is_some()
            })
        };
        let in_old = |step: usize| self.steps[step].path.rebase(dir, &old).unwrap_or_default();
        let intact = |step: usize| {
            root.stat(&in_old(step))
                .is_ok_and(|stat| self.holds_before(step, &in_old(step), &stat) == Ok(true))
        };
        let untouched = survey(root, self.tag, &old).is_ok_and(|now| is_same(&now, &seen))
            && displaced().all(intact);
        if !untouched || (!exchanged && root.rename_new(&new, dir).is_err()) {
            // Somebody wrote meanwhile. Their tree goes back, and ours goes unless they wrote to that too.
            if !exchanged || !root.exchange(&old, dir).unwrap_or(false) {
                rescue(root, &old, dir).map_err(Failure::RunId)?;
                return Err(if exchanged {
                    ProblemKind::Changed.into()
                } else {
                    abandon(ProblemKind::Changed)
                });
            }
            if survey(root, self.tag, &new).is_ok_and(|now| is_same(&now, &built)) {
                return Err(abandon(ProblemKind::Changed));
            }
            return Err(rescue(root, &new, dir)
                .map_or_else(Failure::RunId, |()| ProblemKind::Changed.into()));
        }
        let keep =
            |step: usize| keeper.keep(&in_old(step), &root.stat(&in_old(step))?, &self.steps[step]);
        displaced()
            .try_for_each(keep)
            .and_then(|()| throw_away(root, self.tag, &old))
            .map_err(Failure::RunId)?;
        keeper.flush = Flush::everything();
        Ok(())
    }

    /// The whole directory must be as agreed, or our changes would be mixed with somebody's.
    fn check_unchanged(
        &self,
        dir: &Path,
        agreed: &BTreeMap<Path, Record>,
        seen: &Survey,
    ) -> Result<(), ProblemKind> {
        let is_synced = |path: &Path| {
            self.scan_context
                .covering(path)
                .is_none_or(|unknown| !unknown.is_harmless())
        };
        let seen: Vec<(Path, &Stat)> = seen
            .iter()
            .map(|(path, stat)| (under(dir, path), stat))
            .filter(|(path, _)| is_synced(path))
            .collect();
        let agreed: Vec<(&Path, &Record)> =
            agreed.iter().filter(|(path, _)| is_synced(path)).collect();
        if self
            .scan_context
            .mounts()
            .any(|mount| names::is_within(mount, dir))
        {
            return Err(ProblemKind::Unwritable(
                "an atomic directory cannot be or hold a mount point".into(),
            ));
        }
        for ((path, stat), (expected, Record { entry, stamp })) in seen.iter().zip(&agreed) {
            let same = match entry.content() {
                _ if path != *expected => false,
                Some(content) => {
                    stamp.vouches_for(stat) || read::holds(&self.root, path, stat, content)?
                }
                None => stat.kind == Kind::Dir,
            };
            same.then_some(()).ok_or(ProblemKind::Changed)?;
        }
        (seen.len() == agreed.len())
            .then_some(())
            .ok_or(ProblemKind::Changed)
    }

    /// Fills and flushes the new tree, and returns how it looks.
    fn build(
        &self,
        Atomic { dir, steps, .. }: &Atomic,
        new: &Path,
        (top, seen): (&Stat, &Survey),
        place: &Place,
    ) -> Result<Survey, ProblemKind> {
        let (root, can) = (&*self.root, self.can(steps.start));
        let mut dirs = vec![(new.clone(), top, top.permissions())];
        for (relative, stat) in seen {
            let (from, to) = (under(dir, relative), under(new, relative));
            let step = self
                .steps
                .position(&from)
                .filter(|&step| self.is_due(step) && self.jobs[step].action != Action::Note);
            match step.filter(|&step| self.jobs[step].action != Action::Chmod) {
                Some(_) if stat.kind != Kind::Dir || self.scan_context.is_plain(&from) => continue,
                Some(_) => return Err(ProblemKind::InTheWay),
                None => {}
            }
            if stat.kind == Kind::Dir {
                root.make_dir(&to, 0o700).map_err(ProblemKind::writing)?;
                let chmod = step.filter(|&step| self.jobs[step].action == Action::Chmod);
                dirs.push((
                    to,
                    stat,
                    chmod.map_or(stat.permissions(), |step| {
                        self.steps[step].after.permissions()
                    }),
                ));
            } else if can.hard_links {
                root.hard_link(&from, &to).map_err(ProblemKind::writing)?;
            } else {
                copy_file(root, &from, stat, &to, stat.permissions())
                    .map_err(ProblemKind::writing)?;
            }
        }
        for step in steps.clone().filter(|&step| {
            self.top(step) == step && matches!(*self.progress(step), Progress::Staged(_))
        }) {
            let to = self.steps[step].path.rebase(dir, new).unwrap_or_default();
            root.rename_new(&self.slot(Slot::New(step)), &to)
                .map_err(|error| can.naming_trouble(error))?;
        }
        for (path, stat, permissions) in dirs.into_iter().rev() {
            let owner =
                (place.owner.is_some() || root.on_behalf_of.is_none()).then_some(stat.owner);
            let chmod = || {
                if can.modes {
                    root.set_mode(&path, stat.mode & 0o7000 | permissions)
                } else {
                    Ok(())
                }
            };
            root.give(&path, owner)
                .and_then(|()| chmod())
                .map_err(ProblemKind::writing)?;
        }
        Flush::everything()
            .run(root, self.scan_context.mounts())
            .and_then(|()| survey(root, self.tag, new))
            .map_err(ProblemKind::writing)
    }
}
