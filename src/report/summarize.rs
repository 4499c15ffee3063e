//! A delta as people would tell it: moves as moves, and whole subtrees in one line.

use std::collections::HashMap;

use crate::tree::{Change, Content, Delta, Path, names};

pub struct Item<'a> {
    pub change: &'a Change,
    /// Where it was moved from.
    pub from: Option<&'a Path>,
    /// How many paths below it this item also stands for.
    pub inside: usize,
}

/// A subtree that comes or goes whole is one item if it has more than `fold_over` paths in it.
pub fn outline(delta: &Delta, fold_over: usize) -> Vec<Item<'_>> {
    let sources = pair_moves(delta);
    let mut is_source = vec![false; delta.len()];
    sources
        .values()
        .for_each(|&source| is_source[source] = true);
    let (mut items, mut position) = (Vec::new(), 0);
    while let Some(change) = delta.get(position) {
        let below = position + 1..if change.is_command() {
            delta.span(&change.path).end
        } else {
            position + 1
        };
        let from = sources.get(&position).copied();
        let whole = match from {
            Some(_) => fold_over < usize::MAX,
            None => {
                below.len() > fold_over && !below.clone().any(|inner| sources.contains_key(&inner))
            }
        };
        let inside = if whole {
            below.clone().filter(|&inner| !is_source[inner]).count()
        } else {
            0
        };
        if !is_source[position] && change.matters() {
            items.push(Item {
                change,
                from: from.map(|source| &delta[source].path),
                inside,
            });
        }
        position = if whole { below.end } else { position + 1 };
    }
    items
}

/// For each creation that is a move, the position of its removal.
fn pair_moves(delta: &Delta) -> HashMap<usize, usize> {
    let (mut sources, mut taken) = (HashMap::new(), vec![false; delta.len()]);
    let mut gone: HashMap<&Content, Vec<usize>> = HashMap::new();
    for (position, change) in delta
        .iter()
        .enumerate()
        .rev()
        .filter(|(_, change)| change.after.is_empty())
    {
        change
            .before
            .content()
            .into_iter()
            .for_each(|content| gone.entry(content).or_default().push(position));
    }
    for (target, change) in delta
        .iter()
        .enumerate()
        .filter(|(_, change)| change.before.is_empty() && change.after.is_dir() && !gone.is_empty())
    {
        let to = delta.span(&change.path);
        // Its rarest file tells best where it may have come from.
        let rarity = |inner: &&Change| {
            inner
                .after
                .content()
                .map_or(usize::MAX, |content| gone.get(content).map_or(0, Vec::len))
        };
        let Some(probe) = (!sources.contains_key(&target))
            .then(|| delta[to.clone()].iter().min_by_key(rarity))
            .flatten()
        else {
            continue;
        };
        let levels = probe.path.depth() - change.path.depth();
        let candidates = probe
            .after
            .content()
            .and_then(|content| gone.get(content))
            .into_iter()
            .flatten()
            .rev()
            .take(16);
        let dirs = candidates.filter_map(|&file| names::upwards(&delta[file].path).nth(levels));
        let fits = |from: &std::ops::Range<usize>| {
            let same = |(old, new): (usize, usize)| {
                let moved = delta[old]
                    .path
                    .rebase(&delta[from.start].path, &change.path);
                !taken[old]
                    && delta[old].after.is_empty()
                    && delta[old].before.value() == delta[new].after.value()
                    && moved.as_ref() == Some(&delta[new].path)
            };
            from.len() == to.len() && from.clone().zip(to.clone()).all(same)
        };
        if let Some(from) = dirs.map(|dir| delta.span(&dir)).find(fits) {
            from.clone().for_each(|old| taken[old] = true);
            sources.extend(to.zip(from));
        }
    }
    for (target, change) in delta
        .iter()
        .enumerate()
        .filter(|(_, change)| change.before.is_empty())
    {
        let candidates = change
            .after
            .content()
            .filter(|_| !sources.contains_key(&target))
            .and_then(|content| gone.get_mut(content));
        sources.extend(
            candidates
                .and_then(|list| std::iter::from_fn(|| list.pop()).find(|&old| !taken[old]))
                .map(|source| (target, source)),
        );
    }
    sources
}
