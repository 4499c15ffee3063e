//! Going through the past of a local folder, a page of rounds or one directory at a time.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use crate::history::{Author, Graph, Round, RoundId};
use crate::ops::moment::{Moment, round_at, round_starting_with};
use crate::ops::overview::LocalFolder;
use crate::replica::folder::DirEntries;
use crate::sync::Error;
use crate::tree::tally::sources_of_moves;
use crate::tree::{Entry, Path};

/// The history of a folder.
pub struct Past<'a> {
    folder: &'a LocalFolder,
    graph: Graph,
    /// The ids of all rounds but the origins, each before its parents.
    newest_first: Vec<RoundId>,
}

/// A round, with its author under the name that tells it from the other replicas.
pub struct PastRound {
    pub round: Round,
    pub author: Option<Author>,
}

/// One name in a directory at some round.
pub struct PastEntry {
    pub path: Path,
    pub entry: Entry,
    /// Set if it had been deleted by then.
    pub deletion: Option<Deletion>,
    /// Whether the folder leaves it to other replicas now.
    pub is_not_held: bool,
}

/// When something was deleted.
#[derive(Clone, Copy)]
pub struct Deletion {
    /// The seconds since 1970.
    pub time: i64,
    /// The last round that had it.
    pub last_round: RoundId,
}

impl<'a> Past<'a> {
    pub fn of(folder: &'a LocalFolder) -> Result<Self, Error> {
        let graph = folder.graph()?;
        let mut newest_first = graph.newest_first(folder.profile().at);
        newest_first.retain(|&id| !graph.is_origin(id));
        Ok(Self {
            folder,
            graph,
            newest_first,
        })
    }

    /// Returns the ids of the rounds, the newest first.
    pub fn ids(&self) -> &[RoundId] {
        &self.newest_first
    }

    /// Returns the position of a round in [`Past::ids`], or their number if it is not among them.
    pub fn position_of(&self, id: RoundId) -> usize {
        self.newest_first
            .iter()
            .take_while(|&&other| other != id)
            .count()
    }

    /// Returns the rounds at these `positions` in [`Past::ids`].
    pub fn rounds(&self, positions: Range<usize>) -> Result<Vec<PastRound>, Error> {
        let rounds = self.read(self.newest_first.get(positions).unwrap_or_default())?;
        let mut names = self.folder.names();
        names.add_authors(rounds.iter().map(Round::note));
        let with_author = |round: Round| PastRound {
            author: names.author_of(round.note()),
            round,
        };
        Ok(rounds.into_iter().map(with_author).collect())
    }

    /// Returns when a round was made, in seconds since 1970.
    pub fn time_of(&self, id: RoundId) -> Result<i64, Error> {
        self.folder
            .state
            .time_of(id)
            .map_err(|error| self.folder.error(error))
    }

    /// Returns the round that `moment` means.
    pub fn find(&self, moment: &Moment) -> Result<RoundId, Error> {
        match moment {
            Moment::Round(prefix) => round_starting_with(prefix, &self.newest_first),
            Moment::Time(time) => {
                let rounds = self.read(&self.newest_first)?;
                round_at(*time, rounds, &self.graph, self.folder.profile().id)
            }
        }
    }

    /// Returns what `dir` had in `round`, and what had been deleted from it by then, sorted by path.
    pub fn list(&self, dir: &Path, round: RoundId) -> Result<Vec<PastEntry>, Error> {
        let in_last_round = self.folder.state.entries_in(dir);
        let DirEntries {
            mut entries,
            not_held,
        } = in_last_round.map_err(|error| self.folder.error(error))?;
        let route = self
            .graph
            .find_route(Some(self.folder.profile().at), Some(round));
        for &id in &route.undo {
            for change in self.read_one(id)?.delta().directly_in(dir) {
                entries.insert(change.path.clone(), change.before.clone());
            }
        }
        for &id in &route.redo {
            for change in self.read_one(id)?.delta().directly_in(dir) {
                entries.insert(change.path.clone(), change.after.clone());
            }
        }

        let mut listed = self.deleted_from(dir, round)?;
        for (path, entry) in entries {
            if !entry.is_empty() {
                let present = PastEntry {
                    is_not_held: not_held.contains(&path),
                    path: path.clone(),
                    entry,
                    deletion: None,
                };
                listed.insert(path, present);
            }
        }
        Ok(listed.into_values().collect())
    }

    /// Returns the last version of each name that had left `dir` by `round`, other than by a rename.
    fn deleted_from(&self, dir: &Path, round: RoundId) -> Result<BTreeMap<Path, PastEntry>, Error> {
        let mut deleted = BTreeMap::new();
        let mut seen = HashSet::new();
        for id in self.graph.newest_first(round) {
            // A merge only repeats deletions. A first round has none, and is by far the largest.
            let &[last_round] = self.graph.parents(id) else {
                continue;
            };
            if self.graph.is_origin(last_round) {
                continue;
            }
            let round = self.read_one(id)?;
            let mut removals = Vec::from_iter(round.delta().directly_in(dir));
            removals.retain(|change| change.after.is_empty() && seen.insert(change.path.clone()));
            if removals.is_empty() {
                continue;
            }
            let moved = sources_of_moves(round.delta());
            let time = round.note().time;
            for removal in removals {
                if !moved.contains(&removal.path) {
                    let entry = PastEntry {
                        path: removal.path.clone(),
                        entry: removal.before.clone(),
                        deletion: Some(Deletion { time, last_round }),
                        is_not_held: false,
                    };
                    deleted.insert(removal.path.clone(), entry);
                }
            }
        }
        Ok(deleted)
    }

    fn read(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        ids.iter().map(|&id| self.read_one(id)).collect()
    }

    fn read_one(&self, id: RoundId) -> Result<Round, Error> {
        self.folder
            .state
            .round(id)
            .map_err(|error| self.folder.error(error))
    }
}
