//! Finishing what an interrupted run left: each temporary gets the look that it missed.

use std::io;

use super::{
    execute::relock,
    kept::{Keeper, rescue},
};
use crate::{
    replica::disk::{
        read,
        state::Saved,
        sys::{Flush, Root},
        temporary::{Run, Slot, salvage, stage},
    },
    tree::{Change, Delta, Entry, Path},
};

pub struct Recovery<'a> {
    pub root: &'a Root,
    pub saved: &'a Saved,
    /// While there is a journal, these are the run's steps.
    pub owed: &'a Delta,
}

impl Recovery<'_> {
    /// Clears the stage and the `leftovers` in the tree, and returns what the run has kept.
    pub fn run(&self, leftovers: &[Path]) -> io::Result<Option<(Run, Vec<Change>)>> {
        let staged = self.root.dir(&stage())?.list()?;
        let staged: Vec<Path> = staged.iter().filter_map(|entry| stage().join(&entry.name).ok()).collect();
        let mut keeper = self.saved.journal.as_ref().map(|journal| Keeper::new(self.root, self.saved.tag, journal.run));
        // Scratch files first, as keeping a version may need their names.
        let (slots, scratch): (Vec<&Path>, Vec<&Path>) =
            staged.iter().chain(leftovers).partition(|path| Slot::parse(path.name()).is_some());
        for temporary in scratch.into_iter().chain(slots) {
            match (self.step_that_filled(temporary), &mut keeper) {
                (Some(step), Some(keeper)) => self.look(temporary, step, keeper)?,
                _ => self.clear(temporary)?,
            }
        }
        relock(self.root, &self.saved.unlocked)?;
        let (Some(mut keeper), Some(journal)) = (keeper, &self.saved.journal) else { return Ok(None) };
        keeper.kept.clear();
        for step in self.owed.iter().filter(|step| step.before.file().is_some()) {
            if self.root.stat(&journal.run.kept_path(&step.path)).is_ok() {
                keeper.note(step);
            }
        }
        Flush::everything().run(self.root, [].into_iter())?;
        Ok(Some((journal.run, keeper.kept)))
    }

    /// The step that may have moved one of people's files to this temporary.
    fn step_that_filled(&self, temporary: &Path) -> Option<&Change> {
        let (journal, (token, slot)) = (self.saved.journal.as_ref()?, Slot::parse(temporary.name())?);
        match slot {
            _ if token != journal.run.token => None,
            Slot::Old(step) => self.owed.get(step),
            Slot::New(step) => journal.exchanging.binary_search(&step).ok().and(self.owed.get(step)),
        }
    }

    fn look(&self, slot: &Path, step: &Change, keeper: &mut Keeper<'_>) -> io::Result<()> {
        let stat = self.root.stat(slot)?;
        let holds = |entry: &Entry| match entry.content() {
            Some(content) => read::holds(self.root, slot, &stat, content).map_err(io::Error::other),
            None => Ok(false),
        };
        if holds(&step.before)? {
            keeper.keep(slot, &stat, step)
        } else if holds(&step.after)? && matches!(Slot::parse(slot.name()), Some((_, Slot::New(_)))) {
            self.root.unlink(slot)
        } else {
            rescue(self.root, slot, &step.path)
        }
    }

    /// It may have come over a link, and then need not come again.
    fn set_aside(&self, temporary: &Path) -> Option<()> {
        self.root.ensure_private_dir(&salvage()).ok()?;
        self.root.rename_new(temporary, &salvage().join(temporary.name()).ok()?).ok()
    }

    /// With no journal for it, a temporary is staged content, unless its name says that it was
    /// removed from the tree. Then the journal was lost, and its real name with it.
    fn clear(&self, temporary: &Path) -> io::Result<()> {
        match Slot::parse(temporary.name()) {
            Some((_, Slot::Old(_))) => {}
            Some((_, Slot::New(_))) if self.set_aside(temporary).is_some() => return Ok(()),
            _ => return self.root.discard(temporary),
        }
        let dir = temporary.parent().filter(|dir| *dir != stage()).unwrap_or_default();
        rescue(self.root, temporary, &dir.join("recovered").map_err(io::Error::other)?)
    }
}
