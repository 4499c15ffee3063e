//! How the replicas that a local folder knows stand to it.

use crate::history::{Graph, RoundId};
use crate::ops::overview::LocalFolder;
use crate::replica::{Access, Opened, Peer};
use crate::sync::{Connector, Error, SkipReason, Target};

/// One replica that a folder knows.
pub struct PeerStanding {
    pub name: String,
    pub peer: Peer,
    pub reach: Reach,
    pub lag: Lag,
}

/// Whether a replica can be reached from here.
pub enum Reach {
    /// It has not been tried.
    NotTried,
    Reached,
    Failed(Box<Error>),
    /// Only another machine knows the way to it, so we never connect to it.
    NotFromHere,
}

/// How a replica's history compares with that of a folder.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lag {
    /// It lacks this many rounds of changes, which may be none.
    Behind(usize),
    /// It has rounds that the folder lacks.
    HasNews,
    /// The folder's history no longer goes back to their last meeting.
    FarBehind,
}

/// The replicas that a folder knows, as of their last meetings with it.
pub struct KnownPeers {
    pub peers: Vec<PeerStanding>,
    graph: Graph,
    own_round: RoundId,
}

impl KnownPeers {
    pub fn of(folder: &LocalFolder) -> Result<Self, Error> {
        let graph = folder.graph()?;
        let own_round = folder.profile().at;
        let names = folder.names();
        let mut peers = Vec::new();
        for (peer, named) in folder
            .profile()
            .distinct_peers()
            .into_iter()
            .zip(&names.all()[1..])
        {
            peers.push(PeerStanding {
                name: named.name.clone(),
                reach: if peer.is_reachable_from_here() {
                    Reach::NotTried
                } else {
                    Reach::NotFromHere
                },
                lag: lag_of(&[peer.at], &peer, own_round, &graph),
                peer,
            });
        }
        Ok(Self {
            peers,
            graph,
            own_round,
        })
    }

    /// Asks all that can be reached from here where they stand now. Nothing is locked or written.
    pub fn ask(&mut self, connector: &Connector) {
        let from_here = self
            .peers
            .iter_mut()
            .filter(|standing| standing.peer.is_reachable_from_here());
        connector.env().parallel_map(from_here, |standing| {
            match read_tips(&standing.peer, connector) {
                Ok(tips) => {
                    standing.reach = Reach::Reached;
                    standing.lag = lag_of(&tips, &standing.peer, self.own_round, &self.graph);
                }
                Err(error) => standing.reach = Reach::Failed(Box::new(error)),
            }
        });
    }
}

/// Returns the rounds that `peer` is at.
fn read_tips(peer: &Peer, connector: &Connector) -> Result<Vec<RoundId>, Error> {
    let target = Target::remembered(peer.location.clone());
    let repair = false;
    match connector.open(&target, Access::Read, repair).replica {
        Ok(Opened::Existing(replica)) => Ok(replica.profile().tips().collect()),
        Ok(Opened::New(_)) => Err(Error::Guard {
            label: target.label(),
            skipped: SkipReason::Stateless,
        }),
        Err(error) => Err(Error::of_only_replica(&target, error)),
    }
}

/// Returns the lag of `peer`, if that is at the rounds `tips`.
fn lag_of(tips: &[RoundId], peer: &Peer, own_round: RoundId, graph: &Graph) -> Lag {
    if tips.iter().all(|&tip| graph.contains(tip)) {
        let lacking = graph.ancestry_beyond(&[own_round], tips);
        let is_no_merge = |id: &&RoundId| graph.parents(**id).len() == 1;
        return Lag::Behind(lacking.iter().filter(is_no_merge).count());
    }
    if tips == [peer.at] {
        Lag::FarBehind
    } else {
        Lag::HasNews
    }
}
