//! The damage that a watcher's syncs have spread.
//!
//! A watcher syncs while `rm -r` or a bad script is still running, so no single sync sees all that
//! it does. The damage of syncs that follow each other closely is therefore added up.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::history::RoundId;
use crate::platform::Env;
use crate::replica::{self, HistorySource, Pause, Profile, ScanResult};
use crate::sync::guards::mass_delete::check::{find_mass_delete, upholds_pause};
use crate::sync::guards::mass_delete::file_changes::{
    FileChanges, changes_by_people, is_empty_file,
};
use crate::sync::guards::mass_delete::limits::{self, MIN_FILES_IF_ALL_VISIBLE};
use crate::sync::guards::mass_delete::missed_rounds::missed_rounds;
use crate::sync::guards::mass_delete::sample::Examine;
use crate::tree::visibility::is_visible;
use crate::tree::{Change, Delta, Entry, Path};

/// After this long with no further file deleted or overwritten, the count starts again.
const QUIET_TIME: Duration = Duration::from_secs(60);

/// What has happened to one replica's files in a series of syncs.
#[derive(Default)]
pub struct RecentDamage {
    /// The files that were deleted, and that no new file has made up for.
    deleted: BTreeMap<Path, Entry>,
    /// The round from before the first of `deleted`.
    before_deletions: Option<RoundId>,
    /// The files that were overwritten, or that made up for a deleted one, by their present paths.
    /// Each change leads from the first content to the latest. They may well be harmless.
    unexamined: BTreeMap<Path, Change>,
    /// How many such files have been examined, and found empty or scrambled.
    spoiled: u64,
    /// The round from before the first file of the series was deleted or overwritten.
    before_series: Option<RoundId>,
    /// When the series last grew.
    last_growth: Option<Instant>,
    /// The changes for which the replica is paused. While they stay the same, no file is read again.
    paused_for: Option<Delta>,
    /// The round up to which the replica's changes have been counted.
    counted_up_to: Option<RoundId>,
}

impl RecentDamage {
    /// Takes note that a sync of this watcher has left the replica at `round`.
    pub fn note_result(&mut self, round: RoundId) {
        self.counted_up_to = Some(round);
    }

    /// Adds the changes of `replica` that have spread without this watcher. It now has `file_count` files.
    pub(super) fn catch_up(
        &mut self,
        replica: &(impl HistorySource + ?Sized),
        file_count: u64,
        env: &Env,
    ) -> Result<(), replica::Error> {
        let profile = replica.profile();
        let known = self.counted_up_to.replace(profile.at);
        // What follows a pause is a person's decision.
        if known == Some(profile.at) || self.paused_for.is_some() || profile.paused.is_some() {
            return Ok(());
        }
        let now = env.clock.instant();
        for round in missed_rounds(replica, known, env.now(), QUIET_TIME)? {
            let age = Duration::from_secs(
                env.now()
                    .saturating_sub(round.note().time)
                    .try_into()
                    .unwrap_or(0),
            );
            let then = now.checked_sub(age).unwrap_or(now);
            let then = self.last_growth.map_or(then, |last| last.max(then));
            self.start_over_if_quiet(then);
            self.add(&FileChanges::of(round.delta()), round.parents()[0], then);
            if self.must_have_been_allowed(file_count) {
                self.start_over();
            }
        }
        Ok(())
    }

    /// Whether the series has more damage than any watcher lets pass, so that a person has allowed it.
    /// Rewritten files do not count, since they may be ordinary edits. `file_count` files are left.
    fn must_have_been_allowed(&self, file_count: u64) -> bool {
        let deleted = self.deleted.len() as u64;
        let total = file_count.saturating_add(deleted);
        if limits::is_all(deleted, total) {
            return true;
        }
        if !limits::is_most(deleted + self.unexamined.len() as u64, total) {
            return false;
        }
        let emptied = self
            .unexamined
            .values()
            .filter(|change| loses_content(change) && is_empty_file(&change.after));
        limits::is_most(deleted + emptied.count() as u64, total)
    }

    fn start_over_if_quiet(&mut self, now: Instant) {
        if self.last_growth.is_none_or(|last| now - last >= QUIET_TIME) {
            self.start_over();
        }
    }

    fn start_over(&mut self) {
        *self = Self {
            counted_up_to: self.counted_up_to,
            ..Self::default()
        };
    }

    /// Returns a pause if the damage in `scan`, with that which has spread just before, is too much.
    /// Otherwise takes note of it, since it is about to spread.
    pub fn check_scan(
        &mut self,
        profile: &Profile,
        scan: &ScanResult,
        now: Instant,
        examine: Examine<'_>,
    ) -> Option<Pause> {
        let delta = changes_by_people(scan);
        if profile.paused.is_some() && self.paused_for.as_ref() == Some(&delta) {
            return profile.paused;
        }
        self.start_over_if_quiet(now);

        let changes = FileChanges::of(&delta);
        let pause = match profile.paused {
            // A pause that is stored in the replica outlives this watcher's memory.
            Some(stored) => still_paused(stored, &changes, scan, examine),
            None => self.new_pause(&delta, &changes, scan, profile.at, examine),
        };
        if pause.is_some() {
            self.start_over();
            self.paused_for = Some(delta);
            return pause;
        }
        // If the replica was paused, these changes mend it.
        if profile.paused.is_none() {
            self.add(&changes, profile.at, now);
        }
        None
    }

