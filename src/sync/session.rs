//! The replicas of one sync: opening them, and working on all at once.

use std::sync::mpsc;

use crate::history::RoundId;
use crate::merge::Preference;
use crate::replica::legacy::{LegacyReplica, now};
use crate::replica::{
    self, Access, Encryption, Location, Machine, Peer, Problem, Profile, ReplicaId, ReplicaKind,
    ScanOptions, ScanResult,
};
use crate::sync::connect::Reached;
use crate::sync::guards::check_overlaps;
use crate::sync::{
    ConflictReport, Connector, Error, Observer, Prefer, ReplicaReport, SkipReason, SyncOptions,
    SyncReport, Target, find_replica,
};
use crate::tree::tally::Tally;
use crate::tree::{Delta, Path};

#[derive(Default)]
pub struct Meeting {
    pub members: Vec<Member>,
    pub conflicts: Vec<ConflictReport>,
    /// Paths whose content no replica had any longer.
    pub put_back: Vec<Path>,
    /// Set once a round has come to its commit.
    pub result: Option<RoundId>,
    pub bytes: u64,
    pub stopped_by: Option<Error>,
    /// The permissions for a root that has to be made: no more open than any other.
    pub permissions: u16,
    /// Replicas whose place a newcomer takes, by `--join`.
    pub forget: Vec<ReplicaId>,
    /// Whether some replica is new to the others.
    pub joins: bool,
    pub preferences: Vec<Preference>,
    /// Paths whose content none of those present holds.
    pub missing: Vec<Path>,
    pub is_polled: bool,
    /// By position: what was detected while others were being reached.
    pub scanned: Vec<Option<ScanResult>>,
}

pub struct Member {
    pub target: Target,
    /// Resolved, as it is remembered.
    pub location: Location,
    pub replica: Result<Box<dyn LegacyReplica>, SkipReason>,
    name: String,
    /// Where its last commit had left it, before this meeting.
    pub settled: Option<RoundId>,
    /// How many files it has on its disk.
    pub files: u64,
    /// What the sync has done to it.
    pub done: Delta,
    pub problems: Vec<Problem>,
}

impl Member {
    pub fn new(
        invitee: Target,
        Reached {
            location,
            site,
            replica,
        }: Reached,
    ) -> Self {
        let (name, settled) = (
            site.map(|site| site.name()).unwrap_or_default(),
            replica
                .as_ref()
                .ok()
                .and_then(|replica| replica.profile()?.settled),
        );
        Self {
            target: invitee,
            location,
            replica: replica.map_err(SkipReason::Failed),
            name,
            settled,
            files: 0,
            done: Delta::default(),
            problems: Vec::new(),
        }
    }

    pub fn profile(&self) -> Option<&Profile> {
        self.replica.as_ref().ok()?.profile()
    }

    pub fn error(&self, error: replica::Error) -> Error {
        Error::Replica {
            label: self.target.label(),
            error,
        }
    }
}

