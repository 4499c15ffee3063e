//! The writers of what a merge leaves.
//!
//! An entry keeps its standing writers. The merge itself is a writer of what has none, and also of
//! a version that it removes from one path and leaves at another. Without that second rule, two
//! merges could each drop a different copy of a version, and their own merge would drop both.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::holdings::{Aspect, AtPath, Party, holdings_by_path};
use crate::history::{PathWriters, ShortId, Writer, WriterRole, WriterSet};
use crate::tree::{Content, Delta, Entry, Path};

/// Returns the writers of the tree that merges `parties`, as a line has them.
///
/// `merged` leads to that tree from the fork, and `own` is the merge. `old_copies` are the files,
/// as creations, that were there already and now serve as conflict copies.
pub fn writers_of_result(
    parties: &[&Party],
    merged: &Delta,
    own: ShortId,
    old_copies: &Delta,
) -> Vec<PathWriters> {
    let mut result = ResultWriters {
        own: Writer::new(own),
        items: Vec::new(),
        displaced: HashMap::default(),
        sets: HashSet::default(),
    };
    for at in holdings_by_path(parties, merged) {
        result.note_displaced(&at);
        result.inherit(&at, merged);
    }
    result.write_files();
    result.write_dirs();
    result.finish(old_copies)
}

struct ResultWriters<'a> {
    own: Writer,
    /// The paths so far, in their order.
    items: Vec<Item<'a>>,
    /// Each content that the merge removes from a path where it had standing writers, with those.
    displaced: HashMap<&'a Content, BTreeSet<ShortId>>,
    /// The sets that have been made, so that equal ones are shared.
    sets: HashSet<WriterSet>,
}

/// One path of the result.
struct Item<'a> {
    writers: PathWriters,
    entry: &'a Entry,
    /// Whether the entry has no writer among the parties, so that it is the merge's own doing. Its
    /// `writers.content` are then, for the time being, those of what the parties have at the path.
    is_new_here: bool,
}

impl<'a> ResultWriters<'a> {
    fn note_displaced(&mut self, at: &AtPath<'a>) {
        for holding in &at.holdings {
            if let Some(content) = holding.entry.content()
                && !holding.holds(at.compared, Aspect::Content)
            {
                for writer in at.standing_writers(holding.entry, Aspect::Content) {
                    let causes = self.displaced.entry(content).or_default();
                    causes.insert(writer.round);
                }
            }
        }
    }

    /// Adds the item for one path, with the writers that it gets from the parties.
    fn inherit(&mut self, at: &AtPath<'a>, merged: &Delta) {
        let mut item = Item {
            writers: PathWriters {
                path: at.path.clone(),
                content: None,
                metadata: None,
            },
            entry: at.compared,
            is_new_here: false,
        };
        if at.in_fork.is_some() && at.compared.is_empty() {
            if merged.at(at.path).is_some() {
                let nobody = self.share(Vec::new());
                item.writers.content = Some(nobody.clone());
                item.writers.metadata = Some(nobody);
                self.items.push(item);
            }
            return;
        }

        if let Some(mut writers) = inherited_writers(at, Aspect::Content) {
            item.is_new_here = writers.is_empty();
            if item.is_new_here {
                for holding in &at.holdings {
                    writers.extend(at.standing_writers(holding.entry, Aspect::Content));
                }
            }
            item.writers.content = Some(self.share(writers));
        }
        if let Some(mut writers) = inherited_writers(at, Aspect::Metadata) {
            if writers.is_empty() {
                writers.push(self.own);
            }
            item.writers.metadata = Some(self.share(writers));
        }
        self.items.push(item);
    }

    /// Makes the merge a writer of each file that is new at its path. If a displaced version has no
    /// such path, the merge becomes a writer wherever that version stays.
    fn write_files(&mut self) {
        let new_items = self.items.iter().filter(|item| item.is_new_here);
        let placed_anew: HashSet<&Content> =
            new_items.filter_map(|item| item.entry.content()).collect();
        for position in 0..self.items.len() {
            let item = &self.items[position];
            let Some(content) = item.entry.content() else {
                continue;
            };
            let is_displaced = self.displaced.contains_key(content);
            let writers = if item.is_new_here && is_displaced {
                self.carriers(item, content)
            } else if item.is_new_here {
                vec![self.own]
            } else if is_displaced && !placed_anew.contains(content) {
                [content_writers(&item.writers), &[self.own]].concat()
            } else {
                continue;
            };
            self.items[position].writers.content = Some(self.share(writers));
        }
    }

