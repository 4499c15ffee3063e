//! The k-way merge of sorted sets, one node at a time, by a tournament.

use std::hint::select_unpredictable;

use crate::{CanonicalSet, Command, Path, refluence::Submitted};

pub(crate) struct Interleave<'a, F> {
    /// What is left of each set.
    rests: Vec<&'a [Command<F>]>,
    /// The sort prefix of each set's next path. It decides most matches without a look at the path.
    prefixes: Vec<u128>,
    /// A binary tree in an array, with the sets as leaves. Each node holds the set that won below it.
    winners: Vec<usize>,
}

impl<'a, F> Interleave<'a, F> {
    pub fn new(sets: &[&'a CanonicalSet<F>]) -> Self {
        let mut rests: Vec<&[Command<F>]> = sets.iter().map(|set| set.iter().as_slice()).collect();
        let leaves = rests.len().next_power_of_two();
        rests.resize(leaves, &[]);
        let (prefixes, winners) = (
            rests.iter().copied().map(prefix).collect(),
            (0..leaves).chain(0..leaves).collect(),
        );
        let mut tournament = Self {
            rests,
            prefixes,
            winners,
        };
        (1..leaves).rev().for_each(|node| tournament.play(node));
        tournament
    }

    /// The left set wins a tie, so each node's commands come in the order of their sets.
    fn play(&mut self, node: usize) {
        let (left, right) = (self.winners[2 * node], self.winners[2 * node + 1]);
        let (one, other) = (self.prefixes[left], self.prefixes[right]);
        let right_wins = if (one == other) & !is_whole(one) {
            self.path(right)
                .is_some_and(|path| self.path(left).is_none_or(|rival| path < rival))
        } else {
            other < one
        };
        self.winners[node] = select_unpredictable(right_wins, right, left);
    }

    fn path(&self, set: usize) -> Option<&'a Path> {
        self.rests[set].first().map(|command| &command.path)
    }

    pub fn next_path(&self) -> Option<&'a Path> {
        self.path(self.winners[1])
    }

    /// Appends the commands on the next path.
    pub fn take_node(&mut self, node: &mut Vec<Submitted<'a, F>>) {
        let (path, wanted) = (self.next_path(), self.prefixes[self.winners[1]]);
        loop {
            let set = self.winners[1];
            let same = self.prefixes[set] == wanted && (is_whole(wanted) || self.path(set) == path);
            let (true, [command, rest @ ..]) = (same, self.rests[set]) else {
                return;
            };
            node.push(Submitted { set, command });
            (self.rests[set], self.prefixes[set]) = (rest, prefix(rest));
            let mut above = (self.rests.len() + set) / 2;
            while above > 0 {
                self.play(above);
                above /= 2;
            }
        }
    }
}

/// A set that has ended loses to every other.
fn prefix<F>(rest: &[Command<F>]) -> u128 {
    rest.first()
        .map_or(u128::MAX, |command| command.path.sort_prefix())
}

/// No path has two zero bytes in a row, so these are padding, and the prefix is the whole path.
fn is_whole(prefix: u128) -> bool {
    prefix as u16 == 0
}
