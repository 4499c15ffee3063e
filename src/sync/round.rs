//! One round, phase by phase. Within a phase, all replicas work at the same time.

use crate::config::rules::is_rule_file;
use crate::config::settings::Settings;
use crate::history::{Author, History, Note, Round};
use crate::merge::{self, Conflict};
use crate::replica::legacy::{LegacyReplica, now};
use crate::replica::{self, ApplyOptions, ApplyOrder, Commit, LastSync, Recording, ScanResult};
use crate::sync::load_history::{self, Shelves};
use crate::sync::session::{Meeting, Member};
use crate::sync::{Error, Event, Observer, SkipReason, SyncOptions, decide, detect, transfer};
use crate::tree::{Content, Delta, Path};

/// What a round does beyond the usual, because of how the one before it ended.
#[derive(Clone)]
pub struct Agenda {
    pub order: ApplyOrder,
    /// Versions that no replica can supply.
    pub put_back: Vec<(Path, Content)>,
}

/// Returns the agenda of the next round, if one should follow at once.
pub fn run(
    meeting: &mut Meeting,
    options: &SyncOptions,
    agenda: &Agenda,
    observer: Observer<'_>,
) -> Result<Option<Agenda>, Error> {
    observer(Event::Scanning);
    let detected = detect::run(meeting, options)?;
    let rules_differ = detect::rules_differ(meeting, &detected);
    // A rule holds for a round if any replica in it has the rule.
    let settings = detected
        .iter()
        .rev()
        .fold(Settings::default(), |all, detected| {
            all.overridden_by(detected.settings.clone())
        });
    let undo = options.undo.as_ref().filter(|_| !meeting.has_committed());
    let ((mut history, suppliers), present) = (
        load_history::load(meeting, undo.is_some())?,
        meeting.present().count(),
    );
    let (owed, conflicts) = record(meeting, &mut history, detected)?;
    match meeting.present().count() {
        ..2 => return first_failure(meeting).map_or(Ok(None), Err),
        // What was loaded may lie with the one that dropped out.
        remaining if remaining < present => return Ok(Some(agenda.clone())),
        _ => {}
    }
    let terms = decide::Terms {
        options,
        settings: &settings,
        put_back: &agenda.put_back,
        undo,
    };
    let decide::Outcome {
        result,
        steps,
        lacking,
        made,
    } = decide::run(meeting, (history, suppliers), &owed, conflicts, &terms)?;
    drop(owed);

    let manner = ApplyOptions {
        order: agenda.order,
        reuse_local: meeting.has_links(),
        store_chunking: meeting.has_store(),
        atomic: settings.atomic,
    };
    let wanted = meeting.each(|position, replica| {
        (!made.is_empty())
            .then(|| replica.hold(&made))
            .transpose()?;
        replica.prepare(&steps[position], manner.clone())
    });
    let mut unobtainable = transfer::run(meeting, &steps, wanted, options.dry_run, observer);
    unobtainable.retain(|(_, content)| {
        !made.iter().any(|bytes| {
            content
                .regular()
                .is_some_and(|(hash, _)| hash == blake3::hash(bytes).into())
        })
    });
    meeting.missing = unobtainable.iter().map(|(path, _)| path.clone()).collect();

    observer(Event::Applying);
    meeting.result = Some(result);
    let (met, forget, joins) = (meeting.met(result), meeting.forget.clone(), meeting.joins);
    let settled: Vec<_> = meeting
        .members
        .iter()
        .map(|member| member.settled)
        .collect();
    let moves = meeting
        .present()
        .any(|(position, _)| settled[position] != Some(result));
    let applied = meeting.each(|position, replica| {
        let sync = moves.then_some(LastSync {
            before: settled[position].filter(|_| !joins),
            after: result,
        });
        replica
            .commit(Commit {
                at: result,
                rounds: lacking[position].clone(),
                peers: met.clone(),
                forget: forget.clone(),
                sync,
            })
            .map(Some)
    });
    let (mut retry, mut new_rules) = (false, false);
    for ((member, steps), applied) in meeting.members.iter_mut().zip(steps).zip(applied) {
        let Some(applied) = applied else { continue };
        let done = steps.filter(|step| applied.owed.at(&step.path).is_none());
        // What the old rules held back, or left owed, is judged again by the new ones.
        new_rules |= rules_differ && done.iter().any(|step| is_rule_file(&step.path));
        // People's edits between two rounds can keep these from composing. It is only for the report.
        member.done = member.done.then(&done).unwrap_or(done);
        member.problems.extend(applied.problems);
        retry |= applied.retry;
    }
    if options.dry_run {
        return Ok(None);
    }
    let put_back = if meeting.is_complete() || options.give_up_missing {
        unobtainable
    } else {
        abandoned(meeting, &unobtainable)?
    };
    let order = if retry {
        ApplyOrder::RemoveFirst
    } else {
        ApplyOrder::CreateFirst
    };
    Ok((retry || new_rules || !put_back.is_empty()).then_some(Agenda { order, put_back }))
}

