//! Finishing what an interrupted run left: each temporary gets the look that it missed.

use std::io;

use crate::platform::{Flush, Kind, Root};
use crate::replica::folder::apply::atomic::{survey, throw_away, under};
use crate::replica::folder::apply::execute::relock;
use crate::replica::folder::apply::kept::{Keeper, rescue};
use crate::replica::folder::layout::{RunId, Slot, salvage, stage};
use crate::replica::folder::read;
use crate::replica::folder::state::Metadata;
use crate::tree::{Change, Delta, Entry, Path, names};

pub struct Recovery<'a> {
    pub root: &'a Root,
    pub saved: &'a Metadata,
    /// Those of the run in the journal, if there is one.
    pub steps: &'a Delta,
}

impl Recovery<'_> {
    /// Clears the stage and the `leftovers` in the tree, and returns what the run has kept.
    pub fn run(&self, leftovers: &[Path]) -> io::Result<Option<(RunId, Vec<Change>)>> {
        let staged = self.root.dir(&stage())?.list()?;
        let staged: Vec<Path> = staged
            .iter()
            .filter_map(|entry| stage().join(&entry.name).ok())
            .collect();
        let mut keeper = self
            .saved
            .journal
            .as_ref()
            .map(|journal| Keeper::new(self.root, self.saved.tag, journal.run));
        // Scratch files first, as keeping a version may need their names.
        let (slots, scratch): (Vec<&Path>, Vec<&Path>) = staged
            .iter()
            .chain(leftovers)
            .partition(|path| Slot::parse(path.name()).is_some());
        for temporary in scratch.into_iter().chain(slots) {
            match (self.step_that_filled(temporary), &mut keeper) {
                (Some(step), Some(keeper)) => self.look(temporary, step, keeper)?,
                _ => self.clear(temporary)?,
            }
        }
        relock(self.root, &self.saved.unlocked)?;
        let (Some(mut keeper), Some(journal)) = (keeper, &self.saved.journal) else {
            return Ok(None);
        };
        keeper.kept.clear();
        for step in self
            .steps
            .iter()
            .filter(|step| step.before.file().is_some())
        {
            if self.root.stat(&journal.run.kept_path(&step.path)).is_ok() {
                keeper.note(step);
            }
        }
        Flush::everything().run(self.root, [].into_iter())?;
        Ok(Some((journal.run, keeper.kept)))
    }

    /// The step that may have moved one of people's files to this temporary.
    fn step_that_filled(&self, temporary: &Path) -> Option<&Change> {
        let (journal, (token, slot)) =
            (self.saved.journal.as_ref()?, Slot::parse(temporary.name())?);
        match slot {
            _ if token != journal.run.token => None,
            Slot::Old(step) | Slot::Tree { step, .. } => self.steps.get(step),
            Slot::New(step) => journal
                .exchanging
                .binary_search(&step)
                .ok()
                .and(self.steps.get(step)),
        }
    }

    fn look(&self, slot: &Path, step: &Change, keeper: &mut Keeper<'_>) -> io::Result<()> {
        let stat = self.root.stat(slot)?;
        if let Some((
            _,
            Slot::Tree {
                depth, old_inode, ..
            },
        )) = Slot::parse(slot.name())
        {
            let dir = names::upwards(&step.path)
                .find(|dir| dir.depth() <= depth)
                .unwrap_or_default();
            return if [0, stat.inode].contains(&old_inode) {
                self.look_at_tree(slot, &dir, keeper)
            } else {
                self.root.discard(slot)
            };
        }
        let holds = |entry: &Entry| match entry.content() {
            Some(content) => read::holds(self.root, slot, &stat, content).map_err(io::Error::other),
            None => Ok(false),
        };
        if holds(&step.before)? {
            keeper.keep(slot, &stat, step)
        } else if holds(&step.after)? && matches!(Slot::parse(slot.name()), Some((_, Slot::New(_))))
        {
            self.root.unlink(slot)
        } else {
            rescue(self.root, slot, &step.path)
        }
    }

    /// The old tree of an atomic directory. If it has anything that is neither in the new tree nor
    /// what a step expected, it all goes back.
    fn look_at_tree(&self, old: &Path, dir: &Path, keeper: &mut Keeper<'_>) -> io::Result<()> {
        let mut displaced = Vec::new();
        for (relative, stat) in survey(self.root, self.saved.tag, old)?
            .into_iter()
            .filter(|(_, stat)| stat.kind != Kind::Dir)
        {
            let (here, there) = (under(old, &relative), under(dir, &relative));
            let expected = |step: &&Change| {
                step.before.content().is_some_and(|content| {
                    read::holds(self.root, &here, &stat, content) == Ok(true)
                })
            };
            if self
                .root
                .stat(&there)
                .ok()
                .is_none_or(|live| live.inode != stat.inode)
            {
                let Some(step) = self
                    .steps
                    .at(&there)
                    .filter(expected)
                    .filter(|_| self.root.stat(dir).is_ok())
                else {
                    return rescue(self.root, old, dir);
                };
                displaced.push((here, stat, step));
            }
        }
        displaced
            .iter()
            .try_for_each(|(path, stat, step)| keeper.keep(path, stat, step))?;
        throw_away(self.root, self.saved.tag, old)
    }

    /// It may have come over a link, and then need not come again.
    fn set_aside(&self, temporary: &Path) -> Option<()> {
        self.root.ensure_private_dir(&salvage()).ok()?;
        self.root
            .rename_new(temporary, &salvage().join(temporary.name()).ok()?)
            .ok()
    }

    /// With no journal for it, a temporary is staged content, unless its name says that it was
    /// removed from the tree. Then the journal was lost, and its real name with it.
    fn clear(&self, temporary: &Path) -> io::Result<()> {
        match Slot::parse(temporary.name()) {
            Some((_, Slot::Old(_) | Slot::Tree { .. })) => {}
            Some((_, Slot::New(_))) if self.set_aside(temporary).is_some() => return Ok(()),
            _ => return self.root.discard(temporary),
        }
        let dir = temporary
            .parent()
            .filter(|dir| *dir != stage())
            .unwrap_or_default();
        rescue(
            self.root,
            temporary,
            &dir.join("recovered").map_err(io::Error::other)?,
        )
    }
}
