//! Making a valid tree of entries that were each chosen without regard to the others.

use crate::tree::{Attributes, Change, Delta, Entry, Inconsistent, Mode, Path};

/// What has been chosen for one path.
pub enum Choice {
    /// An entry that must be in the tree, unless something must be below it.
    Firm(Entry),
    /// An entry, or nothing, that is in the tree only if it has a directory to be in.
    Tentative(Entry),
}

/// A tree that is being put together, as changes from the fork.
#[derive(Default)]
pub struct Draft {
    /// The paths so far, in their order.
    items: Vec<Item>,
    /// The positions of the last item and of those above it, the uppermost first.
    chain: Vec<usize>,
}

struct Item {
    change: Change,
    is_firm: bool,
    /// The directory that is put here if something firm is below.
    dir: Option<Entry>,
    /// The position of the nearest item above. Any path in between is a directory in the fork.
    above: Option<usize>,
}

impl Draft {
    /// Adds a path that sorts after all the earlier ones. It gets the entry `dir`, in place of
    /// `choice`, if it turns out that it has to be a directory.
    pub fn push(&mut self, path: &Path, in_fork: &Entry, choice: Choice, dir: Option<Entry>) {
        while let Some(&last) = self.chain.last()
            && !self.items[last].change.path.is_above(path)
        {
            self.chain.pop();
        }
        let (after, is_firm) = match choice {
            Choice::Firm(entry) => (entry, true),
            Choice::Tentative(entry) => (entry, false),
        };
        if is_firm {
            for &position in &self.chain {
                self.items[position].make_firm_dir();
            }
        }
        self.items.push(Item {
            change: Change {
                path: path.clone(),
                before: in_fork.clone(),
                after,
            },
            is_firm,
            dir,
            above: self.chain.last().copied(),
        });
        self.chain.push(self.items.len() - 1);
    }

    /// Returns the changes from the fork to the tree.
    pub fn finish(self) -> Result<Delta, Inconsistent> {
        let mut changes: Vec<Change> = Vec::with_capacity(self.items.len());
        for mut item in self.items {
            if item.above.is_some_and(|at| !changes[at].after.is_dir()) {
                item.change.after = Entry::Empty;
            }
            changes.push(item.change);
        }
        Delta::from_log(changes)
    }
}

impl Item {
    fn make_firm_dir(&mut self) {
        if self.is_firm && self.change.after.is_dir() {
            return;
        }
        let plain_dir = Entry::Dir(Mode::UNSET, Attributes::NONE);
        self.change.after = self.dir.take().unwrap_or(plain_dir);
        self.is_firm = true;
    }
}
