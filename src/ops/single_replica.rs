//! One replica by itself: what the commands that look at it, or edit it, have in common.

use std::collections::HashSet;

use crate::history::{History, Round, RoundId, TreeView};
use crate::replica::legacy::{Chores, LegacyReplica};
use crate::replica::{
    self, Access, ApplyOptions, ApplyOrder, Commit, GcResult, Location, Peer, Problem, ProblemKind,
    ScanOptions, ScanResult, VerifyResult,
};
use crate::sync::load_history::{self, Shelves, Suppliers};
use crate::sync::session::{Meeting, Member};
use crate::sync::targets::enclosing;
use crate::sync::{Connector, Error, SkipReason, Target, round, transfer};
use crate::tree::{Change, Content, Delta, Hash, Path};

pub struct Alone<'a> {
    connector: &'a Connector,
    meeting: Meeting,
    history: History,
    suppliers: Suppliers,
    owed: Vec<Delta>,
    /// What people have changed since the last sync.
    unsynced: Delta,
    /// The path that was named, within the replica.
    pub inside: Path,
    /// The round that it was at when it was opened.
    pub at: RoundId,
}

impl<'a> Alone<'a> {
    /// Opens the replica that `target` is, or is in.
    pub fn open(target: &Target, access: Access, connector: &'a Connector) -> Result<Self, Error> {
        let (mut root, mut inside) = match &target.location {
            Location::Local(path) => {
                enclosing(path.as_ref()).map(|(root, _, inside)| (root, inside))?
            }
            _ => (target.clone(), Path::root()),
        };
        loop {
            let member = Member::new(root.clone(), connector.open(&root, access, false, &|_| {}));
            if let Some(at) = member.profile().map(|profile| profile.at) {
                let (history, suppliers) = Default::default();
                return Ok(Self {
                    connector,
                    meeting: Meeting::of(vec![member]),
                    history,
                    suppliers,
                    owed: vec![Delta::default()],
                    unsynced: Delta::default(),
                    inside,
                    at,
                });
            }
            match (&member.replica, root.location.split()) {
                (Err(SkipReason::Failed(error)), _)
                    if !matches!(
                        error,
                        replica::Error::NoParent | replica::Error::NotADirectory
                    ) =>
                {
                    return Err(member.error(error.clone()));
                }
                (_, Some((above, name))) => {
                    let top = Path::root().join(name).ok();
                    inside = top
                        .and_then(|top| inside.rebase(&Path::root(), &top))
                        .unwrap_or_default();
                    connector.redirect(&root.location, &above);
                    root = Target::new(above);
                }
                _ => return Err(Error::NotAReplica(target.label())),
            }
        }
    }

    pub fn call<T>(
        &mut self,
        work: impl FnOnce(&mut dyn LegacyReplica) -> Result<T, replica::Error>,
    ) -> Result<T, Error> {
        let member = &mut self.meeting.members[0];
        match &mut member.replica {
            Ok(replica) => work(replica.as_mut()).map_err(|error| member.error(error)),
            Err(skipped) => Err(Error::Guard {
                label: member.target.label(),
                skipped: skipped.clone(),
            }),
        }
    }

    pub fn known(&self) -> Vec<Peer> {
        self.meeting.members[0]
            .profile()
            .map(|profile| profile.distinct_peers())
            .unwrap_or_default()
    }

    /// The ids of its rounds, the newest first.
    pub fn load_history(&mut self) -> Result<Vec<RoundId>, Error> {
        (self.history, self.suppliers) = load_history::load(&self.meeting, true)?;
        Ok(self.newest_first())
    }

    pub fn newest_first(&self) -> Vec<RoundId> {
        let at = self.meeting.members[0]
            .profile()
            .map_or(self.at, |profile| profile.at);
        let mut ids: Vec<RoundId> = self.history.graph.needed_for([at]).into_iter().collect();
        ids.sort_by_key(|&id| std::cmp::Reverse((self.history.graph.height(id), id)));
        ids
    }

    /// For a preview or an edit: makes the agreed tree, in memory, what is on the disk. Returns the conflict copies.
    pub fn catch_up(&mut self) -> Result<Vec<Path>, Error> {
        self.load_history()?;
        let mut detected: ScanResult = self.call(|replica| {
            replica.detect(&ScanOptions {
                list_copies: true,
                ..ScanOptions::default()
            })
        })?;
        let copies = detected.copies.drain(..).map(|copy| copy.0).collect();
        self.unsynced = detected.changes.clone();
        self.owed = round::record(&mut self.meeting, &mut self.history, vec![detected])?.0;
        round::first_failure(&self.meeting).map_or(Ok(copies), Err)
    }

    pub fn rounds(&mut self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        self.history.rounds(
            &Shelves {
                meeting: &self.meeting,
                suppliers: &self.suppliers,
                owed: &self.owed,
            },
            ids,
        )
    }

    /// What the tree of a round had at `paths` (and below, if `deep`), as creations.
    pub fn look_back(
        &mut self,
        round: RoundId,
        paths: &[Path],
        deep: bool,
    ) -> Result<Delta, Error> {
        let shelves = Shelves {
            meeting: &self.meeting,
            suppliers: &self.suppliers,
            owed: &self.owed,
        };
        self.history
            .look_up(&shelves, &TreeView::from(round), paths, deep)
    }

