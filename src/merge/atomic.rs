//! Keeping the changes of different sides apart within an atomic directory.
//!
//! Where sides disagree within one, each side's whole version of it is *collapsed* into a stand-in:
//! one made-up file whose hash covers all that the directory holds. The stand-ins win, lose and get
//! conflict copies as files do, and are then *expanded* into directories again.

use std::collections::{BTreeMap, HashMap};

use refluent_algebra::Value;

use super::base::ReadBase;
use super::stand_in::{entry_for_subtree, is_stand_in};
use crate::format::delta::DeltaV1;
use crate::tree::names::is_within;
use crate::tree::{Change, Content, Delta, Entry, Inconsistent, Path};

/// The atomic directories that two sides change in different ways, and the versions of each.
///
/// A version is held as a delta that creates the directory and all that is in it.
#[derive(Default)]
pub struct ContestedDirs {
    /// The version that the base has of each directory. No directory is within another.
    base_versions: BTreeMap<Path, Delta>,
    /// The version that each stand-in stands for, by the stand-in's content.
    versions: HashMap<Content, Delta>,
}

impl ContestedDirs {
    /// Finds those of the atomic `dirs` that `sides` contest, and reads them from the base.
    pub fn find<E: From<Inconsistent>>(
        sides: &[Delta],
        mut dirs: Vec<Path>,
        read_base: ReadBase<'_, E>,
    ) -> Result<Self, E> {
        dirs.sort();
        // Of nested directories, only the outermost stays.
        dirs.dedup_by(|later, earlier| is_within(later, earlier));
        dirs.retain(|dir| is_contested(dir, sides));

        let mut contested = Self::default();
        if dirs.is_empty() {
            return Ok(contested);
        }
        tracing::debug!(?dirs, "sides disagree within atomic directories");
        let deep = true;
        let in_base = read_base(&dirs, deep)?;
        for dir in dirs {
            let version = Delta::from_log(in_base.within(&dir).to_vec())?;
            contested.base_versions.insert(dir, version);
        }
        Ok(contested)
    }

    /// Returns `side` with at most one change, to a stand-in, for each contested directory.
    pub fn collapse(&mut self, side: &Delta) -> Result<Delta, Inconsistent> {
        if self.base_versions.is_empty() {
            return Ok(side.clone());
        }
        let mut collapsed = Vec::new();
        let mut copied_up_to = 0;
        for (dir, base_version) in &self.base_versions {
            let span = side.span(dir);
            collapsed.extend_from_slice(&side[copied_up_to..span.start]);
            copied_up_to = span.end;

            // The base's version with this side's changes on top is this side's version.
            let version = Delta::from_log([&base_version[..], &side[span]].concat())?;
            let change = Change {
                path: dir.clone(),
                before: entry_for_subtree(base_version),
                after: entry_for_subtree(&version),
            };
            if is_stand_in(&change.after)
                && let Some(content) = change.after.content()
            {
                remember_version(&mut self.versions, content, version);
            }
            if change.is_command() {
                collapsed.push(change);
            }
        }
        collapsed.extend_from_slice(&side[copied_up_to..]);
        Delta::from_log(collapsed)
    }

    /// Returns `merged` with each stand-in replaced by the directory that it stands for.
    pub fn expand(&self, merged: Delta) -> Result<Delta, Inconsistent> {
        if self.base_versions.is_empty() {
            return Ok(merged);
        }
        // All removals come before all creations, since a conflict copy may take the name of a
        // directory whose contents are removed one by one.
        let mut log = Vec::new();
        for change in merged.iter() {
            self.push_removals(change, &mut log);
        }
        for change in merged.iter() {
            self.push_creations(change, &mut log);
        }
        Delta::from_log(log)
    }

    /// Adds to `log` the removal of what the base has at the path of `change`.
    fn push_removals(&self, change: &Change, log: &mut Vec<Change>) {
        match self.base_versions.get(&change.path) {
            Some(base_version) => log.extend(base_version.iter().map(Change::inverse)),
            None => log.push(Change {
                after: Entry::Empty,
                ..change.clone()
            }),
        }
    }

    /// Adds to `log` the creation of what `change` leaves.
    fn push_creations(&self, change: &Change, log: &mut Vec<Change>) {
        if let Some(content) = change.after.content()
            && let Some(version) = self.versions.get(content)
        {
            // A version that has lost goes to the name of its conflict copy, so its paths are
            // rebased. Its first change creates the directory itself.
            let old_top = &version[0].path;
            for creation in version.iter() {
                if let Some(path) = creation.path.rebase(old_top, &change.path) {
                    log.push(Change {
                        path,
                        ..creation.clone()
                    });
                }
            }
        } else if !change.after.is_empty() {
            log.push(Change {
                before: Entry::Empty,
                ..change.clone()
            });
        }
    }
}

/// Whether two of the sides change kinds or contents within `dir`, and not in just the same way.
fn is_contested(dir: &Path, sides: &[Delta]) -> bool {
    let mut active_sides = sides
        .iter()
        .filter(|side| new_values(side, dir).next().is_some());
    let Some(first) = active_sides.next() else {
        return false;
    };
    active_sides.any(|other| new_values(other, dir).ne(new_values(first, dir)))
}

/// Returns each path within `dir` whose kind or content `side` changes, with what it becomes.
fn new_values<'a>(
    side: &'a Delta,
    dir: &Path,
) -> impl Iterator<Item = (&'a Path, Value<&'a Content>)> + use<'a> {
    let commands = side.within(dir).iter().filter(|change| change.is_command());
    commands.map(|change| (&change.path, change.after.value()))
}

/// Notes that the stand-in with this `content` stands for `version`.
///
/// Versions with one stand-in may still differ in metadata. The one with the greatest encoding is
/// kept, so that the choice does not depend on the order of the sides.
fn remember_version(versions: &mut HashMap<Content, Delta>, content: &Content, version: Delta) {
    let encode = |version: &Delta| {
        postcard::to_stdvec(&DeltaV1(version.clone())).expect("every frozen type can be encoded")
    };
    let is_greatest = match versions.get(content) {
        Some(earlier) => encode(&version) > encode(earlier),
        None => true,
    };
    if is_greatest {
        versions.insert(content.clone(), version);
    }
}
