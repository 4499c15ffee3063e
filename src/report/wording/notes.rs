//! What there is to say about a sync as a whole.

use super::text::{self, Tense};
use crate::sync::{Created, ReplicaReport, SyncReport};

/// Returns the names by which messages call the replicas, in the order of the report.
pub fn labels(report: &SyncReport) -> Vec<String> {
    report.replicas.iter().map(ReplicaReport::label).collect()
}

pub fn tense_of(report: &SyncReport) -> Tense {
    if report.dry_run {
        Tense::Conditional
    } else {
        Tense::Past
    }
}

/// Returns what a person may not have meant about the replicas that have their first sync.
pub fn notes_on_newcomers(report: &SyncReport) -> Vec<String> {
    let mut notes = Vec::new();
    for replica in &report.replicas {
        if let Some(outer) = &replica.inside {
            notes.push(format!(
                "{} lies inside the replica {}, so its files are also synced as a part of that",
                replica.label(),
                text::local_path(outer)
            ));
        }
    }
    let is_created = |replica: &ReplicaReport| replica.created == Some(Created::Folder);
    if report.replicas.iter().all(is_created) {
        notes.push(
            "none of these folders was there, so they are all new and empty. \
             A replica's name stands for it only inside a folder that knows it, or after the path of one"
                .to_owned(),
        );
    }
    if let Some(strangers) = &report.strangers {
        let [first, second] = &strangers.labels;
        let mut note = match tense_of(report) {
            Tense::Past => format!(
                "{first} and {second} had little in common, and each now has the other's files; \
                 `refluent undo` takes that back"
            ),
            Tense::Conditional => format!("{first} and {second} have little in common"),
        };
        if let Some([_, inside]) = &strangers.suggestion {
            note.push_str(&format!(
                ". For a copy of {first} inside {second}, name {inside}"
            ));
        }
        notes.push(note);
    }
    notes
}

/// Returns a note for each path whose newest version the sync has given up.
pub fn notes_on_given_up(report: &SyncReport) -> Vec<String> {
    let describe =
        |path| format!("{path}: no replica has its newest version any longer, so it is given up");
    report.put_back.iter().map(describe).collect()
}
