//! Taking back the last sync, by a new round that spreads like any other.

use std::collections::HashSet;

use crate::history::{Author, History, Note, Round, RoundId};
use crate::replica::LastSync;
use crate::replica::legacy::now;
use crate::sync::load_history::Shelves;
use crate::sync::session::Meeting;
use crate::sync::{Connector, Error, Observer, SyncOptions, SyncReport, Target, sync};
use crate::tree::{Change, Delta, Path, names};

#[derive(Clone, Debug, Default)]
pub struct Undo {
    /// Files that stay as they are, since their earlier content is gone. Sorted.
    pub except: Vec<Path>,
}

/// A preview comes first, so that missing content is known before anything changes.
pub fn undo(
    invitees: &[Target],
    options: &SyncOptions,
    skip_missing: bool,
    connector: &Connector,
    observer: Observer<'_>,
) -> Result<SyncReport, Error> {
    let with = |dry_run: bool, except: Vec<Path>| SyncOptions {
        dry_run,
        undo: Some(Undo { except }),
        allow_mass_delete: options.allow_mass_delete,
        ..SyncOptions::default()
    };
    let mut missing = sync(invitees, &with(true, Vec::new()), connector, &|_| {})?.missing;
    missing.sort();
    if !missing.is_empty() && !skip_missing {
        return Err(Error::NotKept(missing));
    }
    Ok(SyncReport {
        missing: missing.clone(),
        ..sync(
            invitees,
            &with(options.dry_run, missing),
            connector,
            observer,
        )?
    })
}

/// A child of the last sync's result that has the tree from before it. Edits made since are its
/// siblings, and are merged with it as usual.
pub fn reversal(
    meeting: &Meeting,
    history: &mut History,
    shelves: &Shelves<'_>,
    undo: &Undo,
) -> Result<RoundId, Error> {
    let first = &meeting.members[0];
    let refuse = |cause| Error::NoUndo {
        label: first.target.label(),
        cause,
    };
    let profile = first
        .profile()
        .ok_or_else(|| refuse("it cannot be reached"))?;
    let (before, after) = match profile
        .last_sync
        .ok_or_else(|| refuse("it has had no sync that changed anything"))?
    {
        LastSync { before: None, .. } => {
            return Err(refuse(
                "its last sync was a first or joining one, and undoing that would delete whole folders",
            ));
        }
        LastSync {
            before: Some(before),
            after,
        } if before == after => {
            return Err(refuse(
                "the last sync changed only other replicas; name one of those first",
            ));
        }
        LastSync {
            before: Some(before),
            after,
        } if history.graph.contains(before) && history.graph.contains(after) => (before, after),
        _ => {
            return Err(refuse(
                "the history from before its last sync is no longer kept",
            ));
        }
    };
    let delta = sparing(
        &history.between(shelves, &after.into(), &before.into())?,
        &undo.except,
    );
    let note = Note {
        author: Some(Author {
            name: profile.name.clone(),
            host: profile.host.clone(),
        }),
        ..Note::at(now())
    };
    Ok(history.add(Round::new(vec![after], None, delta, note))?)
}

/// Without the changes at or below `except` and its conflict copies, nor of the directories that hold those.
fn sparing(delta: &Delta, except: &[Path]) -> Delta {
    if except.is_empty() {
        return delta.clone();
    }
    let is_named = |path: Path| {
        [names::original_path(&path), path]
            .iter()
            .any(|path| except.binary_search(path).is_ok())
    };
    let stays = |change: &Change| names::upwards(&change.path).any(is_named);
    let present = delta
        .iter()
        .filter(|change| !change.before.is_empty() && stays(change));
    let holders: HashSet<Path> = present
        .flat_map(|change| names::upwards(&change.path))
        .collect();
    delta.filter(|change| !(stays(change) || change.is_command() && holders.contains(&change.path)))
}
