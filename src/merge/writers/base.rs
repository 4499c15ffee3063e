//! The base of a merge of two parties.
//!
//! An entry is *known* if one party holds it, and the other has seen all its writers. The base has
//! the known entries, and whatever else a party has is its own change. A common ancestor only fills
//! in the old entry at a path that both have changed, for the sake of modes, text merges and moves.

use std::cell::{Cell, OnceCell};

use foldhash::HashSet;

use super::draft::{Choice, Draft};
use super::holdings::{Aspect, AtPath, Party, holdings_by_path};
use crate::history::{Writer, WriterRole};
use crate::merge::metadata::with_neutral_metadata;
use crate::tree::{Content, Delta, Entry, Inconsistent};

/// Returns the base of merging `parties`, as changes from the fork.
///
/// `read_ancestor` returns the changes from the fork to their common ancestor, if that is at hand.
/// It is called only if the writers leave something open.
pub fn base_from_writers<E: From<Inconsistent>>(
    parties: [&Party; 2],
    read_ancestor: impl FnOnce() -> Result<Option<Delta>, E>,
) -> Result<Delta, E> {
    let mut finder = BaseFinder {
        parties,
        ancestor: None,
        wants_ancestor: Cell::new(false),
        differing_contents: OnceCell::new(),
    };
    let without_ancestor = finder.find()?;
    if !finder.wants_ancestor.get() {
        return Ok(without_ancestor);
    }
    finder.ancestor = read_ancestor()?;
    if finder.ancestor.is_none() {
        return Ok(without_ancestor);
    }
    Ok(finder.find()?)
}

struct BaseFinder<'a> {
    parties: [&'a Party; 2],
    /// The changes from the fork to the common ancestor.
    ancestor: Option<Delta>,
    /// Whether an entry of the common ancestor has been asked for.
    wants_ancestor: Cell<bool>,
    /// For each party, the contents that it has at paths where the other has something else.
    differing_contents: OnceCell<[HashSet<Content>; 2]>,
}

