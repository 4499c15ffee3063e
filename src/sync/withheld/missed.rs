//! The files that were added and deleted while an archive was away. It gets them all the same.
//!
//! The difference between its round and the new one does not show them, so the rounds in between are read.

use std::collections::{HashMap, HashSet};

use crate::config::patterns::{Pattern, touched_dirs};
use crate::config::rules::is_rule_file;
use crate::git::{dirs_of_heads, possible_heads_above};
use crate::history::Round;
use crate::replica::{self, Problem, ProblemKind, RecordedReplica, Role};
use crate::sync::error::Error;
use crate::sync::index::PerReplica;
use crate::sync::roster::Roster;
use crate::sync::withheld::trees::{Level, Trees};
use crate::tree::names::{ancestors, copy_path, top_around, uppermost};
use crate::tree::tally::sources_of_moves;
use crate::tree::{Attributes, Change, Content, Delta, Entry, Hash, Mode, Path};

/// What one archive has missed.
#[derive(Default)]
pub struct Missed {
    /// The changes that deleted the files which some replica can still supply, the newest file first.
    deletions: Vec<Change>,
    /// The contents of all the files that were deleted meanwhile, including those that it has.
    deleted_contents: HashSet<Content>,
    /// The directories that were deleted meanwhile, as they were.
    deleted_dirs: HashMap<Path, Entry>,
    /// A note for each file that no replica can supply.
    pub notes: Vec<Problem>,
}

/// Returns what each archive has missed in its `lacking_rounds`, which together make the changes
/// `to_result`. One that is in its first sync has missed nothing.
pub fn find_missed(
    roster: &Roster,
    replicas: &mut PerReplica<Box<dyn RecordedReplica + '_>>,
    lacking_rounds: &PerReplica<Vec<Round>>,
    to_result: &PerReplica<Delta>,
    atomic: &[Pattern],
) -> Result<PerReplica<Missed>, Error> {
    let mut all_missed = PerReplica::new();
    for (&index, replica) in replicas.iter() {
        let profile = replica.profile();
        if profile.role == Role::Archive && profile.settled.is_some() && !profile.is_read_only {
            let rounds = &lacking_rounds[&index];
            let missed = missed_by(replica.as_ref(), rounds, &to_result[&index], atomic);
            all_missed.insert(index, missed.map_err(|error| roster.error(index, error))?);
        }
    }

    let hash_of = |deletion: &Change| deletion.before.content_to_send().map(|(hash, _size)| hash);
    for missed in all_missed.values_mut() {
        let mut not_found: Vec<Hash> = missed.deletions.iter().filter_map(hash_of).collect();
        for (&index, replica) in replicas.iter_mut() {
            if not_found.is_empty() {
                break;
            }
            let found = replica.find(&not_found);
            let mut found = found
                .map_err(|error| roster.error(index, error))?
                .into_iter();
            not_found.retain(|_| found.next() != Some(true));
        }

        let not_found: HashSet<Hash> = not_found.into_iter().collect();
        let is_gone = |it: &mut Change| hash_of(it).is_some_and(|hash| not_found.contains(&hash));
        for deletion in missed.deletions.extract_if(.., is_gone) {
            missed.notes.push(Problem {
                path: deletion.path,
                kind: ProblemKind::NotArchived,
            });
        }
    }
    Ok(all_missed)
}

/// Returns what `archive` has missed in `rounds`, whether or not it can still be had.
fn missed_by(
    archive: &dyn RecordedReplica,
    rounds: &[Round],
    to_result: &Delta,
    atomic: &[Pattern],
) -> Result<Missed, replica::Error> {
    let mut missed = Missed::default();
    let mut whole_dirs = Vec::new();
    for round in rounds.iter().filter(|round| !round.is_merge()) {
        let delta = round.delta();
        whole_dirs.extend(dirs_of_heads(delta));
        whole_dirs.extend(touched_dirs(atomic, delta));
        let moved = sources_of_moves(delta);
        for change in delta.iter() {
            if change.before.is_dir() && !change.after.is_dir() {
                missed
                    .deleted_dirs
                    .insert(change.path.clone(), change.before.clone());
            }
            if let Some(content) = change.before.content()
                && change.after.file().is_none()
                && !moved.contains(&change.path)
            {
                missed.deleted_contents.insert(content.clone());
                missed.deletions.push(change.clone());
            }
        }
    }
    if missed.deletions.is_empty() {
        return Ok(missed);
    }

    // What arrives, and what the archive keeps anyway, is not missed.
    let mut not_missed: HashSet<&Content> = HashSet::new();
    for change in to_result.iter() {
        not_missed.extend(change.after.content());
        if change.after.file().is_none() {
            not_missed.extend(change.before.content());
        }
    }
    missed.deletions.retain(|deletion| {
        let content = deletion.before.content();
        let was_there = to_result
            .at(&deletion.path)
            .is_some_and(|it| it.before.content() == content);
        content.is_some_and(|content| !not_missed.contains(content))
            && !was_there
            && archive.profile().selection.selects(&deletion.path)
            && !is_rule_file(&deletion.path)
    });

    // Old parts of a repository or an atomic directory would not fit the rest.
    let heads = possible_heads_above(missed.deletions.iter().map(|it| &it.path));
    if !heads.is_empty() {
        let deep = false;
        whole_dirs.extend(dirs_of_heads(&archive.look_up(&heads, deep)?));
    }
    let whole_dirs = uppermost(whole_dirs);
    missed
        .deletions
        .retain(|deletion| top_around(&whole_dirs, &deletion.path).is_none());

    let mtime = |deletion: &Change| deletion.before.file().map(|file| file.mtime);
    missed
        .deletions
        .sort_by_key(|it| (std::cmp::Reverse(mtime(it)), it.path.clone()));
    Ok(missed)
}

