//! The first phase of a round: scanning, the guards, newcomers, and rules that are about to arrive.

use std::collections::BTreeSet;

use crate::config::rules::RuleFile;
use crate::history::{Note, Round};
use crate::replica::legacy::{Chores, now, random};
use crate::replica::{self, ProblemKind, ReplicaKind, ScanOptions, ScanResult};
use crate::sync::session::Meeting;
use crate::sync::watching::{self, Watching};
use crate::sync::{Error, SkipReason, SyncOptions};
use crate::tree::tally::MassDelete;
use crate::tree::{Change, Entry};

/// What each replica found, by position. Those with no state get it only once the rest pass the guards.
pub fn run(meeting: &mut Meeting, options: &SyncOptions) -> Result<Vec<ScanResult>, Error> {
    let scan = ScanOptions {
        forget_mounts: options.join,
        // With nobody new, `--join` asks for a repair.
        check_content: options.join && !meeting.joins && !meeting.has_committed(),
        everything: options
            .watching
            .as_ref()
            .is_some_and(|watching| watching.scan_everything),
        ..ScanOptions::default()
    };
    let scanned = std::mem::take(&mut meeting.scanned);
    let mut detected = meeting.each(|position, replica| match scanned.get(position) {
        Some(Some(detected)) => Ok(detected.clone()),
        _ if replica.profile().is_some() => replica.detect(&scan),
        _ => Ok(ScanResult::default()),
    });
    guard(meeting, options, &detected)?;
    if let Some((position, _)) = meeting
        .present()
        .find(|(_, replica)| options.undo.is_some() && replica.profile().is_none())
    {
        return Err(Error::NotAReplica(meeting.members[position].target.label()));
    }
    let newcomer = meeting
        .present()
        .find(|(_, replica)| replica.profile().is_none())
        .map(|(position, _)| position);
    if let Some(newcomer) = newcomer {
        let (mut origin, permissions) = (origin(meeting, newcomer)?, meeting.permissions);
        // All locks first. Two syncs that each enrolled some of them would start two histories.
        meeting.each(|_, replica| {
            if replica.profile().is_none() {
                replica.claim(permissions)
            } else {
                Ok(())
            }
        });
        meeting.refuse_bad_input()?;
        let is_new: Vec<bool> = meeting
            .members
            .iter()
            .map(|member| member.profile().is_none())
            .collect();
        enroll_stores(meeting, &mut origin)?;
        let first = meeting.each(|position, replica| {
            replica
                .profile()
                .is_none()
                .then(|| replica.enroll(&origin))
                .transpose()?;
            is_new[position].then(|| replica.detect(&scan)).transpose()
        });
        replace(&mut detected, first);
    }
    if rules_differ(meeting, &detected) {
        hold_back(meeting, &scan, &mut detected);
        guard(meeting, options, &detected)?;
    }
    meeting.refuse_bad_input()?;
    options
        .watching
        .iter()
        .for_each(|watching| pause(meeting, options, watching, &detected));
    meeting.is_polled = detected.iter().any(|detected| detected.is_polled);
    for (member, detected) in meeting.members.iter_mut().zip(&mut detected) {
        let count = |side: fn(&Change) -> &Entry| {
            detected
                .changes
                .iter()
                .filter(|change| side(change).file().is_some())
                .count() as u64
        };
        member.files = detected
            .agreed_files
            .saturating_add(count(|change| &change.after))
            .saturating_sub(count(|change| &change.before));
        member
            .problems
            .retain(|problem| problem.trouble == ProblemKind::DirNotEmpty);
        member.problems.append(&mut detected.problems);
    }
    Ok(detected)
}

/// A store has no lock, so another machine may make it first, with an origin of its own. Folders that
/// have no history yet then take that one.
fn enroll_stores(meeting: &mut Meeting, ours: &mut Round) -> Result<(), Error> {
    for position in 0..meeting.members.len() {
        let has_history = meeting
            .members
            .iter()
            .any(|member| member.profile().is_some());
        let member = &mut meeting.members[position];
        let Some(store) = member.replica.as_mut().ok().filter(|replica| {
            replica.distance() == ReplicaKind::Store && replica.profile().is_none()
        }) else {
            continue;
        };
        match store.enroll(ours).map(|()| {
            store
                .profile()
                .is_some_and(|profile| profile.origins.contains(&ours.id()))
        }) {
            Ok(true) => {}
            Ok(false) if !has_history => *ours = origin(meeting, position)?,
            made => {
                member.replica = Err(SkipReason::Failed(
                    made.err().unwrap_or(replica::Error::Busy),
                ))
            }
        }
    }
    meeting.refuse_bad_input()
}

