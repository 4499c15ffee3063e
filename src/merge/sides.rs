//! One k-way merge: the structure through the algebra, then attributes, then conflict copies.

use std::sync::Arc;

use refluent_algebra::{Command, Union, Value};

use crate::merge::atomic::{Collapsed, describe};
use crate::merge::choose_merger::Contest;
pub use crate::merge::conflict::Conflict;
use crate::merge::policy::{ContentMerger, MergePolicy, ReplicaChanges};
use crate::merge::{copies, metadata};
use crate::tree::{Change, Content, Delta, Entry, File, Inconsistent, Path};

#[derive(Default)]
pub struct Merged {
    /// From the base to the merged tree.
    pub delta: Delta,
    pub conflicts: Vec<Conflict>,
}

/// Reads the base tree at these paths, and if asked all below them, as creations.
pub type Base<'a, E> = &'a mut dyn FnMut(&[Path], bool) -> Result<Delta, E>;

/// Merges what each side did to one base tree. The order of the sides does not matter.
pub fn merge<E: From<Inconsistent>>(
    sides: &[Delta],
    voices: &[ReplicaChanges],
    policy: &MergePolicy<'_>,
    base: Base<'_, E>,
) -> Result<Merged, E> {
    let sides: Vec<Delta> = sides
        .iter()
        .filter(|side| !side.is_empty())
        .cloned()
        .collect();
    if sides.len() < 2 {
        return Ok(Merged {
            delta: Delta::chain(&sides)?,
            conflicts: Vec::new(),
        });
    }
    let mut collapsed = Collapsed::of(&sides, policy.touched_atomic_dirs, base)?;
    let sides = sides
        .iter()
        .map(|side| collapsed.collapse(side))
        .collect::<Result<Vec<_>, _>>()?;
    let blends = policy
        .merge_contents
        .map(|blend| blends(&sides, blend))
        .transpose()?
        .unwrap_or_default();
    let sides = sides
        .iter()
        .map(|side| blended(side, &blends))
        .collect::<Result<Vec<_>, _>>()?;
    let voice = |voice: &ReplicaChanges| {
        Ok(ReplicaChanges {
            member: voice.member,
            delta: blended(&collapsed.collapse(&voice.delta)?, &blends)?,
        })
    };
    let voices = voices
        .iter()
        .map(voice)
        .collect::<Result<Vec<_>, Inconsistent>>()?;

    let (mut merged, losers) = settle(&sides, &voices, policy)?;
    merged
        .conflicts
        .extend(blends.iter().map(|blend| Conflict::Merged {
            path: blend.path.clone(),
        }));
    merged.delta = collapsed.expand(copies::place(
        (&merged.delta, &sides),
        losers,
        base,
        &mut merged.conflicts,
    )?)?;
    Ok(merged)
}

fn by_path(sides: &[Delta]) -> Vec<&Change> {
    let mut all: Vec<&Change> = sides.iter().flat_map(|side| side.iter()).collect();
    all.sort_by(|a, b| a.path.cmp(&b.path));
    all
}

/// The merged version of each file that several sides edited. They then all make that one edit.
fn blends(sides: &[Delta], blend: ContentMerger<'_>) -> Result<Delta, Inconsistent> {
    let is_text = |entry: &Entry| entry.regular().is_some() && !crate::merge::is_whole_tree(entry);
    let one = |node: &[&Change]| {
        let Change { path, before, .. } = node
            .first()
            .filter(|first| node.len() > 1 && is_text(&first.before))?;
        let edits = node
            .iter()
            .filter(|change| change.is_command() && is_text(&change.after));
        let mut versions: Vec<&File> = edits
            .filter_map(|change| Some(&**change.after.file()?))
            .collect();
        let latest = File::clone(
            versions
                .iter()
                .max_by_key(|file| (file.mtime, &file.content))?,
        );
        versions.sort_by_key(|file| &file.content);
        versions.dedup_by_key(|file| &file.content);
        let content = (versions.len() > 1).then(|| blend(path, before.file()?, &versions))??;
        Some(Change {
            path: path.clone(),
            before: Entry::Empty,
            after: File { content, ..latest }.into(),
        })
    };
    Delta::from_log(
        by_path(sides)
            .chunk_by(|a, b| a.path == b.path)
            .filter_map(one)
            .collect(),
    )
}

