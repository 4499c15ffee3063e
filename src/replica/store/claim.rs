//! The rules by which machines that make a store at the same moment agree on one marker.
//!
//! Many services ignore a conditional write, or have none. So machines write *claims* and list them
//! until they agree, and all then write the same bytes. Nobody waits for another, so a machine that
//! stops at any point holds nobody up.
//!
//! A claim is a marker at a *level*. A machine follows the leading claim that it sees: the one at the
//! highest level, with ties broken by hash. If that is its own, it raises it by a level, or has won if
//! no other marker is at that level or the one below. A rival could reach the winner's level only from
//! the one below, and before the winner was there. But then the winner would have seen it.

/// How the key of a claim starts. `LEVEL-HASH` follows.
pub const CLAIM_PREFIX: &str = "uploads/claim-";

/// A marker that some machine has put forward. Of two claims, the greater leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Claim {
    level: u32,
    /// The start of the marker's hash.
    hash: u128,
}

/// What a machine does after it has listed the claims.
#[derive(Debug, PartialEq, Eq)]
pub enum Step {
    /// It takes this listed claim for its own.
    Follow(Claim),
    /// It writes this claim, which is its own at the next level.
    Raise(Claim),
    /// It writes the marker of its claim.
    Win,
}

impl Claim {
    /// Returns the claim with which a machine puts `marker` forward.
    pub fn first(marker: &[u8]) -> Self {
        let digest = blake3::hash(marker);
        let start = std::array::from_fn(|position| digest.as_bytes()[position]);
        let hash = u128::from_be_bytes(start);
        Self { level: 1, hash }
    }

    pub fn is_for(self, marker: &[u8]) -> bool {
        self.hash == Self::first(marker).hash
    }

    pub fn key(self) -> String {
        format!("{CLAIM_PREFIX}{}-{:032x}", self.level, self.hash)
    }

    /// Returns the claim whose key is exactly `key`.
    pub fn parse(key: &str) -> Option<Self> {
        let (level, hash) = key.strip_prefix(CLAIM_PREFIX)?.split_once('-')?;
        let claim = Self {
            level: level.parse().ok()?,
            hash: u128::from_str_radix(hash, 16).ok()?,
        };
        if claim.key() == key {
            Some(claim)
        } else {
            None
        }
    }

    /// Returns the step for a machine with this claim, which was in the store before it listed the
    /// `claims`.
    pub fn next_step(self, claims: &[Self]) -> Step {
        if let Some(&leader) = claims.iter().max()
            && leader > self
        {
            return Step::Follow(leader);
        }
        let level_below = self.level.saturating_sub(1);
        let is_rival = |other: &Self| other.hash != self.hash && other.level >= level_below;
        // A machine that starts later comes in at level 1, so nobody wins there.
        if self.level < 2 || claims.iter().any(is_rival) {
            let level = self.level.saturating_add(1);
            return Step::Raise(Self { level, ..self });
        }
        Step::Win
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    /// A machine in a model in which a listing takes time, and sees only some of the claims that are
    /// written meanwhile.
    enum Machine {
        Writing(Claim),
        Listing {
            own: Claim,
            at_start: BTreeSet<Claim>,
        },
    }

    #[test]
    fn machines_agree_on_one_marker_in_whatever_order_they_run() {
        for seed in 0..20_000 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut store = BTreeSet::new();
            let first_claim = |number| Machine::Writing(Claim::first(&[number, seed as u8]));
            let mut machines: Vec<Machine> = (0..rng.u8(2..5)).map(first_claim).collect();
            let mut winners = BTreeSet::new();
            while let Some(machine) = machines.pop() {
                match machine {
                    Machine::Writing(own) => {
                        store.insert(own);
                        let at_start = store.clone();
                        machines.push(Machine::Listing { own, at_start });
                    }
                    Machine::Listing { own, at_start } => {
                        let mut seen = Vec::from_iter(store.clone());
                        seen.retain(|claim| at_start.contains(claim) || rng.bool());
                        match own.next_step(&seen) {
                            Step::Follow(next) | Step::Raise(next) => {
                                assert!(next.level < 20, "seed {seed}");
                                machines.push(Machine::Writing(next));
                            }
                            Step::Win => drop(winners.insert(own.hash)),
                        }
                    }
                }
                // The same machine often runs on, so that some get far ahead of others.
                if rng.bool() {
                    rng.shuffle(&mut machines);
                }
            }
            assert_eq!(winners.len(), 1, "seed {seed}");
        }
    }
}
