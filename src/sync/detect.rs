//! The first phase of a round: scanning, the guards, newcomers, and rules that are about to arrive.

use std::collections::BTreeSet;

use super::{
    Absence, Error, Options,
    meeting::Meeting,
    watching::{self, Watching},
};
use crate::{
    history::{Note, Round},
    plan::MassDelete,
    replica::{self, Chores, Detected, Scan, Trouble, now, random},
    tree::{Change, Entry, rules::RuleFile},
};

/// What each replica found, by position. Those with no state get it only once the rest pass the guards.
pub fn run(meeting: &mut Meeting, options: &Options) -> Result<Vec<Detected>, Error> {
    let scan = Scan {
        forget_mounts: options.join,
        everything: options.watching.as_ref().is_some_and(|watching| watching.scan_everything),
        ..Scan::default()
    };
    let scanned = std::mem::take(&mut meeting.scanned);
    let mut detected = meeting.each(|position, replica| match scanned.get(position) {
        Some(Some(detected)) => Ok(detected.clone()),
        _ if replica.profile().is_some() => replica.detect(&scan),
        _ => Ok(Detected::default()),
    });
    guard(meeting, options, &detected)?;
    if let Some((position, _)) =
        meeting.present().find(|(_, replica)| options.undo.is_some() && replica.profile().is_none())
    {
        return Err(Error::NotAReplica(meeting.members[position].invitee.label()));
    }
    let newcomer = meeting.present().find(|(_, replica)| replica.profile().is_none()).map(|(position, _)| position);
    if let Some(newcomer) = newcomer {
        let (origin, permissions) = (origin(meeting, newcomer)?, meeting.permissions);
        // All locks first. Two syncs that each enrolled some of them would start two histories.
        meeting.each(|_, replica| if replica.profile().is_none() { replica.claim(permissions) } else { Ok(()) });
        meeting.refuse_bad_input()?;
        let first = meeting.each(|_, replica| match replica.profile() {
            Some(_) => Ok(None),
            None => replica.enroll(&origin).and_then(|()| replica.detect(&scan)).map(Some),
        });
        replace(&mut detected, first);
    }
    if rules_differ(meeting, &detected) {
        hold_back(meeting, &scan, &mut detected);
        guard(meeting, options, &detected)?;
    }
    meeting.refuse_bad_input()?;
    options.watching.iter().for_each(|watching| pause(meeting, options, watching, &detected));
    meeting.is_polled = detected.iter().any(|detected| detected.is_polled);
    for (member, detected) in meeting.members.iter_mut().zip(&mut detected) {
        let count = |side: fn(&Change) -> &Entry| {
            detected.changes.iter().filter(|change| side(change).file().is_some()).count() as u64
        };
        member.files = detected
            .agreed_files
            .saturating_add(count(|change| &change.after))
            .saturating_sub(count(|change| &change.before));
        member.problems.retain(|problem| problem.trouble == Trouble::Lingers);
        member.problems.append(&mut detected.problems);
    }
    Ok(detected)
}

fn replace(detected: &mut [Detected], newer: Vec<Option<Detected>>) {
    detected.iter_mut().zip(newer).filter_map(|(old, new)| Some((old, new?))).for_each(|(old, new)| *old = new);
}

/// The pause is stored, so that neither a restart nor a plain sync gets past it.
fn pause(meeting: &mut Meeting, options: &Options, watching: &Watching, detected: &[Detected]) {
    for (position, member) in meeting.members.iter_mut().enumerate() {
        let Ok(replica) = &mut member.replica else { continue };
        let pause = replica.profile().and_then(|profile| watching.check(position, profile, &detected[position]));
        if let Some(pause) = pause.filter(|_| !options.allow_mass_delete) {
            let stored = replica.collect(Chores { pause: Some(pause), ..Chores::default() });
            member.replica = Err(stored.map_or_else(Absence::Away, |_| Absence::Paused(pause)));
        }
    }
}

fn guard(meeting: &mut Meeting, options: &Options, detected: &[Detected]) -> Result<(), Error> {
    for (position, member) in meeting.members.iter_mut().enumerate() {
        let is_watched = options.watching.as_ref().is_some_and(|watching| watching.had_state(position));
        if let (true, Err(Absence::Failed(error @ (replica::Error::Damaged(_) | replica::Error::Config(_))))) =
            (is_watched, &member.replica)
        {
            member.replica = Err(Absence::Away(error.clone()));
        }
    }
    meeting.refuse_bad_input()?;
    for (member, detected) in
        meeting.members.iter().zip(detected).filter(|_| !options.allow_mass_delete && options.watching.is_none())
    {
        let tally = MassDelete::count(&detected.changes, &detected.owed);
        let paused = member.profile().and_then(|profile| profile.paused);
        if let Some(pause) = paused.filter(|pause| watching::is_too_many(pause, &tally, detected.agreed_files)) {
            return Err(Error::Guard { label: member.invitee.label(), absence: Absence::Paused(pause) });
        }
        if let Some(gone) = MassDelete::of(tally.lost.files, detected.agreed_files) {
            return Err(Error::MassDelete { label: member.invitee.label(), gone });
        }
    }
    Ok(())
}

/// The empty tree that newcomers start from. Merging over it deletes nothing.
fn origin(meeting: &Meeting, newcomer: usize) -> Result<Round, Error> {
    for (position, replica) in meeting.present() {
        if let Some(&origin) = replica.profile().and_then(|profile| profile.origins.first()) {
            let fetched = replica.rounds(&[origin]).map_err(|error| meeting.members[position].error(error))?;
            if let Some(origin) = fetched.into_iter().next() {
                return Ok(origin);
            }
        }
    }
    Ok(Round::origin(
        random().map_err(|error| meeting.members[newcomer].error(error))?,
        Note { author: None, time: now() },
    ))
}

pub fn rules_differ(meeting: &Meeting, detected: &[Detected]) -> bool {
    meeting.present().map(|(position, _)| detected[position].rules).collect::<BTreeSet<_>>().len() > 1
}

/// Scans again where a replica is about to send something, and another has rules that it lacks.
fn hold_back(meeting: &mut Meeting, scan: &Scan, detected: &mut [Detected]) {
    let mut told: Vec<Vec<RuleFile>> = vec![Vec::new(); detected.len()];
    // Twice, since a setting that arrives can bring `.gitignore` files to light.
    for _ in 0..2 {
        let own = meeting.each(|_, replica| replica.rule_files());
        let all: BTreeSet<&RuleFile> = own.iter().flatten().collect();
        let lacking: Vec<Vec<RuleFile>> =
            own.iter().map(|own| all.difference(&own.iter().collect()).copied().cloned().collect()).collect();
        let again = meeting.each(|position, replica| {
            let (arriving, has_news) = (lacking[position].clone(), !detected[position].changes.is_empty());
            let needed = arriving != told[position] && (has_news || arriving.iter().any(RuleFile::is_settings));
            needed.then(|| replica.detect(&Scan { arriving, ..scan.clone() })).transpose()
        });
        if again.iter().all(Option::is_none) {
            break;
        }
        replace(detected, again);
        told = lacking;
    }
}
