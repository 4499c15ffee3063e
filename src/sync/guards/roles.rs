//! The guards against losing a replica's role with its state, and against asking of a replica what its
//! kind or its role rules out.

use crate::replica::{Opened, Profile, ReplicaKind, Role};
use crate::sync::error::Error;
use crate::sync::guards::admission::peers_at;
use crate::sync::index::PerReplica;
use crate::sync::replicas::opened_profiles;
use crate::sync::roster::Roster;
use crate::sync::withheld::Request;

/// Has each folder without state take the role of the replica that was at its location, unless the person
/// has given it one. So a card that was formatted is not written, and an archive deletes nothing.
pub fn pass_on_roles_of_replaced(
    roster: &Roster,
    opened: &PerReplica<Opened>,
    requests: &mut PerReplica<Request>,
) {
    let profiles = opened_profiles(opened);
    for (&index, replica) in opened {
        if profiles.contains_key(&index) || replica.is_read_only() {
            continue;
        }
        let mut peers = peers_at(&roster[index].location, &profiles).into_iter();
        if let Some(peer) = peers.find(|peer| !peer.replaced && peer.role != Role::TwoWay) {
            requests
                .entry(index)
                .or_default()
                .role
                .get_or_insert(peer.role);
        }
    }
}

/// Fails if one of the `requests` makes no sense for its replica.
pub fn refuse_unfit_requests(
    roster: &Roster,
    opened: &PerReplica<Opened>,
    requests: &PerReplica<Request>,
) -> Result<(), Error> {
    let profiles = opened_profiles(opened);
    for (&index, request) in requests {
        let label = roster.label(index);
        let asks_more_than_two_way = request.role.is_some_and(|role| role != Role::TwoWay)
            || request.reverts
            || !request.named_paths().is_empty();
        if roster.kind(index) == ReplicaKind::Store && asks_more_than_two_way {
            return Err(Error::Usage(
                format!("{label} is a store, which is always two-way and holds everything"),
                "give the role or the selection to a folder that syncs with it",
            ));
        }
        if let Some(replica) = opened.get(&index) {
            check_folder(
                &label,
                request,
                profiles.get(&index).copied(),
                replica.is_read_only(),
            )?;
        }
    }
    Ok(())
}

/// Checks the `request` for a folder. It has no `profile` if it is new.
fn check_folder(
    label: &str,
    request: &Request,
    profile: Option<&Profile>,
    is_read_only: bool,
) -> Result<(), Error> {
    let present_role = match profile {
        Some(profile) => profile.role,
        None if is_read_only => Role::SendOnly,
        None => Role::TwoWay,
    };
    let role = request.role.unwrap_or(present_role);
    let takes_files = request.reverts || !request.named_paths().is_empty();

    if is_read_only && (takes_files || (role != present_role && role != Role::SendOnly)) {
        return Err(Error::Usage(
            format!("{label} is on read-only media, so it can only send"),
            "unlock it, or mount it for writing",
        ));
    }
    if request.reverts && !matches!(role, Role::ReceiveOnly | Role::Mirror) {
        return Err(Error::Usage(
            format!("{label} is {role}, and only a receive-only replica is reverted"),
            "`refluent restore PATH` brings back an earlier version",
        ));
    }
    if role == Role::SendOnly && takes_files {
        return Err(Error::Usage(
            format!("{label} is send-only, so it takes no files"),
            "give it another role with `refluent sync --role`",
        ));
    }
    Ok(())
}
