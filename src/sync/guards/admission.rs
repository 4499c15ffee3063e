//! The guards on which replicas may take part in a sync.

use crate::replica::{self, Location, Machine, Opened, Peer, Profile};
use crate::sync::error::{Error, SkipReason};
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::options::SyncOptions;
use crate::sync::replicas::opened_profiles;
use crate::sync::roster::{Member, Roster};
use crate::sync::sides::related_groups;

/// Leaves out, and closes, the replicas that have lost their state or are unrelated to the others.
/// `--join` admits both kinds.
///
/// Fails if a replica's error needs a person's attention, or if too few replicas remain.
pub fn admit(
    roster: &mut Roster,
    opened: &mut PerReplica<Opened>,
    options: &SyncOptions,
) -> Result<(), Error> {
    if let Some(watch) = &options.watch {
        // A replica that this watcher has seen with state is never created afresh, even if no peer
        // is present to remember it. Its disk may only be unmounted.
        for (&index, replica) in opened.iter() {
            if matches!(replica, Opened::New(_)) && watch.guard.had_state(index) {
                roster.skip(index, SkipReason::Stateless);
            }
        }
        roster.drop_skipped(opened);
    }
    leave_out_remembered_failures(roster);
    check_failures(roster, &opened_profiles(opened), options)?;
    if !options.join {
        exclude_unrelated(roster, opened)?;
    }
    Ok(())
}

/// Lets the sync go on without each replica that could not be opened, and that the person did not
/// name. Its error says nothing of what they meant. A lock still refuses the sync, as it soon passes.
fn leave_out_remembered_failures(roster: &mut Roster) {
    go_on_without(roster, |_, member, error| {
        member.target.is_remembered && !error.is_busy()
    });
}

/// Turns each failure that `may_pass` into [`SkipReason::Away`], which refuses nothing.
fn go_on_without(
    roster: &mut Roster,
    may_pass: impl Fn(ReplicaIndex, &Member, &replica::Error) -> bool,
) {
    let mut away = Vec::new();
    for (index, member) in roster.members() {
        if let Some(SkipReason::Failed(error)) = &member.skipped
            && may_pass(index, member, error)
        {
            away.push((index, error.clone()));
        }
    }
    for (index, error) in away {
        roster.skip(index, SkipReason::Away(error));
    }
}

/// Does the same as [`refuse_serious_failures`]. Under a watcher, it first turns the failures that
/// can be waited out into [`SkipReason::Away`], which refuses nothing.
pub fn check_failures(
    roster: &mut Roster,
    profiles: &PerReplica<&Profile>,
    options: &SyncOptions,
) -> Result<(), Error> {
    if let Some(watch) = &options.watch {
        // Once the watcher is under way, the others go on whatever becomes of a replica. Only a lock
        // is worth refusing the sync for, as the watcher then tries again at once.
        go_on_without(roster, |index, _, error| {
            let is_under_way = watch.has_synced || watch.guard.had_state(index);
            watch.skip_busy || (is_under_way && !error.is_busy())
        });
    }
    refuse_serious_failures(roster, profiles)
}

/// Fails if some replica has failed in a way that needs a person. One that is merely out of reach
/// does not stop the others.
pub fn refuse_serious_failures(
    roster: &Roster,
    profiles: &PerReplica<&Profile>,
) -> Result<(), Error> {
    roster.check_not_cancelled()?;
    for (index, member) in roster.members() {
        let Some(SkipReason::Failed(error)) = &member.skipped else {
            continue;
        };
        // A missing parent directory is usually a typing error. Where a peer remembers a replica,
        // it is more likely an unmounted disk.
        let is_unplugged =
            matches!(error, replica::Error::NoParent) && was_replica(&member.location, profiles);
        if !is_unplugged && !error.lets_others_continue() {
            return Err(roster.error(index, error.clone()));
        }
    }
    Ok(())
}

/// Returns the replicas that `profiles` remember at `location` on this machine.
pub fn peers_at<'a>(location: &Location, profiles: &PerReplica<&'a Profile>) -> Vec<&'a Peer> {
    let peers = profiles.values().flat_map(|profile| &profile.peers);
    peers
        .filter(|peer| peer.location == *location && peer.seen_from == Machine::here())
        .collect()
}

/// Whether any of `profiles` remembers a replica at `location`.
pub fn was_replica(location: &Location, profiles: &PerReplica<&Profile>) -> bool {
    !peers_at(location, profiles).is_empty()
}

/// Leaves out each replica that has lost its state, or is outside the largest related group. Fails
/// if that leaves fewer than two, or if no group is the largest.
fn exclude_unrelated(roster: &mut Roster, opened: &mut PerReplica<Opened>) -> Result<(), Error> {
    let largest_group = largest_related_group(&opened_profiles(opened));
    let indexes: Vec<ReplicaIndex> = opened.keys().copied().collect();
    for index in indexes {
        let profiles = opened_profiles(opened);
        let is_in_group = largest_group
            .as_ref()
            .is_some_and(|group| group.contains(&index));
        if profiles.contains_key(&index) {
            if !is_in_group {
                roster.skip(index, SkipReason::Unrelated);
            }
        } else if was_replica(&roster[index].location, &profiles) {
            roster.skip(index, SkipReason::Stateless);
        }
        roster.drop_skipped(opened);
    }
    if largest_group.is_some() && opened.len() >= 2 {
        return Ok(());
    }
    // The sync cannot go on. If this guard is the cause, blame the last replica that it left out.
    for (_, member) in roster.members().rev() {
        if let Some(reason @ (SkipReason::Stateless | SkipReason::Unrelated)) = &member.skipped {
            return Err(Error::Guard {
                label: member.target.label(),
                skipped: reason.clone(),
            });
        }
    }
    Ok(())
}

/// Returns the largest group of replicas whose histories are related, directly or through others
/// in the group. Returns `None` if two groups tie.
fn largest_related_group(profiles: &PerReplica<&Profile>) -> Option<Vec<ReplicaIndex>> {
    let mut groups = related_groups(profiles);
    groups.sort_by_key(Vec::len);
    // If no replica has state yet, as in a first sync, the largest group is the empty one.
    let largest = groups.pop().unwrap_or_default();
    if groups
        .last()
        .is_some_and(|second| second.len() == largest.len())
    {
        return None;
    }
    Some(largest)
}
