//! What a run of rounds has changed, and who has written each entry that it touched.

use crate::history::round::Round;
use crate::history::writers::{DefaultWriters, PathWriters, Writer, WriterSet, writers_at};
use crate::tree::{Delta, Inconsistent};

/// The net effect of rounds that follow one another, each as the first parent of the next.
///
/// The tree before the first of them is the line's *start*. A path that the line does not mention
/// has the entry and the writers that it has there.
#[derive(Clone, Debug, Default)]
pub struct Line {
    /// The changes since the start.
    pub delta: Delta,
    /// The writers at each path in `delta`, and at each whose entry has been written anew without
    /// changing. They are sorted by path.
    pub writers: Vec<PathWriters>,
}

impl Line {
    /// Returns the line of `rounds`, of which the oldest comes first.
    pub fn of(rounds: &[Round]) -> Result<Self, Inconsistent> {
        let delta = Delta::chain(rounds.iter().map(Round::delta))?;
        let mut writers = Vec::new();
        for round in rounds {
            let defaults = DefaultWriters::new(round.as_writer());
            writers.extend(round.delta().iter().map(|change| defaults.of(change)));
            writers.extend_from_slice(round.listed_writers());
        }
        // The sort is stable, so what is said of each path stays in the order in which it was said.
        writers.sort_by(|first, second| first.path.cmp(&second.path));
        writers.dedup_by(|later, earlier| {
            let is_same_path = later.path == earlier.path;
            if is_same_path {
                earlier.update(later);
            }
            is_same_path
        });
        // What has come and gone again leaves no trace.
        writers.retain(|at| !at.is_of_nothing() || delta.at(&at.path).is_some());
        Ok(Self { delta, writers })
    }

    /// Returns the writers that a round must list, so that it turns the line `before` into this
    /// one. The round is `own`, and has the changes `delta`.
    pub fn writers_to_list(&self, before: &Self, own: Writer, delta: &Delta) -> Vec<PathWriters> {
        let defaults = DefaultWriters::new(own);
        let mut listed = Vec::new();
        for wanted in &self.writers {
            let mut unlisted = match writers_at(&before.writers, &wanted.path) {
                Some(earlier) => earlier.clone(),
                None => PathWriters {
                    path: wanted.path.clone(),
                    content: None,
                    metadata: None,
                },
            };
            if let Some(change) = delta.at(&wanted.path) {
                unlisted.update(&defaults.of(change));
            }
            let content = unless_equal(&wanted.content, &unlisted.content);
            let metadata = unless_equal(&wanted.metadata, &unlisted.metadata);
            if !wanted.is_of_nothing() && (content.is_some() || metadata.is_some()) {
                listed.push(PathWriters {
                    path: unlisted.path,
                    content,
                    metadata,
                });
            }
        }
        listed
    }
}

/// Returns the `wanted` writers, unless they are the ones that the path has `anyway`.
fn unless_equal(wanted: &Option<WriterSet>, anyway: &Option<WriterSet>) -> Option<WriterSet> {
    if wanted == anyway {
        return None;
    }
    wanted.clone()
}
