//! What an undo does to the versions that people wrote.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::history::{Note, Round, RoundId, TreeView};
use crate::replica::HistorySource;
use crate::sync::error::Error;
use crate::sync::report::RemovedWork;
use crate::sync::undo::undoing::Undoing;
use crate::tree::{Change, Content, Delta, Entry, File, Path, names};

impl<R: HistorySource + ?Sized> Undoing<'_, R> {
    /// Returns the versions that people wrote in the rounds `brought`, and that the `undo` takes out
    /// of the tree. One that it only moves is not among them.
    pub(super) fn removed_work(&self, brought: &[Round], undo: &Delta) -> Vec<RemovedWork> {
        let mut by_content: HashMap<&Content, &Note> = HashMap::new();
        // A merge of several people's edits has a content that none of them wrote.
        let mut by_path: HashMap<&Path, &Note> = HashMap::new();
        for round in brought
            .iter()
            .filter(|round| round.note().found_on.is_some())
        {
            for change in round.delta().iter().filter(|change| change.is_command()) {
                if let Some(content) = change.after.content() {
                    by_content.insert(content, round.note());
                    by_path.insert(&change.path, round.note());
                }
            }
        }
        let mut names = self.names.clone();
        names.add_authors(brought.iter().map(Round::note));

        let remaining: HashSet<&Content> =
            undo.iter().filter_map(|it| it.after.content()).collect();
        let mut removed = Vec::new();
        for change in undo.iter() {
            if let Some(content) = change.before.content()
                && !remaining.contains(content)
                && let Some(note) = by_content.get(content).or(by_path.get(&change.path))
                && let Some(author) = names.author_of(note)
            {
                let path = change.path.clone();
                removed.push(RemovedWork { path, author });
            }
        }
        removed
    }

    /// Returns the versions that the sync discarded at paths which the `undo` does not change. Each
    /// comes as its path, and the creation of its conflict copy.
    ///
    /// The sync has `brought` some rounds and led to `after`. `reversal` would take back all of it.
    pub(super) fn discarded_versions(
        &mut self,
        brought: &[Round],
        after: RoundId,
        reversal: &Delta,
        undo: &Delta,
    ) -> Result<Vec<(Path, Change)>, Error> {
        let mut by_copy: BTreeMap<Path, (&Path, &File)> = BTreeMap::new();
        for (path, file) in final_versions(brought, reversal) {
            if undo.at(path).is_none() {
                let first_attempt = 0;
                by_copy.insert(
                    names::copy_path(path, &file.content, first_attempt),
                    (path, file),
                );
            }
        }
        if by_copy.is_empty() {
            return Ok(Vec::new());
        }

        let originals: Vec<Path> = by_copy.values().map(|(path, _)| (*path).clone()).collect();
        let repositories = self.repositories_holding(&originals, after)?;
        let mut nearby: Vec<Path> = by_copy.keys().cloned().collect();
        nearby.extend(originals.iter().filter_map(Path::parent));
        nearby.extend(originals);
        let tree = TreeView {
            round: Some(after),
            delta: undo.clone(),
        };
        let deep = false;
        let present = self.history.look_up(self.source, &tree, &nearby, deep)?;
        let entry_at = |path: &Path| present.at(path).map(|creation| &creation.after);

        let mut discarded = Vec::new();
        for (copy, (path, file)) in by_copy {
            let is_still_there = entry_at(path).and_then(Entry::content) == Some(&file.content);
            let dir = path.parent().unwrap_or_default();
            let has_place = entry_at(&copy).is_none()
                && (dir.is_root() || entry_at(&dir).is_some_and(Entry::is_dir));
            let unlinked = File {
                link: None,
                ..file.clone()
            };
            let creation = Change {
                path: copy,
                before: Entry::Empty,
                after: unlinked.into(),
            };
            // A program owns what is in these, and has no use for a copy of one part.
            let alone = Delta::from_log(vec![creation.clone()])?;
            let is_in_a_whole = repositories.iter().any(|dir| dir.is_above(path))
                || !(self.atomic_dirs)(&alone).is_empty();
            if has_place && !is_still_there && !is_in_a_whole {
                discarded.push((path.clone(), creation));
            }
        }
        Ok(discarded)
    }
}

/// Returns the files that people wrote in the rounds `brought`, without those that someone then
/// replaced, and those that `reversal` finds in the result.
fn final_versions<'a>(brought: &'a [Round], reversal: &'a Delta) -> Vec<(&'a Path, &'a File)> {
    let mut accounted_for: HashSet<&Content> = HashSet::new();
    accounted_for.extend(reversal.iter().filter_map(|change| change.before.content()));
    let mut written = Vec::new();
    for round in brought.iter().filter(|round| round.note().author.is_some()) {
        // What a newcomer had may be an old version, which gave way for that reason.
        let is_joining = round.is_joining();
        for change in round.delta().iter().filter(|change| change.is_command()) {
            accounted_for.extend(change.before.content());
            if !is_joining && let Some(file) = change.after.file() {
                written.push((&change.path, file.as_ref()));
            }
        }
    }
    written.retain(|(_, file)| !accounted_for.contains(&file.content));
    written
}
