//! Telling whether one commit descends from another.

use std::collections::{BinaryHeap, HashMap, HashSet, VecDeque};

use gix_hash::ObjectId;

use crate::git::objects::Objects;

/// By how many seconds a commit is taken to be dated at most before one that it descends from.
const MAX_CLOCK_ERROR: i64 = 30 * 86_400;

/// Whether `ancestor` is in the history of `descendant`. Returns `None` if `objects` lack `descendant`.
///
/// It goes back from both at once, the latest commit first, and stops when all that is left is in the
/// history of `ancestor`. So it reads little more than what lies between the two. The dates of commits
/// decide only how long that takes.
pub fn is_ancestor(
    objects: &Objects<'_>,
    ancestor: ObjectId,
    descendant: ObjectId,
) -> Option<bool> {
    if !objects.contains(descendant) {
        return None;
    }
    // A repository that has a commit has its history too.
    if !objects.contains(ancestor) {
        return Some(false);
    }
    let mut walk = Walk {
        objects,
        commits: HashMap::new(),
        queue: BinaryHeap::new(),
        open_count: 0,
    };
    walk.reach(ancestor, Line::Ancestor);
    walk.reach(descendant, Line::Descendant);
    while walk.open_count > 0
        && let Some((_time, id)) = walk.queue.pop()
    {
        let (line, parents) = walk.take(id);
        if line == Line::Descendant && parents.contains(&ancestor) {
            return Some(true);
        }
        for parent in parents {
            walk.reach(parent, line);
        }
    }
    Some(ancestor == descendant)
}

/// Whether `ancestor` is in the history of `descendant`, where `objects` have only the newer commits.
/// `is_behind` answers that for each older commit that the walk comes to.
pub fn is_ancestor_across(
    objects: &Objects<'_>,
    ancestor: ObjectId,
    descendant: ObjectId,
    is_behind: impl Fn(ObjectId) -> bool,
) -> bool {
    // If the sides have diverged, the walk must not go on through all of a pack with the whole history.
    let time_of_ancestor = objects
        .commit(ancestor)
        .map_or(i64::MIN, |commit| commit.time);
    let earliest_time = time_of_ancestor.saturating_sub(MAX_CLOCK_ERROR);
    let mut seen = HashSet::from([descendant]);
    let mut queue = VecDeque::from([descendant]);
    let mut older = Vec::new();
    while let Some(id) = queue.pop_front() {
        if id == ancestor {
            return true;
        }
        match objects.commit(id) {
            Some(commit) if commit.time < earliest_time => {}
            Some(commit) => queue.extend(
                commit
                    .parents
                    .into_iter()
                    .filter(|&parent| seen.insert(parent)),
            ),
            None => older.push(id),
        }
    }
    older.into_iter().any(is_behind)
}

/// From which of the two commits a commit has been reached.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Line {
    /// From the possible ancestor, and maybe from the other too. No path to the ancestor leads through it.
    Ancestor,
    /// So far, only from the possible descendant.
    Descendant,
}

struct Walk<'a> {
    objects: &'a Objects<'a>,
    /// Each commit that has been reached, with its parents for as long as it is in the queue.
    commits: HashMap<ObjectId, (Line, Option<Vec<ObjectId>>)>,
    /// The commits whose parents are still to be reached, with their times.
    queue: BinaryHeap<(i64, ObjectId)>,
    /// How many of those are on [`Line::Descendant`].
    open_count: usize,
}

impl Walk<'_> {
    /// Notes that the commit `id` is on `line`, and queues it if it is new.
    fn reach(&mut self, id: ObjectId, line: Line) {
        if let Some((known_line, parents)) = self.commits.get_mut(&id) {
            if *known_line == Line::Descendant && line == Line::Ancestor && parents.is_some() {
                *known_line = Line::Ancestor;
                self.open_count -= 1;
            }
            return;
        }
        // The history of a shallow clone ends at a commit that is missing.
        let Some(commit) = self.objects.commit(id) else {
            return;
        };
        self.commits.insert(id, (line, Some(commit.parents)));
        self.queue.push((commit.time, id));
        if line == Line::Descendant {
            self.open_count += 1;
        }
    }

    /// Returns the line and the parents of a commit that has just left the queue.
    fn take(&mut self, id: ObjectId) -> (Line, Vec<ObjectId>) {
        let (line, parents) = self
            .commits
            .get_mut(&id)
            .expect("a queued commit has been reached");
        if *line == Line::Descendant {
            self.open_count -= 1;
        }
        (*line, parents.take().unwrap_or_default())
    }
}