fn blended(side: &Delta, blends: &Delta) -> Result<Delta, Inconsistent> {
    let amend = |blend: &Change| {
        let (own, merged) = (
            side.at(&blend.path)
                .filter(|own| own.is_command() && own.after.regular().is_some())?,
            blend.after.file()?,
        );
        let after = File {
            content: merged.content.clone(),
            mtime: merged.mtime,
            ..File::clone(own.after.file()?)
        }
        .into();
        Some(Change {
            path: own.path.clone(),
            before: own.after.clone(),
            after,
        })
    };
    side.then(&Delta::from_log(blends.iter().filter_map(amend).collect())?)
}

/// The merged changes before any conflict copy, and the versions that need one.
fn settle(
    sides: &[Delta],
    voices: &[ReplicaChanges],
    policy: &MergePolicy<'_>,
) -> Result<(Merged, Vec<copies::Loser>), Inconsistent> {
    let (all, sets) = (
        by_path(sides),
        sides
            .iter()
            .map(Delta::commands)
            .collect::<Result<Vec<_>, _>>()?,
    );
    let union = Union::new(&sets).map_err(|witness| Inconsistent(witness.to_string()))?;
    let (merger, overruled) = Contest {
        union: &union,
        all: &all,
        voices,
    }
    .decide(policy);

    let (mut changes, mut conflicts, mut losers) = (Vec::new(), Vec::new(), Vec::new());
    let mut decided = merger.iter().peekable();
    let (mut survivor, mut closed): (Option<&Path>, Option<&Path>) = (None, None);
    for node in all.chunk_by(|a, b| a.path == b.path) {
        let Change { path, before, .. } = node[0];
        let value = decided
            .next_if(|command| command.path == *path)
            .map_or(before.value(), |command| command.after);
        let mut after = metadata::merge(node, value);
        if let Some(mode) = metadata::stay_closed(path, before, &after, sides) {
            after = Entry::Dir(mode, after.attributes().clone());
            conflicts.push(Conflict::Opening {
                path: path.clone(),
                mode,
            });
        }
        let losing = losing_versions(node, &after);
        // What stays inside a directory that stays is the same conflict, and so is what goes with one that goes.
        let explained = survivor.is_some_and(|above| above.is_above(path));
        let deleted = !after.is_empty() && node.iter().any(|change| change.after.is_empty());
        if deleted && !explained {
            conflicts.push(Conflict::Deletion {
                path: path.clone(),
                survivor: after.clone(),
                surviving: describe(&after),
            });
        }
        if !explained && (deleted || (before.is_dir() && !losing.is_empty())) {
            survivor = Some(path);
        }
        closed = closed
            .filter(|above| above.is_above(path))
            .or((!after.is_dir()).then_some(path));
        for (content, file) in losing {
            if overruled.contains(&Command::new(
                path.clone(),
                before.value(),
                Value::File(content),
            )) {
                conflicts.push(Conflict::Overruled {
                    path: closed.unwrap_or(path).clone(),
                    at: path.clone(),
                    losing: describe(&Entry::File(file.clone())),
                    loser: file,
                });
            } else {
                losers.push(copies::Loser {
                    path: path.clone(),
                    winner: after.clone(),
                    file,
                });
            }
        }
        changes.push(Change {
            path: path.clone(),
            before: before.clone(),
            after,
        });
    }
    Ok((
        Merged {
            delta: Delta::from_log(changes)?,
            conflicts,
        },
        losers,
    ))
}

/// Each distinct version that a side put on this node and that `winner` is not.
fn losing_versions<'a>(node: &[&'a Change], winner: &Entry) -> Vec<(&'a Content, Arc<File>)> {
    let put = node
        .iter()
        .filter(|change| change.is_command())
        .filter_map(|change| change.after.content());
    let mut contents: Vec<&Content> = put
        .filter(|&content| Value::File(content) != winner.value())
        .collect();
    contents.sort();
    contents.dedup();
    contents
        .into_iter()
        .rev()
        .filter_map(|content| Some((content, metadata::of_copy(node, content)?)))
        .collect()
}
