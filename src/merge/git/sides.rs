//! The versions of one repository that the sides of a merge have.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::format::delta::DeltaV1;
use crate::git::refs::Target;
use crate::git::{HEAD, INDEX, ObjectId, PACKED_REFS, Part, WORKTREES, in_dir};
use crate::merge::base::ReadBase;
use crate::merge::policy::{MergePolicy, Preference, ReplicaChanges};
use crate::merge::repository_reader::RepositoryReader;
use crate::tree::{Change, Delta, Entry, Inconsistent, Path, Time};

/// What the sides have done to one repository.
pub struct RepositorySides<'a> {
    pub git_dir: &'a Path,
    /// The sides that have changed a kind or a content in it. Where no rule decides, the first wins.
    pub active: Vec<Side>,
    /// The changes of the other sides, which are to metadata alone.
    pub passive: Vec<Change>,
    /// What the base has at the paths that the merge looks at.
    base: BTreeMap<Path, Entry>,
    pub reader: &'a dyn RepositoryReader,
}

/// One side's changes in a repository.
pub struct Side {
    pub changes: Delta,
    /// The position of the first preference that favours the side, or more than any.
    pub preference: usize,
}

impl<'a> RepositorySides<'a> {
    /// Takes from each of `sides` its changes in `git_dir`, and reads from the base what else is needed.
    pub fn load<E: From<Inconsistent>>(
        git_dir: &'a Path,
        sides: &[Delta],
        replica_changes: &[ReplicaChanges],
        policy: &MergePolicy<'a>,
        read_base: ReadBase<'_, E>,
    ) -> Result<Self, E> {
        let needed = [
            HEAD,
            INDEX,
            PACKED_REFS,
            "logs/refs/stash",
            "rebase-apply",
            "rebase-merge",
            "refs",
            WORKTREES,
        ]
        .map(|name| in_dir(git_dir, name));
        let deep = true;
        let mut base = BTreeMap::new();
        for creation in read_base(&needed, deep)?.iter() {
            base.insert(creation.path.clone(), creation.after.clone());
        }
        let mut active = Vec::new();
        let mut passive = Vec::new();
        for side in sides {
            let changes = side.restricted(std::slice::from_ref(git_dir), deep);
            for change in changes.iter() {
                base.insert(change.path.clone(), change.before.clone());
            }
            if changes.iter().any(Change::is_command) {
                let preference = preference_for(&changes, sides, replica_changes, policy);
                active.push(Side {
                    changes,
                    preference,
                });
            } else {
                passive.extend_from_slice(&changes);
            }
        }
        active.sort_by_cached_key(|side| {
            // The last key only makes the order independent of the one in which the sides were given.
            let encoded = postcard::to_stdvec(&DeltaV1(side.changes.clone()));
            let latest_work = Reverse(side.time_of_latest_work(git_dir));
            (
                side.preference,
                latest_work,
                encoded.expect("every frozen type can be encoded"),
            )
        });
        passive.sort_by_key(|change| {
            (
                change.path.clone(),
                change.after.mode(),
                change.after.attributes().clone(),
                change.after.link(),
                change.after.file().map(|file| file.mtime),
            )
        });
        Ok(Self {
            git_dir,
            active,
            passive,
            base,
            reader: policy.repositories,
        })
    }

    /// Takes `changes` into the base. The caller makes the active sides start from there.
    pub fn change_base(&mut self, changes: &Delta) {
        for change in changes.iter() {
            self.base.insert(change.path.clone(), change.after.clone());
        }
        self.passive
            .retain(|change| changes.at(&change.path).is_none());
    }

    pub fn in_base(&self, path: &Path) -> &Entry {
        self.base.get(path).unwrap_or(&Entry::Empty)
    }

    /// Returns the paths at and below `dir` that the base has, as far as the merge has read them.
    pub fn base_paths_within(&self, dir: &Path) -> impl Iterator<Item = &Path> {
        let from_dir = self.base.range(dir..).map(|(path, _)| path);
        from_dir.take_while(move |path| *path == dir || dir.is_above(path))
    }