    /// Returns a pause if `changes`, which are those of `delta`, take the series past a limit. The
    /// replica is at the round `at`.
    fn new_pause(
        &mut self,
        delta: &Delta,
        changes: &FileChanges<'_>,
        scan: &ScanResult,
        at: RoundId,
        examine: Examine<'_>,
    ) -> Option<Pause> {
        // Files that have come back make up for those that went.
        let deleted_earlier = self.deleted.len().saturating_sub(changes.created.len()) as u64;
        let total = scan.agreed_files.saturating_add(deleted_earlier);
        let evident = changes.evident_damage();

        let is_all =
            evident.deleted > 0 && limits::is_all(deleted_earlier + evident.deleted, total);
        if !is_all && !self.loses_all_visible_files(changes, scan) {
            let new_at_most = evident.sum() + changes.rewritten.len() as u64;
            let earlier_at_most = deleted_earlier + self.spoiled + self.unexamined.len() as u64;
            if new_at_most == 0 || !limits::is_most(earlier_at_most + new_at_most, total) {
                return None;
            }
            self.examine_all_but(delta, examine);
            let new = evident.sum() + examine(&changes.rewritten).scrambled;
            if new == 0 || !limits::is_most(deleted_earlier + self.spoiled + new, total) {
                return None;
            }
        }

        let mut since = self.before_deletions;
        if self.spoiled > 0 {
            since = self.before_series;
        }
        Some(Pause {
            spread: deleted_earlier + self.spoiled,
            since: since.unwrap_or(at),
        })
    }

    /// Whether `changes` delete the last visible files, and the series has enough of those.
    fn loses_all_visible_files(&self, changes: &FileChanges<'_>, scan: &ScanResult) -> bool {
        if !scan.leaves_no_visible_file {
            return false;
        }
        let new = changes.visible_deleted_with_none_moved();
        let earlier = self.deleted.keys().filter(|path| is_visible(path)).count() as u64;
        new > 0 && earlier + new >= MIN_FILES_IF_ALL_VISIBLE
    }

    /// Counts the damaged files among the unexamined ones, and forgets their paths. Those that
    /// `delta` changes again are left for later: one may have been empty only while it was saved.
    fn examine_all_but(&mut self, delta: &Delta, examine: Examine<'_>) {
        let is_settled = |path: &Path, _: &mut Change| delta.at(path).is_none();
        let settled: Vec<(Path, Change)> = self.unexamined.extract_if(.., is_settled).collect();
        let mut rewritten = Vec::new();
        for (_path, change) in &settled {
            if !loses_content(change) {
                continue;
            }
            if is_empty_file(&change.after) {
                self.spoiled += 1;
            } else {
                rewritten.push(change);
            }
        }
        self.spoiled += examine(&rewritten).scrambled;
    }

    /// Adds `changes`, which the replica has made to the round `at`.
    fn add(&mut self, changes: &FileChanges<'_>, at: RoundId, now: Instant) {
        if self.deleted.is_empty() && self.unexamined.is_empty() && self.spoiled == 0 {
            self.before_series = Some(at);
        }
        for &(source, target) in &changes.moved {
            if let Some(change) = self.unexamined.remove(source) {
                self.add_unexamined(target, change.before, change.after);
            }
        }
        for change in changes.emptied.iter().chain(&changes.rewritten) {
            if let Some(earlier) = self.unexamined.get_mut(&change.path) {
                earlier.after = change.after.clone();
            } else {
                self.add_unexamined(&change.path, change.before.clone(), change.after.clone());
                self.last_growth = Some(now);
            }
        }
        for change in &changes.deleted {
            let first_version = match self.unexamined.remove(&change.path) {
                Some(earlier) => earlier.before,
                None => change.before.clone(),
            };
            self.deleted.insert(change.path.clone(), first_version);
            self.before_deletions.get_or_insert(at);
            self.last_growth = Some(now);
        }
        // A new file makes up for a deleted one, unless it turns out to be noise. Ransomware may
        // choose any name, so where the paths differ, any deleted file stands for its original.
        for change in &changes.created {
            let at_same_path = self.deleted.remove(&change.path);
            let original = at_same_path.or_else(|| Some(self.deleted.pop_last()?.1));
            if let Some(original) = original {
                self.add_unexamined(&change.path, original, change.after.clone());
            }
        }
        if self.deleted.is_empty() {
            self.before_deletions = None;
        }
    }

    fn add_unexamined(&mut self, path: &Path, before: Entry, after: Entry) {
        let change = Change {
            path: path.clone(),
            before,
            after,
        };
        self.unexamined.insert(path.clone(), change);
    }
}

/// Whether `change` does away with the content of a regular file.
fn loses_content(change: &Change) -> bool {
    change.before.regular().is_some() && change.is_command()
}

/// Returns the `stored` pause, unless the `changes` of `scan` have ended it.
fn still_paused(
    stored: Pause,
    changes: &FileChanges<'_>,
    scan: &ScanResult,
    examine: Examine<'_>,
) -> Option<Pause> {
    if upholds_pause(changes, &stored, examine) {
        return Some(stored);
    }
    let total = scan.agreed_files;
    find_mass_delete(changes, total, scan.leaves_no_visible_file, examine)?;
    Some(stored)
}