impl Missed {
    /// Adds the files to an archive's `trees`, as deletions that it leaves undone. One whose name is taken
    /// becomes a conflict copy, unless it is a later version of what has that name.
    pub fn add_to(&self, trees: &mut Trees<'_>) -> Result<(), replica::Error> {
        let mut paths = HashSet::new();
        for deletion in &self.deletions {
            paths.extend(places_for(deletion));
            paths.extend(ancestors(&deletion.path).filter(|dir| !dir.is_root()));
        }
        let paths = Vec::from_iter(paths);
        let mut received = Additions::read(trees, Level::Received, &paths)?;
        let mut intended = Additions::read(trees, Level::Intended, &paths)?;
        let deep = false;
        let in_round = trees.look_up(Level::Round, &paths, deep)?;

        for deletion in &self.deletions {
            for path in places_for(deletion) {
                let present = [received.at(&path), intended.at(&path)];
                if present
                    .iter()
                    .any(|it| it.content() == deletion.before.content())
                {
                    break;
                }
                let is_free = present.iter().all(Entry::is_empty) && in_round.at(&path).is_none();
                let is_earlier_version = path == deletion.path
                    && present[0] == present[1]
                    && self.was_replaced(&present[0], &path, trees);
                let fits = received.has_room_for(&path) && intended.has_room_for(&path);
                if !fits || !(is_free || is_earlier_version) {
                    continue;
                }

                for dir in ancestors(&path).filter(|dir| !dir.is_root()) {
                    let existing = [received.at(&dir), intended.at(&dir)];
                    let mut known = existing.iter().chain(self.deleted_dirs.get(&dir));
                    let entry = known.find(|entry| entry.is_dir()).cloned();
                    let entry = entry.unwrap_or(Entry::Dir(Mode::UNSET, Attributes::NONE));
                    for additions in [&mut received, &mut intended] {
                        if additions.at(&dir).is_empty() {
                            additions.put(&dir, entry.clone());
                        }
                    }
                }
                received.put(&path, deletion.before.clone());
                intended.put(&path, deletion.before.clone());
                break;
            }
        }
        trees.change(Level::Received, &Delta::from_log(received.log)?)?;
        trees.change(Level::Intended, &Delta::from_log(intended.log)?)
    }

    /// Whether `entry`, which the archive has kept at `path` in this sync, left history by an edit.
    fn was_replaced(&self, entry: &Entry, path: &Path, trees: &Trees<'_>) -> bool {
        let change = trees.changes_at(Level::Round).at(path);
        change.is_some_and(|change| change.before == *entry && change.after.is_empty())
            && entry
                .content()
                .is_some_and(|it| !self.deleted_contents.contains(it))
    }
}

/// Returns where the file of `deletion` may be put, the best place first: at its own path, as a conflict
/// copy beside that, and as one in the root, in case a file has taken the name of its directory.
fn places_for(deletion: &Change) -> Vec<Path> {
    let mut places = vec![deletion.path.clone()];
    if let Some(content) = deletion.before.content() {
        let first_attempt = 0;
        let copy = copy_path(&deletion.path, content, first_attempt);
        let in_root = Path::root().join(copy.name());
        places.push(copy);
        places.extend(in_root);
    }
    places
}

/// Part of one tree, while entries are put into it.
struct Additions {
    entries: HashMap<Path, Entry>,
    log: Vec<Change>,
}

impl Additions {
    fn read(trees: &Trees<'_>, level: Level, paths: &[Path]) -> Result<Self, replica::Error> {
        let deep = false;
        let creations = trees.look_up(level, paths, deep)?;
        let entries = creations
            .iter()
            .map(|it| (it.path.clone(), it.after.clone()));
        Ok(Self {
            entries: entries.collect(),
            log: Vec::new(),
        })
    }

    fn at(&self, path: &Path) -> Entry {
        self.entries.get(path).cloned().unwrap_or(Entry::Empty)
    }

    /// Whether no file is where `path` needs a directory.
    fn has_room_for(&self, path: &Path) -> bool {
        ancestors(path).all(|dir| self.at(&dir).file().is_none())
    }

    fn put(&mut self, path: &Path, entry: Entry) {
        self.log.push(Change {
            path: path.clone(),
            before: self.at(path),
            after: entry.clone(),
        });
        self.entries.insert(path.clone(), entry);
    }
}