impl Meeting {
    /// Locks the replicas that have state. No round is recorded, and no step is taken.
    pub fn open(
        invitees: &[Target],
        options: &SyncOptions,
        connector: &Connector,
        observer: Observer<'_>,
    ) -> Result<Self, Error> {
        if let Some(twice) = invitees.iter().enumerate().find_map(|(n, one)| {
            Some((
                invitees[..n]
                    .iter()
                    .find(|other| other.location == one.location)?,
                one,
            ))
        }) {
            return Err(Error::Twice(twice.0.label(), twice.1.label()));
        }
        let (access, repair) = (
            if options.dry_run {
                Access::Preview
            } else {
                Access::Write
            },
            options.join,
        );
        let has_to_dial = options.watching.is_none()
            && invitees
                .iter()
                .any(|invitee| !matches!(invitee.location, Location::Local(_)));
        let open = |invitee: &Target| {
            let core = (has_to_dial && matches!(invitee.location, Location::Ssh { .. }))
                .then(spare_a_core);
            let mut reached = connector.open(invitee, access, repair, observer);
            drop(core);
            let near = reached.replica.as_mut().ok().filter(|replica| {
                replica.distance() == ReplicaKind::LocalFolder && replica.profile().is_some()
            });
            // Logging in takes as long as a scan. One that fails here is repeated in its turn.
            let scanned = near
                .filter(|_| has_to_dial && !repair)
                .and_then(|replica| replica.detect(&ScanOptions::default()).ok());
            (reached, scanned)
        };
        let (reached, scanned): (Vec<Reached>, _) =
            at_once(invitees.iter(), open).into_iter().unzip();
        check_overlaps(invitees, &reached)?;
        let permissions = reached
            .iter()
            .filter_map(|reached| reached.site.as_ref()?.permissions)
            .fold(0o777, |a, b| a & b);
        let members = invitees
            .iter()
            .cloned()
            .zip(reached)
            .map(|(invitee, reached)| Member::new(invitee, reached));
        let mut meeting = Self {
            permissions,
            scanned,
            ..Self::of(members.collect())
        };
        meeting.preferences = options
            .prefer
            .iter()
            .map(|prefer| meeting.preference(prefer))
            .collect::<Result<_, _>>()?;
        meeting.refuse_exposed_stores(options.join);
        options
            .watching
            .iter()
            .for_each(|watching| watching.set_aside_failures(&mut meeting));
        meeting.refuse_bad_input()?;
        if !options.join {
            meeting.leave_out_strangers()?;
        }
        let joining = meeting
            .members
            .iter()
            .filter(|member| member.replica.is_ok() && member.profile().is_none());
        meeting.forget = joining
            .flat_map(|member| meeting.known_at(member))
            .filter(|known| !known.replaced)
            .map(|known| known.id)
            .collect();
        let origins: Vec<_> = meeting
            .present()
            .map(|(_, replica)| {
                replica
                    .profile()
                    .and_then(|profile| profile.settled.and(Some(&profile.origins)))
            })
            .collect();
        meeting.joins = origins.iter().any(|own| {
            own.is_none_or(|own| {
                origins
                    .iter()
                    .flatten()
                    .any(|other| !own.iter().any(|origin| other.contains(origin)))
            })
        });
        Ok(meeting)
    }

    pub fn of(members: Vec<Member>) -> Self {
        Self {
            members,
            ..Self::default()
        }
    }

    fn preference(&self, prefer: &Prefer) -> Result<Preference, Error> {
        let wanted = match prefer {
            Prefer::Newer => return Ok(Preference::Newer),
            Prefer::Older => return Ok(Preference::Older),
            Prefer::Replica(wanted) => wanted,
        };
        let names = self.members.iter().map(|member| {
            let (name, host, id) = member
                .profile()
                .map_or((&member.name[..], "", None), |profile| {
                    (&profile.name, &profile.host, Some(profile.id))
                });
            find_replica::Names {
                location: &member.location,
                name,
                host,
                id,
            }
        });
        let as_typed = self
            .members
            .iter()
            .position(|member| member.target.location == wanted.location);
        as_typed
            .map_or_else(|| find_replica::find(wanted, names), Ok)
            .map(Preference::Replica)
    }

    /// Where each present replica is in history.
    pub fn positions(&self) -> Vec<(usize, RoundId)> {
        self.present()
            .filter_map(|(position, replica)| Some((position, replica.profile()?.at)))
            .collect()
    }

    /// The same, with every head of a store.
    pub fn tips(&self) -> Vec<(usize, RoundId)> {
        let profiles = self
            .present()
            .filter_map(|(position, replica)| Some((position, replica.profile()?)));
        profiles
            .flat_map(|(position, profile)| profile.tips().map(move |tip| (position, tip)))
            .collect()
    }