    /// Returns what `side` has at `path`.
    pub fn entry<'s>(&'s self, side: &'s Side, path: &Path) -> &'s Entry {
        match side.changes.at(path) {
            Some(change) => &change.after,
            None => self.in_base(path),
        }
    }

    /// Returns the changes of kind or content at `path`, the winning side's first.
    pub fn commands_at(&self, path: &Path) -> Vec<&Change> {
        let changes = self.active.iter().filter_map(|side| side.changes.at(path));
        changes.filter(|change| change.is_command()).collect()
    }

    /// Returns the sorted paths of this `part` at which some side has changed a kind or a content.
    pub fn changed_paths(&self, part: Part) -> Vec<&Path> {
        let changes = self.active.iter().flat_map(|side| side.changes.iter());
        let commands = changes.filter(|change| change.is_command());
        let mut paths: Vec<&Path> = commands.map(|change| &change.path).collect();
        paths.sort();
        paths.dedup();
        paths.retain(|path| Part::of(self.git_dir, path) == part);
        paths
    }

    /// Returns the bytes of the file `entry` at `path`, if they can be had. Where there is nothing, there
    /// are none.
    pub fn read(&self, path: &Path, entry: &Entry) -> Option<Vec<u8>> {
        if entry.is_empty() {
            return Some(Vec::new());
        }
        match entry.inline_bytes() {
            Some(bytes) => Some(bytes.to_vec()),
            None => self.reader.read(path, entry.content()?),
        }
    }

    /// Returns what the ref or the `HEAD` `entry` at `path` points to.
    pub fn target(&self, path: &Path, entry: &Entry) -> Option<Target> {
        Target::parse(&self.read(path, entry)?)
    }

    /// Whether `ancestor` is `descendant`, or is known to be in its history.
    pub fn is_ancestor(&self, ancestor: ObjectId, descendant: ObjectId) -> bool {
        if ancestor == descendant {
            return true;
        }
        let objects = in_dir(self.git_dir, "objects");
        let changes = self
            .active
            .iter()
            .flat_map(|side| side.changes.within(&objects));
        let new_objects: Vec<&Change> = changes
            .filter(|change| change.after.regular().is_some())
            .collect();
        self.reader
            .is_ancestor(self.git_dir, ancestor, descendant, &new_objects)
    }
}

impl Side {
    /// Returns when the side last moved a branch or changed a checkout. What git fetches or packs by
    /// itself does not count.
    fn time_of_latest_work(&self, git_dir: &Path) -> Option<Time> {
        let branches = in_dir(git_dir, "refs/heads");
        let is_work = |change: &&Change| {
            let is_its_part = branches.is_above(&change.path)
                || Part::of(git_dir, &change.path) == Part::Checkout;
            change.is_command() && is_its_part
        };
        let files = self
            .changes
            .iter()
            .filter(is_work)
            .filter_map(|change| change.after.file());
        files.map(|file| file.mtime).max()
    }
}

/// Returns the position of the first preference for a replica that has made one of `changes` which no
/// other of the `sides` has made.
fn preference_for(
    changes: &Delta,
    sides: &[Delta],
    replica_changes: &[ReplicaChanges],
    policy: &MergePolicy<'_>,
) -> usize {
    if changes
        .iter()
        .any(|change| (policy.is_left_out)(&change.path))
    {
        return usize::MAX;
    }
    let has_made = |delta: &Delta, change: &Change| {
        let own = delta.at(&change.path);
        own.is_some_and(|own| own.after.value() == change.after.value())
    };
    let is_by = |replica: &ReplicaChanges| {
        changes.iter().any(|change| {
            let makers = sides.iter().filter(|side| has_made(side, change));
            change.is_command() && makers.count() == 1 && has_made(&replica.delta, change)
        })
    };
    let favours_it = |preference: &Preference| {
        let mut replicas = replica_changes.iter();
        replicas
            .any(|replica| *preference == Preference::Replica(replica.replica) && is_by(replica))
    };
    policy
        .preferences
        .iter()
        .position(favours_it)
        .unwrap_or(usize::MAX)
}
