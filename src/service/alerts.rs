//! What is worth a notification on the desktop: a new conflict, a tripped guard, or a replica that has
//! not been reached for a week.

use std::path::Path;

use crate::ops::LocalFolder;
use crate::replica::{Location, Profile};
use crate::report::sync::why_left_out;
use crate::report::wording::{conflicts, notes, text};
use crate::sync::{ConflictKind, Error, SkipReason, SyncReport};
use crate::tree::{Digest, names};

/// The seconds after which a replica that is away is worth a word.
const WEEK: i64 = 7 * 24 * 60 * 60;

/// What kind of thing an [`Alert`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Conflict,
    Guard,
    Away,
}

/// One thing to tell.
#[derive(Clone)]
pub struct Alert {
    /// What it is known by. It is the same whichever replica finds it, and however often.
    pub key: String,
    pub text: String,
}

impl Alert {
    fn new(topic: Topic, identity: &[&[u8]], text: String) -> Self {
        let mut digest = Digest::default();
        digest.add_bytes(&[topic as u8]);
        for part in identity {
            digest.add_bytes(part);
        }
        let key = format!("{:.16}", digest.finish());
        Self { key, text }
    }
}

/// Returns an alert for each conflict copy in `folder`.
pub fn for_conflict_copies(folder: &LocalFolder) -> Result<Vec<Alert>, Error> {
    // All replicas of a folder share their origins.
    let family = folder
        .profile()
        .origins
        .first()
        .map(|origin| origin.short())
        .unwrap_or_default();
    let mut alerts = Vec::new();
    for copy in folder.conflict_copies()? {
        let text = format!(
            "{} was changed in more than one place.",
            names::original_path(&copy)
        );
        alerts.push(Alert::new(
            Topic::Conflict,
            &[&family, &copy.to_bytes()],
            text,
        ));
    }
    Ok(alerts)
}

/// Returns an alert for each conflict in `report` that leaves no conflict copy to find it by.
pub fn for_other_conflicts(report: &SyncReport) -> Vec<Alert> {
    let labels = notes::labels(report);
    let round = report.round.map(|round| round.short()).unwrap_or_default();
    let mut alerts = Vec::new();
    for conflict in &report.conflicts {
        let has_copy = matches!(
            conflict.kind,
            ConflictKind::Versions { .. } | ConflictKind::Local { .. }
        );
        if !has_copy && !conflict.kind.is_routine() {
            let description = conflicts::describe(conflict, &labels, text::Tense::Past);
            alerts.push(Alert::new(
                Topic::Conflict,
                &[&round, &conflict.path.to_bytes()],
                description,
            ));
        }
    }
    alerts
}

/// Returns an alert for each replica in `report` that a guard has stopped.
pub fn for_guards(report: &SyncReport) -> Vec<Alert> {
    let mut alerts = Vec::new();
    for replica in &report.replicas {
        let since = match &replica.skipped {
            Some(SkipReason::Paused(pause)) => pause.since.short(),
            Some(SkipReason::WouldBeWiped(_)) => Default::default(),
            _ => continue,
        };
        if let Some(error) = why_left_out(replica) {
            alerts.push(Alert::new(
                Topic::Guard,
                &[&replica.location.to_bytes(), &since],
                error.message,
            ));
        }
    }
    alerts
}

/// Returns an alert for each replica that a sync has tried in vain, and that the folder with `profile`
/// has not met for a week.
pub fn for_absent_peers(
    result: Result<&SyncReport, &Error>,
    profile: &Profile,
    now: i64,
) -> Vec<Alert> {
    let has_failed = |location: &Location| match result {
        Ok(report) => report.replicas.iter().any(|replica| {
            let is_away = |reason: &SkipReason| {
                reason.needs_attention()
                    && !matches!(reason, SkipReason::Paused(_) | SkipReason::WouldBeWiped(_))
            };
            replica.target.location == *location && replica.skipped.as_ref().is_some_and(is_away)
        }),
        Err(error) => !error.is_busy() && !error.is_about_the_command(),
    };
    let mut alerts = Vec::new();
    for peer in profile.distinct_peers() {
        if peer.is_reachable_from_here() && has_failed(&peer.location) {
            alerts.extend(for_absence(&peer.location, peer.met, now));
        }
    }
    alerts
}

/// Returns an alert if the folder at `root`, which cannot be opened, last synced over a week ago.
pub fn for_absent_folder(root: &Path, last_synced: i64, now: i64) -> Option<Alert> {
    for_absence(&Location::Local(root.into()), last_synced, now)
}

fn for_absence(location: &Location, last_met: i64, now: i64) -> Option<Alert> {
    if now.saturating_sub(last_met) < WEEK {
        return None;
    }
    let location = location.to_bytes();
    let text = format!(
        "{} has not been reached since {}.",
        names::printable(&location),
        text::date_and_time(last_met)
    );
    Some(Alert::new(Topic::Away, &[&location], text))
}
