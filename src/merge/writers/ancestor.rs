//! The last tree that two parties had in common, if the rounds for it are still at hand.

use super::draft::{Choice, Draft};
use super::holdings::{Aspect, AtPath, Party, holdings_by_path};
use crate::history::{History, RoundId, RoundSource, TreeView};
use crate::tree::{Delta, Entry};

/// Returns the tree of all that both the rounds `first` and the rounds `second` have seen, or
/// `None` if that has been folded away.
///
/// If there are several latest common rounds, each path gets what a merge of them would leave
/// there. That is worked out in one step, and conflict copies are left out.
pub fn ancestor_tree<S: RoundSource>(
    history: &mut History,
    source: &S,
    first: &[RoundId],
    second: &[RoundId],
) -> Result<Option<TreeView>, S::Error> {
    let Some(ancestors) = history.common_ancestors(source, first, second)? else {
        return Ok(None);
    };
    if let [only] = ancestors[..] {
        return Ok(Some(only.into()));
    }
    let (fork, parties) = Party::load(history, source, &ancestors)?;
    let parties: Vec<&Party> = parties.iter().collect();
    let nothing = Delta::default();
    let mut draft = Draft::default();
    for at in holdings_by_path(&parties, &nothing) {
        let Some(in_fork) = at.in_fork else {
            continue;
        };
        let choice = match latest_entry(&at) {
            Some(entry) => Choice::Firm(entry.clone()),
            None => Choice::Tentative(Entry::Empty),
        };
        let mut entries = at.holdings.iter().map(|holding| holding.entry);
        let dir = entries.find(|entry| entry.is_dir()).cloned();
        draft.push(at.path, in_fork, choice, dir);
    }
    Ok(Some(TreeView {
        round: fork,
        delta: draft.finish()?,
    }))
}

/// Returns the entry that no party has replaced. Of several, it is the one that wins a conflict.
fn latest_entry<'a>(at: &AtPath<'a>) -> Option<&'a Entry> {
    let stands = |entry: &Entry, aspect: Aspect| {
        at.all_hold(entry, aspect) || !at.standing_writers(entry, aspect).is_empty()
    };
    let entries = at.holdings.iter().map(|holding| holding.entry);
    entries
        .filter(|entry| !entry.is_empty() && stands(entry, Aspect::Content))
        .max_by_key(|&entry| {
            let file = entry.file().map(|file| (file.mtime, &file.content));
            (entry.is_dir(), stands(entry, Aspect::Metadata), file)
        })
}
