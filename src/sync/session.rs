//! The start of a sync: opening all replicas, and deciding which may take part.

use crate::history::RoundId;
use crate::merge::Preference;
use crate::replica::{
    self, Access, Encryption, Location, Opened, Profile, ReplicaId, ReplicaKind, RootPath,
};
use crate::sync::connect::{Connector, Reached};
use crate::sync::error::{Error, SkipReason};
use crate::sync::find_replica;
use crate::sync::guards::{absence, admission, encryption, forgotten, overlap, roles, strangers};
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::member_names::member_names;
use crate::sync::names::ReplicaNames;
use crate::sync::options::{Prefer, SyncOptions};
use crate::sync::replicas::{Replicas, opened_profiles, profiles};
use crate::sync::report::{Created, RoleChange, SyncReport};
use crate::sync::roster::{Roster, replica_span};
use crate::sync::sides::{Side, sides_of};
use crate::sync::strangers::OnStrangers;
use crate::sync::target::Target;
use crate::sync::withheld::Request;
use crate::tree::tally::Tally;

/// One sync, from when its replicas are opened until its report is made.
pub struct Session {
    pub roster: Roster,
    pub replicas: Replicas,
    pub start: StartingPoint,
    /// What has been done so far.
    pub report: SyncReport,
    /// Whether a pass ends after its scans if those find anything to do.
    pub only_if_idle: bool,
    /// Where each member's root is, or would be.
    root_paths: PerReplica<RootPath>,
    /// The members that had no state when they were opened.
    newcomers: Vec<ReplicaIndex>,
}

/// What was found when the replicas were opened. It holds for every pass.
pub struct StartingPoint {
    /// The permissions for a root directory that has to be made: no more open than any other.
    pub root_permissions: u16,
    /// Whether some replica is *joining*: it has never finished a sync, or is unrelated to another.
    pub has_joiner: bool,
    pub sides: Vec<Side>,
    /// The peers to forget: `--join` creates a new replica at the location that they had, or an undo
    /// parts from them.
    pub forgotten_peers: Vec<ReplicaId>,
    /// The members of the sync in their order, followed by the other replicas that they know.
    pub names: ReplicaNames,
    /// The round of each replica's last commit. A replica that never committed is not listed.
    pub settled: PerReplica<RoundId>,
    /// The person's preferences, with each replica's name resolved.
    pub preferences: Vec<Preference>,
    /// What the person asks of each replica that they have asked anything of.
    pub requests: PerReplica<Request>,
    /// Whether a `before` hook has run for this sync.
    pub follows_hooks: bool,
}

