//! The merge phase: from the replicas' rounds to the result, and each one's steps to it.

use std::collections::{HashMap, hash_map};

use crate::config::patterns::touched_dirs;
use crate::config::settings::Settings;
use crate::history::{History, Note, Round, RoundId};
use crate::merge::{self, Conflict, ConflictSide, Policy, Question};
use crate::replica::legacy::now;
use crate::sync::content_merge::Contents;
use crate::sync::load_history::{Shelves, Suppliers};
use crate::sync::session::Meeting;
use crate::sync::{Error, SyncOptions, Undo, report, undo};
use crate::tree::tally::MassDelete;
use crate::tree::{Content, Delta, File, Path};

pub struct Terms<'a> {
    pub options: &'a SyncOptions,
    pub settings: &'a Settings,
    pub put_back: &'a [(Path, Content)],
    pub undo: Option<&'a Undo>,
}

/// The round that all replicas move to, and by position what each needs to get there.
pub struct Outcome {
    pub result: RoundId,
    pub steps: Vec<Delta>,
    pub lacking: Vec<Vec<Round>>,
    /// The versions that merging contents has made.
    pub made: Vec<Vec<u8>>,
}

pub fn run(
    meeting: &mut Meeting,
    (mut history, suppliers): (History, Suppliers),
    owed: &[Delta],
    mut conflicts: Vec<Conflict>,
    terms: &Terms<'_>,
) -> Result<Outcome, Error> {
    let (shelves, positions, note) = (
        Shelves {
            meeting,
            suppliers: &suppliers,
            owed,
        },
        meeting.positions(),
        Note::at(now()),
    );
    let reversal = terms
        .undo
        .map(|undo| undo::reversal(meeting, &mut history, &shelves, undo))
        .transpose()?;
    let tips = meeting.tips();
    let heads = history
        .graph
        .heads(tips.iter().map(|&(_, at)| at).chain(reversal));

    let contents = Contents::new(meeting, &terms.settings.merge);
    let read = |claim: &ConflictSide| contents.read(&claim.path, claim.entry.content()?);
    let ask = terms
        .options
        .ask
        .as_ref()
        .map(|ask| |question: &Question| ask(question, &read));
    let blend = |path: &Path, base: &File, versions: &[&File]| contents.blend(path, base, versions);
    let policy = Policy {
        atomic: &|delta| touched_dirs(&terms.settings.atomic, delta),
        blend: if terms.settings.merge.is_empty() {
            None
        } else {
            Some(&blend)
        },
        preferences: &meeting.preferences,
        ask: ask.as_ref().map(|ask| ask as _),
    };
    let (mut result, settled) =
        merge::merge_heads(&mut history, &shelves, &heads, &tips, &policy, note.clone())?;
    conflicts.extend(settled);
    let made = contents.into_made();

    let (mut steps, mut routes) = (
        vec![Delta::default(); owed.len()],
        HashMap::<RoundId, Delta>::new(),
    );
    for &(position, at) in &positions {
        if let hash_map::Entry::Vacant(route) = routes.entry(at) {
            route.insert(history.between(&shelves, &at.into(), &result.into())?);
        }
        steps[position] = owed[position].then(&routes[&at])?;
    }
    let amendment = merge::put_back(
        terms.put_back,
        &positions
            .iter()
            .map(|&(position, _)| steps[position].clone())
            .collect::<Vec<_>>(),
    )?;
    if !amendment.is_empty() {
        result = history.add(Round::new(vec![result], None, amendment.clone(), note))?;
        for &(position, _) in &positions {
            steps[position] = steps[position].then(&amendment)?;
        }
    }
    for &(position, _) in positions
        .iter()
        .filter(|_| reversal.is_some() && !terms.options.allow_mass_delete)
    {
        if let Some(gone) = MassDelete::check(
            &steps[position],
            &Delta::default(),
            meeting.members[position].files,
        ) {
            return Err(Error::MassUndo {
                label: meeting.members[position].target.label(),
                gone,
            });
        }
    }

    let (mut lacking, needed) = (
        vec![Vec::new(); owed.len()],
        history.graph.needed_for([result]),
    );
    for &(position, _) in positions.iter().filter(|(_, at)| *at != result) {
        let held = history.graph.needed_for(
            tips.iter()
                .filter(|(member, _)| *member == position)
                .map(|&(_, tip)| tip),
        );
        let mut ids: Vec<RoundId> = needed.difference(&held).copied().collect();
        ids.sort();
        lacking[position] = history.rounds(&shelves, &ids)?;
    }
    let authors = positions
        .iter()
        .filter(|(_, at)| heads.contains(at))
        .map(|&(position, _)| position);
    meeting.conflicts.extend(report::explain(
        conflicts,
        &steps,
        &authors.collect::<Vec<_>>(),
    ));
    meeting
        .put_back
        .extend(amendment.iter().map(|change| change.path.clone()));
    Ok(Outcome {
        result,
        steps,
        lacking,
        made,
    })
}