    /// Takes steps as a person would, but keeps what they displace. Returns what could not be done, and notes.
    pub fn edit(&mut self, steps: &Delta) -> Result<Vec<Problem>, Error> {
        self.gather(steps)?;
        let mut all = vec![Delta::default(); self.meeting.members.len()];
        all[0] = steps.clone();
        let manner = ApplyOptions {
            order: ApplyOrder::CreateFirst,
            reuse_local: true,
            store_chunking: self.meeting.has_store(),
            atomic: Vec::new(),
        };
        let wanted = self.call(|replica| replica.prepare(steps, manner))?;
        transfer::run(&mut self.meeting, &all, vec![wanted], false, &|_| {});
        let mut applied = self.call(|replica| {
            let at = replica
                .profile()
                .map(|profile| profile.at)
                .ok_or(replica::Error::Busy)?;
            replica.commit(Commit {
                at,
                rounds: Vec::new(),
                peers: Vec::new(),
                forget: Vec::new(),
                sync: None,
            })
        })?;
        if applied.problems.is_empty() {
            applied
                .problems
                .extend(applied.owed.first().map(|step| Problem {
                    path: step.path.clone(),
                    trouble: ProblemKind::InTheWay,
                }));
        }
        let stays: HashSet<&Content> = steps
            .iter()
            .filter_map(|step| step.after.content())
            .collect();
        let displaced = steps.iter().filter(|step| {
            step.before
                .content()
                .is_some_and(|content| !stays.contains(content))
                && self.unsynced.at(&step.path).is_some_and(Change::is_command)
                && applied.owed.at(&step.path).is_none()
        });
        applied.problems.extend(displaced.map(|step| Problem {
            path: step.path.clone(),
            trouble: ProblemKind::Unsynced,
        }));
        Ok(applied.problems)
    }

    /// Finds the content for `steps`: here, or failing that on the replicas that we can reach.
    fn gather(&mut self, steps: &Delta) -> Result<(), Error> {
        let mut missing: Vec<(Path, Hash)> = steps
            .iter()
            .filter_map(|step| {
                Some((
                    step.path.clone(),
                    step.after.regular().filter(|&(_, size)| size > 0)?.0,
                ))
            })
            .collect();
        let is_ours = matches!(self.meeting.members[0].location, Location::Local(_));
        let mut others = self
            .known()
            .into_iter()
            .filter(|known| is_ours && known.is_reachable_from_here());
        while !missing.is_empty() {
            let hashes: Vec<Hash> = missing.iter().map(|(_, hash)| *hash).collect();
            let holder = self
                .meeting
                .members
                .last_mut()
                .and_then(|member| member.replica.as_mut().ok());
            let mut found = holder
                .and_then(|replica| replica.find(&hashes).ok())
                .unwrap_or_default()
                .into_iter();
            missing.retain(|_| found.next() != Some(true));
            let Some(other) = others
                .next()
                .filter(|_| !missing.is_empty())
                .map(|known| Target::new(known.location))
            else {
                break;
            };
            let mut member = Member::new(
                other.clone(),
                self.connector.open(&other, Access::Read, false, &|_| {}),
            );
            member
                .replica
                .iter_mut()
                .for_each(|replica| drop(replica.detect(&ScanOptions::default())));
            self.meeting.members.push(member);
        }
        // A store that refused us may well have it.
        let refusal = self
            .meeting
            .members
            .iter()
            .find_map(|member| match &member.replica {
                Err(SkipReason::Failed(error @ replica::Error::Store(..))) => {
                    Some(member.error(error.clone()))
                }
                _ => None,
            });
        let not_kept = || Error::NotKept(missing.iter().map(|(path, _)| path.clone()).collect());
        if missing.is_empty() {
            Ok(())
        } else {
            Err(refusal.unwrap_or_else(not_kept))
        }
    }
}

pub fn verify(target: &Target, connector: &Connector) -> Result<VerifyResult, Error> {
    Alone::open(target, Access::Read, connector)?.call(|replica| replica.verify())
}

pub fn gc(
    target: &Target,
    retention_days: Option<u32>,
    grace_hours: u32,
    connector: &Connector,
) -> Result<GcResult, Error> {
    let chores = Chores {
        collect: true,
        retention_days,
        grace_hours,
        ..Chores::default()
    };
    Alone::open(target, Access::Write, connector)?.call(|replica| {
        replica
            .detect(&ScanOptions::default())
            .and_then(|_| replica.collect(chores))
    })
}

/// Stops waiting for the replica that `other` names: by its location, name, host or id.
pub fn forget(target: &Target, other: &Target, connector: &Connector) -> Result<Peer, Error> {
    let mut alone = Alone::open(target, Access::Write, connector)?;
    let known = alone.known();
    let names = known.iter().map(|known| crate::sync::find_replica::Names {
        location: &known.location,
        name: &known.name,
        host: &known.host,
        id: Some(known.id),
    });
    let gone = known[crate::sync::find_replica::find(other, names)?].clone();
    alone
        .call(|replica| {
            replica.collect(Chores {
                forget: vec![gone.id],
                ..Chores::default()
            })
        })
        .map(|_| gone)
}