impl Session {
    /// Opens the replicas and locks those that have state. No round is recorded, and no step taken.
    ///
    /// Those with an entry in `hook_failures` are left out.
    pub fn open(
        targets: &[Target],
        options: &SyncOptions,
        connector: &Connector,
        hook_failures: &PerReplica<String>,
    ) -> Result<Self, Error> {
        overlap::refuse_repeated_locations(targets)?;
        let mut roster = Roster::new(connector.env());
        let mut opened = PerReplica::new();
        let mut root_paths = PerReplica::new();
        for (target, reached) in targets.iter().zip(reach_all(targets, options, connector)) {
            let index = roster.add(target.clone(), reached.location);
            if let Some(root_path) = reached.root_path {
                root_paths.insert(index, root_path);
            }
            match reached.replica {
                Ok(replica) => {
                    opened.insert(index, replica);
                }
                Err(error) => roster.skip(index, SkipReason::Failed(error)),
            }
        }
        roster.check_not_cancelled()?;
        if options
            .watch
            .as_ref()
            .is_some_and(|watch| watch.only_known_peers)
        {
            forgotten::refuse_forgotten_peers(targets, &opened)?;
        }
        overlap::refuse_overlapping_roots(&roster, &root_paths)?;
        let names = member_names(&roster, &opened_profiles(&opened), &root_paths);
        let mut preferences = Vec::new();
        for prefer in &options.prefer {
            preferences.push(resolve_preference(prefer, &roster, &names)?);
        }

        let mut requests: PerReplica<Request> = PerReplica::new();
        for (wanted, request) in &options.requests {
            let index = find_member(wanted, &roster, &names)?;
            requests.entry(index).or_default().add(request);
        }
        roles::pass_on_roles_of_replaced(&roster, &opened, &mut requests);
        roles::refuse_unfit_requests(&roster, &opened, &requests)?;

        if options.skip_absent {
            absence::leave_out_absent(&mut roster, &mut opened, &root_paths);
        }
        encryption::exclude_exposed_stores(&mut roster, &mut opened, options.join);
        admission::admit(&mut roster, &mut opened, options)?;
        // This comes after the guards, to which such a replica still tells where its peers were.
        for (&index, cause) in hook_failures {
            roster.skip(
                index,
                SkipReason::Away(replica::Error::HookFailed(cause.clone())),
            );
        }
        roster.drop_skipped(&mut opened);
        let sides = sides_of(&opened);
        let mut report = SyncReport::new(targets, options.dry_run);
        report.is_limited = options.filter.is_active();
        if options.on_strangers != OnStrangers::Merge {
            report.strangers =
                strangers::find_strangers(&roster, &opened, &sides, &root_paths, &requests);
        }
        if options.on_strangers == OnStrangers::Refuse
            && let Some(strangers) = report.strangers
        {
            return Err(Error::Strangers(Box::new(strangers)));
        }
        if !options.dry_run {
            for (&index, replica) in &opened {
                let member = &roster[index];
                let is_encrypted = replica.encryption() == Encryption::Encrypted;
                connector.remember(&member.target, &member.location, is_encrypted);
            }
        }

        let profiles = opened_profiles(&opened);
        for (&index, request) in &requests {
            report
                .replica_mut(index)
                .selected
                .clone_from(&request.select);
            if let Some(profile) = profiles.get(&index) {
                report.replica_mut(index).role_change =
                    RoleChange::of(profile, request.role_of(profile));
            }
        }
        let mut forgotten_peers = replaced_peers(&roster, &opened, &profiles);
        if let Some(parting) = options.parting() {
            forgotten_peers.extend(&parting.others);
        }
        let start = StartingPoint {
            root_permissions: narrowest_permissions(&root_paths),
            has_joiner: has_joiner(&opened, &profiles),
            sides,
            forgotten_peers,
            names,
            settled: settled_rounds(&profiles),
            preferences,
            requests,
            follows_hooks: false,
        };
        let replicas = Replicas::new(opened);
        Ok(Self {
            roster,
            newcomers: replicas.newcomers.untouched.keys().copied().collect(),
            replicas,
            start,
            report,
            only_if_idle: false,
            root_paths,
        })
    }

    /// Adds to the report what each replica is called, and what was made for the newcomers.
    fn describe_replicas(&mut self) {
        let profiles = profiles(&self.replicas.existing);
        let names = member_names(&self.roster, &profiles, &self.root_paths);
        for (report, named) in self.report.replicas.iter_mut().zip(names.all()) {
            report.id = named.known.id;
            report.name.clone_from(&named.name);
            report.has_chosen_name = named.known.has_chosen_name();
        }

        for (&index, profile) in &profiles {
            let report = self.report.replica_mut(index);
            report.role = profile.role;
            report.is_partial = profile.selection.is_partial();
            report.is_read_only = profile.is_read_only;
        }

        for &index in &self.newcomers {
            if !profiles.contains_key(&index) {
                continue;
            }
            let root_path = self.root_paths.get(&index);
            let report = self.report.replica_mut(index);
            report.inside = root_path.and_then(|root| root.enclosing_replica.clone());
            if self.roster[index].is_encrypted {
                report.created = Some(Created::EncryptedStore);
            } else if self.roster.kind(index) == ReplicaKind::Store {
                report.created = Some(Created::PlainStore);
            } else if root_path.is_some_and(|root| root.permissions.is_none()) {
                report.created = Some(Created::Folder);
            }
        }
    }