/// Machines that meet through a store are never all present, so history has to tell what none of them has.
fn abandoned(
    meeting: &Meeting,
    missing: &[(Path, Content)],
) -> Result<Vec<(Path, Content)>, Error> {
    if missing.is_empty() || !meeting.has_store() {
        return Ok(Vec::new());
    }
    let (mut history, suppliers) = load_history::load(meeting, true)?;
    let ids = Vec::from_iter(
        history
            .graph
            .needed_for(meeting.tips().into_iter().map(|(_, tip)| tip)),
    );
    let rounds = history.rounds(
        &Shelves {
            meeting,
            suppliers: &suppliers,
            owed: &[],
        },
        &ids,
    )?;
    let present: Vec<[u8; 16]> = meeting
        .members
        .iter()
        .filter_map(Member::profile)
        .map(|profile| profile.id.0)
        .collect();
    Ok(merge::abandoned(&rounds, missing, |note| {
        note.found_on.is_some_and(|id| present.contains(&id))
    }))
}

pub fn first_failure(meeting: &Meeting) -> Option<Error> {
    meeting
        .members
        .iter()
        .find_map(|member| match &member.replica {
            Err(SkipReason::Failed(error)) => Some(member.error(error.clone())),
            _ => None,
        })
}

/// Each replica that changed gets a round of its own, durably, before any other hears of it.
/// Returns what each then owes, and the conflicts between its changes and what it owed.
pub fn record(
    meeting: &mut Meeting,
    history: &mut History,
    detected: Vec<ScanResult>,
) -> Result<(Vec<Delta>, Vec<Conflict>), Error> {
    // Unsalted, a change that someone else once made to the same tree would pass for that old round,
    // and be undone by whatever followed it. The salt is not random, so that a preview comes true.
    let mut everyone: Vec<_> = meeting.positions().into_iter().map(|(_, at)| at).collect();
    everyone.sort();
    let salt = |member: &Member| {
        #[cfg(not(test))]
        let place = (replica::Machine::here(), &member.location);
        // A seed must replay exactly, in any temporary directory.
        #[cfg(test)]
        let place = member.profile().map(|profile| &profile.name);
        blake3::hash(&postcard::to_stdvec(&(place, &everyone)).unwrap_or_default())
    };
    let salts: Vec<[u8; 16]> = meeting
        .members
        .iter()
        .map(salt)
        .map(|hash| std::array::from_fn(|n| hash.as_bytes()[n]))
        .collect();

    let recorded =
        meeting.each(|position, replica| record_one(replica, &detected[position], salts[position]));
    let (mut all_owed, mut all_conflicts) = (Vec::new(), Vec::new());
    for (round, owed, conflicts) in recorded {
        round.map(|round| history.add(round)).transpose()?;
        all_owed.push(owed);
        all_conflicts.extend(conflicts);
    }
    Ok((all_owed, all_conflicts))
}

fn record_one(
    replica: &mut dyn LegacyReplica,
    detected: &ScanResult,
    salt: [u8; 16],
) -> Result<(Option<Round>, Delta, Vec<Conflict>), replica::Error> {
    let Some(profile) = replica.profile().filter(|_| !detected.changes.is_empty()) else {
        return Ok((None, detected.owed.clone(), Vec::new()));
    };
    let atomic: Vec<Path> = detected
        .owed_atomic
        .iter()
        .map(|dir| dir.0.clone())
        .collect();
    let recorded = merge::record(
        &detected.owed,
        &detected.changes,
        &atomic,
        &mut |paths, deep| replica.look_up(paths, deep),
    )?;
    let note = Note {
        author: Some(Author {
            name: profile.name.clone(),
            host: profile.host.clone(),
        }),
        found_on: Some(profile.id.0),
        time: now(),
    };
    let round = (!recorded.delta.is_empty())
        .then(|| Round::new(vec![profile.at], Some(salt), recorded.delta, note));
    replica.record(Recording {
        round: round.clone(),
        owed: recorded.owed.clone(),
    })?;
    Ok((round, recorded.owed, recorded.conflicts))
}