fn replace(detected: &mut [ScanResult], newer: Vec<Option<ScanResult>>) {
    detected
        .iter_mut()
        .zip(newer)
        .filter_map(|(old, new)| Some((old, new?)))
        .for_each(|(old, new)| *old = new);
}

/// The pause is stored, so that neither a restart nor a plain sync gets past it.
fn pause(
    meeting: &mut Meeting,
    options: &SyncOptions,
    watching: &Watching,
    detected: &[ScanResult],
) {
    for (position, member) in meeting.members.iter_mut().enumerate() {
        let Ok(replica) = &mut member.replica else {
            continue;
        };
        let pause = replica
            .profile()
            .and_then(|profile| watching.check(position, profile, &detected[position]));
        if let Some(pause) = pause.filter(|_| !options.allow_mass_delete) {
            let stored = replica.collect(Chores {
                pause: Some(pause),
                ..Chores::default()
            });
            member.replica =
                Err(stored.map_or_else(SkipReason::Away, |_| SkipReason::Paused(pause)));
        }
    }
}

fn guard(
    meeting: &mut Meeting,
    options: &SyncOptions,
    detected: &[ScanResult],
) -> Result<(), Error> {
    options
        .watching
        .iter()
        .for_each(|watching| watching.set_aside_failures(meeting));
    meeting.refuse_bad_input()?;
    for (member, detected) in meeting
        .members
        .iter()
        .zip(detected)
        .filter(|_| !options.allow_mass_delete && options.watching.is_none())
    {
        let tally = MassDelete::count(&detected.changes, &detected.owed);
        let paused = member.profile().and_then(|profile| profile.paused);
        if let Some(pause) =
            paused.filter(|pause| watching::is_too_many(pause, &tally, detected.agreed_files))
        {
            return Err(Error::Guard {
                label: member.target.label(),
                skipped: SkipReason::Paused(pause),
            });
        }
        if let Some(gone) = MassDelete::of(tally.lost.files, detected.agreed_files) {
            return Err(Error::MassDelete {
                label: member.target.label(),
                gone,
            });
        }
    }
    Ok(())
}

/// The empty tree that newcomers start from. Merging over it deletes nothing.
fn origin(meeting: &Meeting, newcomer: usize) -> Result<Round, Error> {
    for (position, replica) in meeting.present() {
        if let Some(&origin) = replica
            .profile()
            .and_then(|profile| profile.origins.first())
        {
            let fetched = replica
                .rounds(&[origin])
                .map_err(|error| meeting.members[position].error(error))?;
            if let Some(origin) = fetched.into_iter().next() {
                return Ok(origin);
            }
        }
    }
    Ok(Round::origin(
        random().map_err(|error| meeting.members[newcomer].error(error))?,
        Note::at(now()),
    ))
}

pub fn rules_differ(meeting: &Meeting, detected: &[ScanResult]) -> bool {
    meeting
        .present()
        .map(|(position, _)| detected[position].rules)
        .collect::<BTreeSet<_>>()
        .len()
        > 1
}

/// Scans again where a replica is about to send something, and another has rules that it lacks.
fn hold_back(meeting: &mut Meeting, scan: &ScanOptions, detected: &mut [ScanResult]) {
    let mut told: Vec<Vec<RuleFile>> = vec![Vec::new(); detected.len()];
    // Twice, since a setting that arrives can bring `.gitignore` files to light.
    for _ in 0..2 {
        let own = meeting.each(|_, replica| replica.rule_files());
        let all: BTreeSet<&RuleFile> = own.iter().flatten().collect();
        let lacking: Vec<Vec<RuleFile>> = own
            .iter()
            .map(|own| {
                all.difference(&own.iter().collect())
                    .copied()
                    .cloned()
                    .collect()
            })
            .collect();
        let again = meeting.each(|position, replica| {
            let (arriving, has_news) = (
                lacking[position].clone(),
                !detected[position].changes.is_empty(),
            );
            let needed = arriving != told[position]
                && (has_news || arriving.iter().any(RuleFile::is_settings));
            needed
                .then(|| {
                    replica.detect(&ScanOptions {
                        arriving,
                        check_content: false,
                        ..scan.clone()
                    })
                })
                .transpose()
        });
        if again.iter().all(Option::is_none) {
            break;
        }
        replace(detected, again);
        told = lacking;
    }
}
