//! The conflict graph, and resolving it one choice at a time.

use std::{error::Error, fmt, iter::successors};

use crate::{CanonicalSet, Command, Path, Union};

impl<'a, F> Union<'a, F> {
    /// The edges of the conflict graph, each once and lazily, with the upper or lesser command first.
    /// Its vertices are [`Union::iter`], and its maximal independent sets are the mergers.
    ///
    /// Linear in the commands and the edges. There may be quadratically many edges.
    pub fn conflicts(&self) -> impl Iterator<Item = [&'a Command<F>; 2]> {
        self.edges(|_| true)
    }

    /// The edges between the commands that are `alive`.
    fn edges(
        &self,
        alive: impl Fn(usize) -> bool + Copy,
    ) -> impl Iterator<Item = [&'a Command<F>; 2]> {
        // For each node, the nearest one above with a command that leaves no directory.
        let mut closers: Vec<Option<usize>> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            closers.push(node.parent.and_then(|up| {
                if self.split_at_dir(up).0.any(alive) {
                    Some(up)
                } else {
                    closers[up]
                }
            }));
        }
        let closers = std::sync::Arc::new(closers);
        (0..self.len())
            .filter(move |&lower| alive(lower))
            .flat_map(move |lower| {
                let (node, closers) = (self.node_of[lower], closers.clone());
                let first = closers[node].filter(|_| !self.commands[lower].after.is_empty());
                let above = successors(first, move |&up| closers[up])
                    .flat_map(|up| self.split_at_dir(up).0);
                let uppers = above
                    .chain(self.nodes[node].commands.start..lower)
                    .filter(move |&upper| alive(upper));
                uppers.map(move |upper| [self.commands[upper], self.commands[lower]])
            })
    }

    /// All that conflicts with one command, in sorted order.
    fn neighbours(&self, position: usize) -> impl Iterator<Item = usize> {
        let (node, after) = (self.node_of[position], &self.commands[position].after);
        let mut above: Vec<usize> = successors(
            self.nodes[node].parent.filter(|_| !after.is_empty()),
            |&up| self.nodes[up].parent,
        )
        .collect();
        above.reverse();
        let own = self.nodes[node].commands.clone();
        let below = own.end..if after.is_dir() {
            own.end
        } else {
            self.nodes[self.nodes[node].end - 1].commands.end
        };
        let above = above.into_iter().flat_map(|up| self.split_at_dir(up).0);
        above
            .chain(own.filter(move |&other| other != position))
            .chain(below.filter(|&lower| !self.commands[lower].after.is_empty()))
    }

    /// Starts a guided resolution, with every conflict open.
    pub fn resolution(&self) -> Resolution<'_, 'a, F> {
        Resolution {
            union: self,
            discarded: vec![false; self.len()],
            choices: Vec::new(),
        }
    }
}

/// Conflicts settled one at a time, each with its consequences known beforehand (section 3.6).
/// Whatever is chosen, the result is a merger, and every merger can be reached.
pub struct Resolution<'u, 'a, F> {
    union: &'u Union<'a, F>,
    discarded: Vec<bool>,
    /// What each choice so far discarded.
    choices: Vec<Vec<usize>>,
}

/// The command on this node was never submitted, or an earlier choice discarded it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unavailable(pub Path);

impl<'a, F: Ord + Clone> Resolution<'_, 'a, F> {
    /// The conflicts that are still open, lazily, as [`Union::conflicts`] gives them.
    pub fn open(&self) -> impl Iterator<Item = [&'a Command<F>; 2]> {
        self.union.edges(|position| !self.discarded[position])
    }

    /// Whether the command was submitted, and is not discarded.
    pub fn is_available(&self, command: &Command<F>) -> bool {
        self.union
            .position(command)
            .is_some_and(|position| !self.discarded[position])
    }

    /// What choosing `winner` would discard, sorted. It costs the commands at, above and below its node.
    pub fn would_discard(&self, winner: &Command<F>) -> Result<Vec<&'a Command<F>>, Unavailable> {
        Ok(self
            .losers(winner)?
            .into_iter()
            .map(|loser| self.union.commands[loser])
            .collect())
    }

    /// Keeps `winner` for good, and discards all that conflicts with it.
    pub fn choose(&mut self, winner: &Command<F>) -> Result<(), Unavailable> {
        let losers = self.losers(winner)?;
        losers
            .iter()
            .for_each(|&loser| self.discarded[loser] = true);
        self.choices.push(losers);
        Ok(())
    }

    /// Takes back the last choice. `false` if there is none.
    pub fn undo(&mut self) -> bool {
        self.choices
            .pop()
            .map(|losers| {
                losers
                    .into_iter()
                    .for_each(|loser| self.discarded[loser] = false)
            })
            .is_some()
    }

    /// The merger, once no conflict is open.
    pub fn merger(&self) -> Option<CanonicalSet<F>> {
        self.open().next().is_none().then(|| {
            self.union
                .collect((0..self.union.len()).filter(|&position| !self.discarded[position]))
        })
    }

    fn losers(&self, winner: &Command<F>) -> Result<Vec<usize>, Unavailable> {
        let position = self
            .union
            .position(winner)
            .filter(|&position| !self.discarded[position]);
        let neighbours = self
            .union
            .neighbours(position.ok_or_else(|| Unavailable(winner.path.clone()))?);
        Ok(neighbours.filter(|&other| !self.discarded[other]).collect())
    }
}

impl fmt::Display for Unavailable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "the command on {} was not submitted, or has been discarded",
            self.0
        )
    }
}

impl Error for Unavailable {}