    /// Returns the writers of a displaced version that the merge has put at the path of `item`.
    ///
    /// The causes are the rounds that wrote the version, and those that made a place for it here.
    fn carriers(&self, item: &Item<'_>, content: &Content) -> Vec<Writer> {
        let mut causes = self.displaced[content].clone();
        let mut next = Some(item.writers.path.clone());
        while let Some(path) = next {
            if let Ok(position) = self.position(&path) {
                let writers = content_writers(&self.items[position].writers);
                causes.extend(writers.iter().map(|writer| writer.round));
            }
            next = path.parent();
        }
        let carrier = |cause| Writer {
            round: self.own.round,
            role: WriterRole::Carried { cause },
        };
        causes.into_iter().map(carrier).collect()
    }

    /// Gives each directory that is there only for what it holds the writers of that. So whoever
    /// has seen those, and deletes the directory, does not get it back empty.
    fn write_dirs(&mut self) {
        for position in (0..self.items.len()).rev() {
            let dir = &self.items[position];
            if !dir.is_new_here || !dir.entry.is_dir() {
                continue;
            }
            let later = self.items[position + 1..].iter().map(|item| &item.writers);
            let below = later.take_while(|other| dir.writers.path.is_above(&other.path));
            let distinct: BTreeSet<Writer> = below.flat_map(content_writers).copied().collect();
            let mut writers = Vec::from_iter(distinct);
            if writers.is_empty() {
                writers.push(self.own);
            }
            self.items[position].writers.content = Some(self.share(writers));
        }
    }

    /// Makes the merge a writer of `old_copies` too, and returns all the writers.
    fn finish(mut self, old_copies: &Delta) -> Vec<PathWriters> {
        let mut untouched = Vec::new();
        for copy in old_copies.iter() {
            match self.position(&copy.path) {
                Ok(position) => {
                    let earlier = content_writers(&self.items[position].writers);
                    let writers = [earlier, &[self.own]].concat();
                    self.items[position].writers.content = Some(self.share(writers));
                }
                Err(_) => untouched.push(PathWriters {
                    path: copy.path.clone(),
                    content: Some(self.share(vec![self.own])),
                    metadata: None,
                }),
            }
        }
        let mut all: Vec<PathWriters> = self.items.into_iter().map(|item| item.writers).collect();
        all.append(&mut untouched);
        all.sort_by(|first, second| first.path.cmp(&second.path));
        all
    }

    fn position(&self, path: &Path) -> Result<usize, usize> {
        self.items
            .binary_search_by(|item| item.writers.path.cmp(path))
    }

    /// Returns `writers` as a set, which is the same in memory as any earlier one that is equal.
    fn share(&mut self, mut writers: Vec<Writer>) -> WriterSet {
        writers.sort_unstable();
        writers.dedup();
        if let Some(set) = self.sets.get(&writers[..]) {
            return set.clone();
        }
        let set = WriterSet::from(writers);
        self.sets.insert(set.clone());
        set
    }
}

/// Returns the writers that one aspect of the result gets from the parties, which may be none.
/// Returns `None` if it keeps those that it has in the fork.
fn inherited_writers(at: &AtPath<'_>, aspect: Aspect) -> Option<Vec<Writer>> {
    let standing = at.standing_writers(at.compared, aspect);
    if !standing.is_empty() || !at.all_hold(at.compared, aspect) {
        return Some(standing);
    }
    // All hold the same, and the merge has had nothing to decide.
    Some(at.all_writers(at.compared, aspect)).filter(|writers| !writers.is_empty())
}

fn content_writers(writers: &PathWriters) -> &[Writer] {
    writers.content.as_deref().unwrap_or_default()
}