impl BaseFinder<'_> {
    fn find(&self) -> Result<Delta, Inconsistent> {
        let compared = self.ancestor.clone().unwrap_or_default();
        let mut draft = Draft::default();
        for at in holdings_by_path(&self.parties, &compared) {
            let Some(in_fork) = at.in_fork else {
                continue;
            };
            let choice = self.choose(&at, in_fork);
            draft.push(at.path, in_fork, choice, self.dir_at(&at));
        }
        draft.finish()
    }

    fn choose(&self, at: &AtPath<'_>, in_fork: &Entry) -> Choice {
        let entries = [0, 1].map(|party| at.holdings[party].entry);
        let have_same_value = entries[0].value() == entries[1].value();
        // A directory that both have kept may hold paths that nobody has touched.
        let is_kept_dir = have_same_value && entries[0].is_dir() && in_fork.is_dir();
        let known = match [0, 1].map(|party| self.is_known(at, party)) {
            [true, false] => Some(entries[0]),
            [false, true] => Some(entries[1]),
            [true, true] if have_same_value => Some(entries[0]),
            [false, false] if is_kept_dir => Some(entries[0]),
            // If each has dropped what the other holds, both entries count as changes.
            [true, true] | [false, false] => None,
        };
        if let Some(known) = known {
            return Choice::Firm(self.with_known_metadata(at, known));
        }

        // What both have removed is of interest only to a move, and so only if something is new.
        let old = if entries.iter().all(|entry| entry.is_empty()) {
            self.ancestor.as_ref().map(|_| at.compared)
        } else {
            self.in_ancestor(at)
        };
        // If a party holds the old value, and that is not known, then it has written it anew.
        let old = old.filter(|old| entries.iter().all(|held| held.value() != old.value()));
        Choice::Tentative(old.cloned().unwrap_or(Entry::Empty))
    }

    /// Whether `party` holds something, and the other party has seen all that wrote it.
    fn is_known(&self, at: &AtPath<'_>, party: usize) -> bool {
        let holding = &at.holdings[party];
        if holding.entry.is_empty() {
            return false;
        }
        let writers = holding.new_writers(Aspect::Content);
        let mut news = writers.to_vec();
        news.retain(|writer| !self.is_accounted_for(at, party, writer));
        // A replica that joins with a file which the others have already adds nothing to it.
        let is_only_repeated = news.len() < writers.len()
            && news.iter().all(|writer| writer.role == WriterRole::Joined);
        news.is_empty() || is_only_repeated
    }

    /// Whether what `writer` did for `party` is no news to the other party.
    fn is_accounted_for(&self, at: &AtPath<'_>, party: usize, writer: &Writer) -> bool {
        let other = 1 - party;
        let entry = at.holdings[party].entry;
        let other_unseen = at.holdings[other].unseen;
        if other_unseen.has_seen(writer.round) {
            return true;
        }
        match writer.role {
            WriterRole::Wrote | WriterRole::Joined => false,
            WriterRole::MayHaveWritten => self
                .in_ancestor(at)
                .is_some_and(|old| old.value() == entry.value()),
            // The other party has made a merge of its own for the same cause. If it has the version
            // nowhere, a person has done away with it since. If it has it elsewhere, that merge has
            // chosen another path, and to follow both merges would leave the version at neither.
            WriterRole::Carried { cause } => {
                other_unseen.has_seen(cause) && !self.holds_elsewhere(other, entry)
            }
        }
    }

    /// Whether `party` has the content of `entry` at some path where the two parties differ.
    fn holds_elsewhere(&self, party: usize, entry: &Entry) -> bool {
        let contents = self.differing_contents.get_or_init(|| {
            let mut contents: [HashSet<Content>; 2] = Default::default();
            for at in holdings_by_path(&self.parties, &Delta::default()) {
                if !at.all_hold(at.holdings[0].entry, Aspect::Content) {
                    for (of_party, holding) in contents.iter_mut().zip(&at.holdings) {
                        of_party.extend(holding.entry.content().cloned());
                    }
                }
            }
            contents
        });
        entry
            .content()
            .is_some_and(|content| contents[party].contains(content))
    }

    /// Returns the entry with the value of `known`, and the metadata that both parties have seen.
    fn with_known_metadata(&self, at: &AtPath<'_>, known: &Entry) -> Entry {
        if at.all_hold(known, Aspect::Metadata) {
            return known.clone();
        }
        let has_known_metadata = |party: usize| {
            let holding = &at.holdings[party];
            let other_unseen = at.holdings[1 - party].unseen;
            let mut writers = holding.new_writers(Aspect::Metadata).iter();
            holding.holds(known, Aspect::Content)
                && writers.all(|writer| other_unseen.has_seen(writer.round))
        };
        match [0, 1].map(has_known_metadata) {
            [true, false] => return at.holdings[0].entry.clone(),
            [false, true] => return at.holdings[1].entry.clone(),
            _ => {}
        }
        match self.in_ancestor(at) {
            Some(old) if old.value() == known.value() => old.clone(),
            _ => with_neutral_metadata(known, [0, 1].map(|party| at.holdings[party].entry)),
        }
    }

    /// Returns the entry that the base gets here, if it must have a directory for what is below.
    fn dir_at(&self, at: &AtPath<'_>) -> Option<Entry> {
        if self.ancestor.is_some() && at.compared.is_dir() {
            return Some(at.compared.clone());
        }
        let entries = [0, 1].map(|party| at.holdings[party].entry);
        let dir = entries.into_iter().find(|entry| entry.is_dir())?;
        Some(with_neutral_metadata(dir, entries))
    }

    /// Returns the entry in the common ancestor, if that has been read.
    fn in_ancestor<'e>(&self, at: &AtPath<'e>) -> Option<&'e Entry> {
        self.wants_ancestor.set(true);
        self.ancestor.as_ref().map(|_| at.compared)
    }
}
