//! Asking receivers for the signatures of their bases, so that a large file that goes to or from a
//! remote folder or a store can be sent as a difference.

use std::collections::HashSet;
use std::sync::Arc;

use crate::replica::{LARGE_FILE_SIZE, ReplicaKind, Signature};
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::roster::Roster;
use crate::sync::transfer::blobs::{Destination, Signatures};
use crate::sync::transfer::endpoints::Endpoints;
use crate::tree::Delta;

/// Returns the signatures for those of `destinations` that are worth one, and have one.
pub fn collect(
    roster: &mut Roster,
    endpoints: &mut Endpoints<'_>,
    steps: &PerReplica<Delta>,
    destinations: &[Destination],
) -> Signatures {
    let questions = steps_worth_a_signature(roster, steps, destinations);
    if questions.is_empty() {
        return Signatures::new();
    }
    let answers = roster.run_in_place(&mut endpoints.receivers, |index, receiver| {
        let Some(positions) = questions.get(&index) else {
            return Ok(Vec::new());
        };
        receiver.signatures(positions)
    });

    // Equal signatures must share one `Arc`, since `blobs::group` compares them by pointer.
    let mut distinct: HashSet<Arc<Signature>> = HashSet::new();
    let mut signatures = Signatures::new();
    for (replica, own_answers) in answers {
        let positions = questions.get(&replica).into_iter().flatten();
        for (&position, answer) in positions.zip(own_answers) {
            let Some(signature) = answer else {
                continue;
            };
            let shared = match distinct.get(&signature) {
                Some(equal) => equal.clone(),
                None => Arc::new(signature),
            };
            distinct.insert(shared.clone());
            signatures.insert(
                Destination {
                    replica,
                    step: position as u32,
                },
                shared,
            );
        }
    }
    signatures
}

/// Returns the positions of each replica's steps whose content is large, and cannot simply be
/// copied from one local folder to another.
fn steps_worth_a_signature(
    roster: &Roster,
    steps: &PerReplica<Delta>,
    destinations: &[Destination],
) -> PerReplica<Vec<usize>> {
    let mut positions: PerReplica<Vec<usize>> = PerReplica::new();
    if !roster.has_remote_or_store() {
        return positions;
    }
    let mut local: Vec<ReplicaIndex> = roster.present();
    local.retain(|&index| roster.kind(index) == ReplicaKind::LocalFolder);
    for destination in destinations {
        let step = destination.step_in(steps);
        if step
            .after
            .regular()
            .is_none_or(|(_, size)| size < LARGE_FILE_SIZE)
        {
            continue;
        }
        // A replica that has no step at a path already has the result there.
        let has_local_source = local
            .iter()
            .any(|holder| steps[holder].at(&step.path).is_none());
        if has_local_source && local.contains(&destination.replica) {
            continue;
        }
        positions
            .entry(destination.replica)
            .or_default()
            .push(destination.step as usize);
    }
    positions
}
