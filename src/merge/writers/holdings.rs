//! What each party of a merge holds at each path, and which of its writers still count.

use crate::history::{History, Line, PathWriters, RoundId, RoundSource, Unseen, Writer, WriterSet};
use crate::tree::{Change, Delta, Entry, Path};

/// A round that is being merged, or the result of merging some rounds.
#[derive(Clone)]
pub struct Party {
    /// Its changes and their writers, since the fork.
    pub line: Line,
    pub unseen: Unseen,
}

/// One of the two parts of an entry, each of which has writers of its own.
#[derive(Clone, Copy)]
pub enum Aspect {
    /// The kind and the content.
    Content,
    Metadata,
}

/// What one party has at one path.
pub struct Holding<'a> {
    pub entry: &'a Entry,
    /// It is `None` if nothing has been written here since the fork.
    writers: Option<&'a PathWriters>,
    pub unseen: &'a Unseen,
}

/// What all parties have at one path.
pub struct AtPath<'a> {
    pub path: &'a Path,
    /// The entry in the fork. It is `None` if all have the fork's entry, which is then not known.
    /// In that case, the other entries here are placeholders that are equal to one another.
    pub in_fork: Option<&'a Entry>,
    /// The holding of each party, in their order.
    pub holdings: Vec<Holding<'a>>,
    /// The entry in the tree that the parties are compared with.
    pub compared: &'a Entry,
}

impl Party {
    /// Returns the fork of the rounds `ids`, and each of them as a party.
    pub fn load<S: RoundSource>(
        history: &mut History,
        source: &S,
        ids: &[RoundId],
    ) -> Result<(Option<RoundId>, Vec<Self>), S::Error> {
        let (fork, lines) = history.lines(source, ids)?;
        let unseen = history.unseen(source, ids)?;
        let pairs = lines.into_iter().zip(unseen);
        let parties = pairs.map(|(line, unseen)| Self { line, unseen });
        Ok((fork, parties.collect()))
    }
}

/// Returns what `parties` hold at each path that one of them has touched, or that `compared`
/// changes, in the order of the paths. `compared` leads from the fork to one more tree.
pub fn holdings_by_path<'a>(
    parties: &[&'a Party],
    compared: &'a Delta,
) -> impl Iterator<Item = AtPath<'a>> + use<'a> {
    let mut cursors: Vec<Cursor<'a>> = parties.iter().copied().map(Cursor::new).collect();
    let mut compared = &compared[..];
    std::iter::from_fn(move || {
        let next_paths = cursors.iter().filter_map(Cursor::next_path);
        let path = next_paths.chain(compared.first().map(path_of)).min()?;

        let compared_change = take_change(&mut compared, path);
        let mut changes = cursors.iter().filter_map(|cursor| cursor.changes.first());
        let any_change = compared_change.or(changes.find(|change| change.path == *path));
        let in_fork = any_change.map(|change| &change.before);
        let unchanged = in_fork.unwrap_or(&Entry::Empty);
        let holdings = cursors
            .iter_mut()
            .map(|cursor| cursor.take(path, unchanged));
        Some(AtPath {
            path,
            in_fork,
            holdings: holdings.collect(),
            compared: compared_change.map_or(unchanged, |change| &change.after),
        })
    })
}

/// The part of a party's line that has not been visited.
struct Cursor<'a> {
    changes: &'a [Change],
    writers: &'a [PathWriters],
    unseen: &'a Unseen,
}

impl<'a> Cursor<'a> {
    fn new(party: &'a Party) -> Self {
        Self {
            changes: &party.line.delta,
            writers: &party.line.writers,
            unseen: &party.unseen,
        }
    }

    /// Returns the first path that is left. Each path with a change also has writers.
    fn next_path(&self) -> Option<&'a Path> {
        self.writers.first().map(|writers| &writers.path)
    }

    /// Moves past `path`, and returns the holding there. `unchanged` is the entry in the fork.
    fn take(&mut self, path: &Path, unchanged: &'a Entry) -> Holding<'a> {
        let change = take_change(&mut self.changes, path);
        let mut writers = None;
        if self.next_path() == Some(path) {
            writers = self.writers.split_off_first();
        }
        Holding {
            entry: change.map_or(unchanged, |change| &change.after),
            writers,
            unseen: self.unseen,
        }
    }
}

fn path_of(change: &Change) -> &Path {
    &change.path
}

/// Removes the first of `changes` and returns it, if it is at `path`.
fn take_change<'a>(changes: &mut &'a [Change], path: &Path) -> Option<&'a Change> {
    if changes.first()?.path != *path {
        return None;
    }
    changes.split_off_first()
}

impl<'a> Holding<'a> {
    /// Returns the writers of one aspect, or `None` if they are those that it has in the fork. All
    /// parties have seen those.
    pub fn writers(&self, aspect: Aspect) -> Option<&'a WriterSet> {
        match aspect {
            Aspect::Content => self.writers?.content.as_ref(),
            Aspect::Metadata => self.writers?.metadata.as_ref(),
        }
    }

    /// Returns the writers of one aspect, unless they are those that it has in the fork.
    pub fn new_writers(&self, aspect: Aspect) -> &'a [Writer] {
        self.writers(aspect).map_or(&[], |set| set)
    }

    /// Whether this is the same as `entry`, as far as one aspect goes.
    pub fn holds(&self, entry: &Entry, aspect: Aspect) -> bool {
        match aspect {
            Aspect::Content => self.entry.value() == entry.value(),
            Aspect::Metadata => self.entry == entry,
        }
    }

    /// Whether the party has seen `writer` put `entry` here, and has since done away with that.
    fn has_dropped(&self, writer: &Writer, entry: &Entry, aspect: Aspect) -> bool {
        if !self.unseen.has_seen(writer.round) {
            return false;
        }
        if !self.holds(entry, aspect) {
            return true;
        }
        // The writers in the fork are not known, and `writer` may be one of them.
        let Some(own_writers) = self.writers(aspect) else {
            return false;
        };
        own_writers.iter().all(|own| own.round != writer.round)
    }
}

impl AtPath<'_> {
    /// Returns the *standing* writers of `entry` here: those that a party has for it, and that no
    /// party has seen and then dropped. They are sorted.
    pub fn standing_writers(&self, entry: &Entry, aspect: Aspect) -> Vec<Writer> {
        let mut writers = self.all_writers(entry, aspect);
        writers.retain(|writer| {
            let mut holdings = self.holdings.iter();
            !holdings.any(|holding| holding.has_dropped(writer, entry, aspect))
        });
        writers
    }

    /// Returns the writers that the parties which hold `entry` have for it, sorted.
    pub fn all_writers(&self, entry: &Entry, aspect: Aspect) -> Vec<Writer> {
        let mut writers = Vec::new();
        for holding in &self.holdings {
            if holding.holds(entry, aspect) {
                writers.extend_from_slice(holding.new_writers(aspect));
            }
        }
        writers.sort_unstable();
        writers.dedup();
        writers
    }

    /// Whether every party has the same as `entry`, as far as one aspect goes.
    pub fn all_hold(&self, entry: &Entry, aspect: Aspect) -> bool {
        let mut holdings = self.holdings.iter();
        holdings.all(|holding| holding.holds(entry, aspect))
    }
}
