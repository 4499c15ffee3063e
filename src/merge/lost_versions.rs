//! Which missing versions can be given up without asking every replica.

use std::collections::{HashMap, HashSet};

use crate::history::{Note, Round};
use crate::tree::{Change, Content, Entry, Path, names};

/// A version under its real name: conflict tags are taken off the path.
type Version<'a> = (Path, &'a Content);

fn version<'a>(path: &Path, content: &'a Content) -> Version<'a> {
    let real = path
        .names()
        .try_fold(Path::root(), |dir, name| dir.join(names::original(name)));
    (real.unwrap_or_else(|_| path.clone()), content)
}

/// Those of `missing` that only replicas which are present have written. As they no longer have them,
/// people there have replaced or deleted them.
pub fn abandoned(
    rounds: &[Round],
    missing: &[(Path, Content)],
    is_present: impl Fn(&Note) -> bool,
) -> Vec<(Path, Content)> {
    let contents: HashSet<&Content> = missing.iter().map(|(_, content)| content).collect();
    let mut verdicts: HashMap<Version<'_>, bool> = HashMap::new();
    // A checkpoint does not tell who wrote what it holds.
    for round in rounds
        .iter()
        .filter(|round| round.note().author.is_some() || round.folded().is_some())
    {
        let versions = |side: fn(&Change) -> &Entry| -> HashSet<Version<'_>> {
            let commands = round.delta().iter().filter(|change| change.is_command());
            let missed = |change| {
                side(change)
                    .content()
                    .filter(|content| contents.contains(content))
            };
            commands
                .filter_map(|change| Some(version(&change.path, missed(change)?)))
                .collect()
        };
        // A move between a name and its conflict copy is no writing.
        for written in &versions(|change| &change.after) - &versions(|change| &change.before) {
            *verdicts.entry(written).or_insert(true) &= is_present(round.note());
        }
    }
    missing
        .iter()
        .filter(|(path, content)| verdicts.get(&version(path, content)) == Some(&true))
        .cloned()
        .collect()
}
