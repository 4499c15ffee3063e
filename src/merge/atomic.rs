//! Atomic directories: where sides disagree within one, it goes through the merger as one file value.

use std::collections::{BTreeMap, HashMap};

use crate::merge::conflict::ConflictVersion;
use crate::merge::sides::Base;
use crate::tree::{Change, Content, Delta, Entry, File, Hash, Inconsistent, Mode, Path};

/// No file has this size.
const WHOLE_TREE: u64 = u64::MAX;

/// Whether this entry stands for a whole atomic directory.
#[deprecated(note = "match on ConflictVersion")]
pub fn is_whole_tree(entry: &Entry) -> bool {
    entry.regular().is_some_and(|(_, size)| size == WHOLE_TREE)
}

/// Returns an entry, which may stand for an atomic directory, as it is shown outside this module.
pub fn describe(entry: &Entry) -> ConflictVersion {
    match (entry.file(), entry.regular()) {
        (Some(file), Some((digest, WHOLE_TREE))) => ConflictVersion::AtomicDirectory {
            digest,
            newest_mtime: file.mtime,
        },
        _ => ConflictVersion::Entry(entry.clone()),
    }
}

#[derive(Default)]
pub struct Collapsed {
    /// Each contested directory, with all that the base has at and below it, as creations.
    bases: BTreeMap<Path, Delta>,
    /// The tree that each stand-in stands for.
    trees: HashMap<Content, Delta>,
}

impl Collapsed {
    /// `touched` gives the atomic directories that a side changes.
    pub fn of<E: From<Inconsistent>>(
        sides: &[Delta],
        touched: &dyn Fn(&Delta) -> Vec<Path>,
        base: Base<'_, E>,
    ) -> Result<Self, E> {
        let mut dirs: Vec<Path> = sides.iter().flat_map(touched).collect();
        dirs.sort();
        dirs.dedup_by(|later, earlier| crate::tree::names::is_within(later, earlier));
        dirs.retain(|dir| {
            let commands = |side| {
                Delta::within(side, dir)
                    .iter()
                    .filter(|change| change.is_command())
                    .map(|change| (&change.path, change.after.value()))
            };
            let mut active = sides.iter().filter(|side| commands(side).next().is_some());
            active
                .next()
                .is_some_and(|first| active.any(|other| !commands(other).eq(commands(first))))
        });
        let found = if dirs.is_empty() {
            Delta::default()
        } else {
            base(&dirs, true)?
        };
        let bases = dirs
            .into_iter()
            .map(|dir| Ok((dir.clone(), Delta::from_log(found.within(&dir).to_vec())?)));
        Ok(Self {
            bases: bases.collect::<Result<_, Inconsistent>>()?,
            trees: HashMap::new(),
        })
    }

    /// The side with one change, at most, for each contested directory.
    pub fn collapse(&mut self, side: &Delta) -> Result<Delta, Inconsistent> {
        if self.bases.is_empty() {
            return Ok(side.clone());
        }
        let (mut log, mut next) = (Vec::new(), 0);
        for (dir, base) in &self.bases {
            let span = side.span(dir);
            log.extend_from_slice(&side[next..span.start]);
            next = span.end;
            let tree = Delta::from_log([&base[..], &side[span]].concat())?;
            let (before, after) = (stand_in(base), stand_in(&tree));
            if let Some(content) = after.content().filter(|_| is_whole_tree(&after)) {
                // Equal trees may differ in attributes. The choice must not depend on the order of the sides.
                let encoded = |tree: &Delta| postcard::to_stdvec(tree).unwrap_or_default();
                let known = self.trees.entry(content.clone()).or_insert(tree.clone());
                *known = std::cmp::max_by_key(known.clone(), tree, encoded);
            }
            log.extend((before.value() != after.value()).then(|| Change {
                path: dir.clone(),
                before,
                after,
            }));
        }
        log.extend_from_slice(&side[next..]);
        Delta::from_log(log)
    }

    pub fn expand(&self, merged: Delta) -> Result<Delta, Inconsistent> {
        if self.bases.is_empty() {
            return Ok(merged);
        }
        // All that goes, first: a copy may take the name of a directory whose contents go one by one.
        let (mut going, mut coming) = (Vec::new(), Vec::new());
        for Change {
            path,
            before,
            after,
        } in merged.iter().cloned()
        {
            match self.bases.get(&path) {
                Some(base) => going.extend(base.iter().map(Change::inverse)),
                None => going.push(Change {
                    path: path.clone(),
                    before,
                    after: Entry::Empty,
                }),
            }
            match after.content().and_then(|content| self.trees.get(content)) {
                Some(tree) => coming.extend(tree.iter().filter_map(|c| {
                    Some(Change {
                        path: c.path.rebase(&tree[0].path, &path)?,
                        ..c.clone()
                    })
                })),
                None => coming.extend((!after.is_empty()).then_some(Change {
                    path,
                    before: Entry::Empty,
                    after,
                })),
            }
        }
        going.append(&mut coming);
        Delta::from_log(going)
    }
}

/// For a directory, a file with the hash of its names and contents, and its newest mtime.
fn stand_in(tree: &Delta) -> Entry {
    let Some(top) = tree.first().filter(|top| top.after.is_dir()) else {
        return tree.first().map_or(Entry::Empty, |top| top.after.clone());
    };
    let mut hasher = blake3::Hasher::new();
    for Change { path, after, .. } in tree.iter() {
        let name = path
            .rebase(&top.path, &Path::root())
            .unwrap_or_default()
            .to_bytes();
        hasher.update(&postcard::to_stdvec(&(name, after.content())).unwrap_or_default());
    }
    let mtime = tree
        .iter()
        .filter_map(|change| Some(change.after.file()?.mtime))
        .max()
        .unwrap_or_default();
    File {
        content: Content::Regular {
            hash: Hash::from(hasher.finalize()),
            size: WHOLE_TREE,
        },
        mode: Mode::UNSET,
        mtime,
        link: None,
        attributes: crate::tree::Attributes::NONE,
    }
    .into()
}
