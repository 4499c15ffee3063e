//! One round, phase by phase. Within a phase, all replicas work at the same time.

use std::collections::{HashMap, hash_map};

use super::{Absence, Error, Event, Observer, Options, archive::Shelves, detect, meeting::Meeting, report, transfer};
use crate::{
    history::{History, Note, Round, RoundId},
    plan::{self, Conflict},
    replica::{self, Care, Commit, Detected, Manner, Recording, Replica, now, random},
    tree::{Content, Delta, Path, rules::is_rule_file},
};

/// What a round does beyond the usual, because of how the one before it ended.
pub struct Agenda {
    pub care: Care,
    /// Versions that no replica can supply.
    pub put_back: Vec<(Path, Content)>,
}

/// The round that all replicas move to, and by position what each needs to get there.
struct Outcome {
    result: RoundId,
    steps: Vec<Delta>,
    lacking: Vec<Vec<Round>>,
}

/// Returns the agenda of the next round, if one should follow at once.
pub fn run(
    meeting: &mut Meeting,
    options: &Options,
    agenda: &Agenda,
    observer: Observer<'_>,
) -> Result<Option<Agenda>, Error> {
    observer(Event::Scanning);
    let detected = detect::run(meeting, options)?;
    let rules_differ = detect::rules_differ(meeting, &detected);
    let mut history = load_history(meeting)?;
    let (owed, conflicts) = record(meeting, &mut history, detected)?;
    if meeting.present().count() < 2 {
        return first_failure(meeting).map_or(Ok(None), Err);
    }
    let Outcome { result, steps, lacking } = merge(meeting, &mut history, &owed, conflicts, agenda)?;
    drop((history, owed));

    let manner = Manner { care: agenda.care, thrifty: meeting.has_links() };
    let wanted = meeting.each(|position, replica| replica.prepare(&steps[position], manner));
    let unobtainable = transfer::run(meeting, &steps, wanted, observer);

    observer(Event::Applying);
    let (met, forget) = (meeting.met(), meeting.forget.clone());
    meeting.result = Some(result);
    let applied = meeting.each(|position, replica| {
        replica
            .commit(Commit { at: result, rounds: lacking[position].clone(), met: met.clone(), forget: forget.clone() })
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
    let put_back = if meeting.is_complete() { unobtainable } else { Vec::new() };
    let care = if retry { Care::RemoveFirst } else { Care::Normal };
    Ok((retry || new_rules || !put_back.is_empty()).then_some(Agenda { care, put_back }))
}

fn first_failure(meeting: &Meeting) -> Option<Error> {
    meeting.members.iter().find_map(|member| match &member.replica {
        Err(Absence::Failed(error)) => Some(member.error(error.clone())),
        _ => None,
    })
}

fn positions(meeting: &Meeting) -> Vec<(usize, RoundId)> {
    meeting.present().filter_map(|(position, replica)| Some((position, replica.profile()?.at))).collect()
}

fn load_history(meeting: &Meeting) -> Result<History, Error> {
    let (mut history, positions) = (History::default(), positions(meeting));
    // When all are at one round, nothing before it matters.
    if let Some(&(_, shared)) = positions.first().filter(|(_, first)| positions.iter().all(|(_, at)| at == first)) {
        history.graph.extend(vec![(shared, Vec::new())])?;
    }
    for ((position, replica), (_, at)) in meeting.present().zip(positions) {
        if !history.graph.contains(at) {
            let extended =
                replica.lineage(&history.graph.landmarks()).and_then(|lineage| Ok(history.graph.extend(lineage)?));
            let complete = extended.and_then(|()| match history.graph.contains(at) {
                true => Ok(()),
                false => Err(replica::Error::Damaged(format!("round {at} is missing"))),
            });
            complete.map_err(|error| meeting.members[position].error(error))?;
        }
    }
    Ok(history)
}

/// Each replica that changed gets a round of its own, durably, before any other hears of it.
fn record(
    meeting: &mut Meeting,
    history: &mut History,
    detected: Vec<Detected>,
) -> Result<(Vec<Delta>, Vec<Conflict>), Error> {
    let recorded = meeting.each(|position, replica| record_one(replica, &detected[position]));
    let (mut all_owed, mut all_conflicts) = (Vec::new(), Vec::new());
    for (round, owed, conflicts) in recorded {
        round.map(|round| history.add(round)).transpose()?;
        all_owed.push(owed);
        all_conflicts.extend(conflicts);
    }
    Ok((all_owed, all_conflicts))
}

fn record_one(
    replica: &mut dyn Replica,
    detected: &Detected,
) -> Result<(Option<Round>, Delta, Vec<Conflict>), replica::Error> {
    let Some(profile) = replica.profile().filter(|_| !detected.changes.is_empty()) else {
        return Ok((None, detected.owed.clone(), Vec::new()));
    };
    let recorded = plan::record(&detected.owed, &detected.changes, &mut |paths| replica.look_up(paths))?;
    // Unsalted, a change that someone else once made to the same tree would pass for that old round,
    // and be undone by whatever followed it.
    let salt = Some(random()?);
    let note = Note { author: Some(profile.name.clone()), time: now() };
    let round = (!recorded.delta.is_empty()).then(|| Round::new(vec![profile.at], salt, recorded.delta, note));
    replica.record(Recording { round: round.clone(), owed: recorded.owed.clone() })?;
    Ok((round, recorded.owed, recorded.conflicts))
}

fn merge(
    meeting: &mut Meeting,
    history: &mut History,
    owed: &[Delta],
    mut conflicts: Vec<Conflict>,
    agenda: &Agenda,
) -> Result<Outcome, Error> {
    let (shelves, positions, note) =
        (Shelves { meeting, owed }, positions(meeting), Note { author: None, time: now() });
    let heads = history.graph.heads(positions.iter().map(|&(_, at)| at));
    let (mut result, settled) = plan::merge_heads(history, &shelves, &heads, note.clone())?;
    conflicts.extend(settled);

    let mut steps = vec![Delta::default(); owed.len()];
    let mut routes: HashMap<RoundId, Delta> = HashMap::new();
    for &(position, at) in &positions {
        if let hash_map::Entry::Vacant(route) = routes.entry(at) {
            route.insert(history.between(&shelves, &at.into(), &result.into())?);
        }
        steps[position] = owed[position].then(&routes[&at])?;
    }
    let amendment = plan::put_back(
        &agenda.put_back,
        &positions.iter().map(|&(position, _)| steps[position].clone()).collect::<Vec<_>>(),
    )?;
    if !amendment.is_empty() {
        result = history.add(Round::new(vec![result], None, amendment.clone(), note))?;
        for &(position, _) in &positions {
            steps[position] = steps[position].then(&amendment)?;
        }
    }

    let (mut lacking, ancestry) = (vec![Vec::new(); owed.len()], history.graph.ancestry([result]));
    for &(position, at) in positions.iter().filter(|(_, at)| *at != result) {
        let ids: Vec<RoundId> = ancestry.difference(&history.graph.ancestry([at])).copied().collect();
        lacking[position] = history.rounds(&shelves, &ids)?;
    }
    let authors = positions.iter().filter(|(_, at)| heads.contains(at)).map(|&(position, _)| position);
    meeting.conflicts.extend(report::explain(conflicts, &steps, &authors.collect::<Vec<_>>()));
    meeting.put_back.extend(amendment.iter().map(|change| change.path.clone()));
    Ok(Outcome { result, steps, lacking })
}