    /// The replicas that still take part, with their positions, the nearest first.
    pub fn present(&self) -> impl Iterator<Item = (usize, &dyn LegacyReplica)> + use<'_> {
        let members = self.members.iter().enumerate();
        let mut present: Vec<_> = members
            .filter_map(|(position, member)| Some((position, member.replica.as_deref().ok()?)))
            .collect();
        present.sort_by_key(|(_, replica)| replica.distance());
        present.into_iter()
    }

    pub fn has_links(&self) -> bool {
        self.present()
            .any(|(_, replica)| replica.distance() != ReplicaKind::LocalFolder)
    }

    pub fn has_store(&self) -> bool {
        self.present()
            .any(|(_, replica)| replica.distance() == ReplicaKind::Store)
    }

    /// Leaves out the replica that an error is about, if the others can go on without it.
    pub fn carry_on_after(&mut self, error: &Error) -> bool {
        let Error::Replica { label, error } = error else {
            return false;
        };
        let member = self.members.iter_mut().find(|member| {
            member.replica.is_ok()
                && member.target.label() == *label
                && error.lets_others_continue()
        });
        member
            .map(|member| member.replica = Err(SkipReason::Failed(error.clone())))
            .is_some()
    }

    /// Runs `work` on every present replica at once. One that fails takes no further part.
    /// The results are by position, and the default for those that are absent.
    pub fn each<T: Send + Default>(
        &mut self,
        work: impl Fn(usize, &mut dyn LegacyReplica) -> Result<T, replica::Error> + Sync,
    ) -> Vec<T> {
        let run = |(position, member): (usize, &mut Member)| {
            let Ok(replica) = &mut member.replica else {
                return T::default();
            };
            work(position, replica.as_mut()).unwrap_or_else(|error| {
                member.replica = Err(SkipReason::Failed(error));
                T::default()
            })
        };
        at_once(self.members.iter_mut().enumerate(), run)
    }

    /// Everyone present, as the others will remember them.
    pub fn met(&self, at: RoundId) -> Vec<Peer> {
        let (seen_from, met) = (Machine::here(), now());
        let known = |member: &Member| {
            let Profile { id, name, host, .. } = member.profile()?;
            Some(Peer {
                id: *id,
                name: name.clone(),
                host: host.clone(),
                at,
                location: member.location.clone(),
                seen_from,
                learned_remotely: false,
                replaced: false,
                encrypted: member
                    .replica
                    .as_ref()
                    .is_ok_and(|replica| replica.secrecy() == Encryption::Encrypted),
                met,
            })
        };
        self.members.iter().filter_map(known).collect()
    }

    /// Whether every replica that anyone here knows is here. Behind a store there may always be more.
    pub fn is_complete(&self) -> bool {
        let profiles = || self.members.iter().filter_map(Member::profile);
        !self.has_store()
            && profiles().count() == self.members.len()
            && profiles()
                .flat_map(|profile| &profile.peers)
                .all(|known| profiles().any(|profile| profile.id == known.id))
    }

    pub fn has_committed(&self) -> bool {
        self.result.is_some()
    }

    pub fn into_report(self, dry_run: bool) -> SyncReport {
        // Letting go of a remote replica takes a round trip.
        let replicas = at_once(
            self.members.into_iter(),
            |Member {
                 target: invitee,
                 replica,
                 done,
                 problems,
                 ..
             }| {
                ReplicaReport {
                    target: invitee,
                    skipped: replica.err(),
                    tally: Tally::of(&done),
                    done,
                    problems,
                }
            },
        );
        let Self {
            conflicts,
            put_back,
            missing,
            is_polled,
            result: round,
            bytes,
            stopped_by,
            ..
        } = self;
        SyncReport {
            dry_run,
            replicas,
            conflicts,
            put_back,
            missing,
            is_polled,
            round,
            bytes,
            stopped_by,
        }
    }
}

/// Threads of their own, as replicas spend much of their time waiting.
pub fn at_once<I: Send, T: Send>(
    items: impl Iterator<Item = I>,
    work: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    // The simulation runs inside a pool of one thread, to replay exactly.
    if rayon::current_thread_index().is_some() {
        return items.map(work).collect();
    }
    std::thread::scope(|scope| {
        let threads: Vec<_> = items.map(|item| scope.spawn(|| work(item))).collect();
        threads
            .into_iter()
            .map(|thread| {
                thread
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
            .collect()
    })
}

/// Keeps one thread of the pool idle until the result is dropped. A login is serial and everything waits
/// for it, so the scans that run beside it must not slow it down.
fn spare_a_core() -> mpsc::Sender<()> {
    let (held, released) = mpsc::channel();
    rayon::spawn(move || _ = released.recv());
    held
}