    /// Closes the replicas, and returns the finished report.
    pub fn close(mut self) -> SyncReport {
        self.replicas.end_pass(&self.roster);
        self.describe_replicas();
        let mut replicas = self.replicas.existing;
        let mut closing = Vec::new();
        for ((index, member), report) in self.roster.members().zip(&mut self.report.replicas) {
            report.skipped.clone_from(&member.skipped);
            report.location.clone_from(&member.location);
            closing.push((replicas.remove(&index), report));
        }
        // In parallel, since closing a remote replica takes a network round trip.
        self.roster
            .env()
            .parallel_map(closing, |(replica, report)| {
                drop(replica);
                report.tally = Tally::of(&report.done);
            });
        self.report
    }
}

/// Opens all targets at once.
fn reach_all(targets: &[Target], options: &SyncOptions, connector: &Connector) -> Vec<Reached> {
    let access = if options.dry_run {
        Access::Preview
    } else {
        Access::Write
    };
    let repair = options.join;
    let is_local = |target: &Target| target.location.kind() == ReplicaKind::LocalFolder;
    // A watcher's connections are up already.
    let waits_for_network = options.watch.is_none() && !targets.iter().all(is_local);
    connector.env().parallel_map(targets, |target| {
        let _span = replica_span(target).entered();
        // An ssh login needs one core and the whole sync waits for it, so one thread of the pool is
        // kept idle meanwhile. Otherwise the scans below would slow it down.
        let mut reserved_core = None;
        if waits_for_network && matches!(target.location, Location::Ssh { .. }) {
            reserved_core = Some(connector.env().reserve_core());
        }
        let mut reached = connector.open(target, access, repair);
        drop(reserved_core);
        // An ssh login takes about as long as a scan, so local folders are scanned in the meantime.
        if waits_for_network
            && !repair
            && let Ok(Opened::Existing(replica)) = &mut reached.replica
            && is_local(target)
        {
            replica.scan_ahead();
        }
        reached
    })
}

/// Returns `prefer` as a merge takes it, with a replica given by its position and not by a name.
fn resolve_preference(
    prefer: &Prefer,
    roster: &Roster,
    names: &ReplicaNames,
) -> Result<Preference, Error> {
    Ok(match prefer {
        Prefer::Newer => Preference::Newer,
        Prefer::Older => Preference::Older,
        Prefer::Replica(wanted) => {
            Preference::Replica(find_member(wanted, roster, names)?.position())
        }
    })
}

/// Returns the member of the sync that the person means by `wanted`.
fn find_member(
    wanted: &Target,
    roster: &Roster,
    names: &ReplicaNames,
) -> Result<ReplicaIndex, Error> {
    for (index, member) in roster.members() {
        if member.target.location == wanted.location {
            return Ok(index);
        }
    }
    let members = &names.all()[..roster.members().count()];
    find_replica::find(wanted, members).map(ReplicaIndex::new)
}

/// Returns the permission bits that all existing root directories have.
fn narrowest_permissions(root_paths: &PerReplica<RootPath>) -> u16 {
    let existing = root_paths
        .values()
        .filter_map(|root_path| root_path.permissions);
    existing.fold(0o777, |narrowest, permissions| narrowest & permissions)
}

/// Whether some replica has never finished a sync, or shares no origin with another.
fn has_joiner(opened: &PerReplica<Opened>, profiles: &PerReplica<&Profile>) -> bool {
    if profiles.len() < opened.len() {
        return true;
    }
    profiles.values().any(|profile| {
        profile.settled.is_none() || !profiles.values().all(|other| profile.is_related_to(other))
    })
}

/// Returns the replicas that are remembered at the locations of those with no state.
fn replaced_peers(
    roster: &Roster,
    opened: &PerReplica<Opened>,
    profiles: &PerReplica<&Profile>,
) -> Vec<ReplicaId> {
    let mut ids = Vec::new();
    for &index in opened.keys() {
        if profiles.contains_key(&index) {
            continue;
        }
        for peer in admission::peers_at(&roster[index].location, profiles) {
            // A peer that had already left this location may still exist elsewhere, with content of
            // its own, so it is not forgotten.
            if !peer.replaced {
                ids.push(peer.id);
            }
        }
    }
    ids
}

fn settled_rounds(profiles: &PerReplica<&Profile>) -> PerReplica<RoundId> {
    let entries = profiles.iter();
    entries
        .filter_map(|(&index, profile)| Some((index, profile.settled?)))
        .collect()
}
