//! The guard against merging two folders that were never meant to be copies of each other.
//!
//! `refluent sync notes usb/` is what people type who know rsync, and it would merge the whole stick
//! into the notes. The guard goes by names alone, so that it is quick even for a home directory.

use std::collections::{BTreeMap, BTreeSet};

use crate::replica::{Opened, ReplicaKind, Role, RootPath, SurveyedPath};
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::roster::Roster;
use crate::sync::sides::Side;
use crate::sync::strangers::{Gain, Strangers};
use crate::sync::withheld::Request;
use crate::tree::{Path, names};

/// The most paths that are looked at in one replica.
const MAX_PATHS: usize = 50_000;

/// What one side holds, as far as it was looked at.
struct Survey {
    /// The replica that stands for the side.
    replica: ReplicaIndex,
    paths: Vec<SurveyedPath>,
}

/// Returns what the replicas would gain, if two of the `sides` have little in common.
pub fn find_strangers(
    roster: &Roster,
    opened: &PerReplica<Opened>,
    sides: &[Side],
    root_paths: &PerReplica<RootPath>,
    requests: &PerReplica<Request>,
) -> Option<Strangers> {
    // Whoever gives a newcomer a role expects it to differ, and knows that it is not merged both ways.
    let is_given_a_role = |index: &ReplicaIndex| {
        let role = requests.get(index).and_then(|request| request.role);
        role.is_some_and(|role| role != Role::TwoWay)
    };
    let mut sides = Vec::from_iter(sides);
    sides.retain(|side| !side.is_new || !side.members.iter().all(is_given_a_role));
    if sides.len() < 2 {
        return None;
    }
    let take = |side: &Side, limit: usize| Survey::take(side, limit, roster, opened);
    // Most newcomers are empty, and then nothing more is looked at.
    let may_be_filled = |side: &&&Side| !side.is_new || !take(side, 1).paths.is_empty();
    if sides.iter().filter(may_be_filled).count() < 2 {
        return None;
    }

    let surveys: Vec<Survey> = sides.iter().map(|side| take(side, MAX_PATHS)).collect();
    let (earlier, later) = first_pair_with_little_in_common(&surveys)?;
    let mut gains = Vec::new();
    for (side, own) in sides.iter().zip(&surveys) {
        let labels = side.members.iter().map(|&index| roster.label(index));
        gains.push(gain(labels.collect(), own, &surveys));
    }
    Some(Strangers {
        labels: [roster.label(earlier), roster.label(later)],
        gains,
        suggestion: suggest_subfolder(earlier, later, roster, root_paths),
    })
}

impl Survey {
    /// Looks at the nearest replica of `side`. One that cannot be read counts as empty here, and its
    /// scan will report the cause.
    fn take(side: &Side, limit: usize, roster: &Roster, opened: &PerReplica<Opened>) -> Self {
        let nearest = side.members.iter().min_by_key(|&&index| roster.kind(index));
        let replica = nearest.copied().unwrap_or(ReplicaIndex::FIRST);
        let found = opened.get(&replica).map(|opened| opened.survey(limit));
        let paths = found.transpose().unwrap_or_else(|error| {
            tracing::debug!(%error, "cannot survey a replica");
            None
        });
        let paths = paths.unwrap_or_default();
        Self { replica, paths }
    }

    fn is_cut_short(&self) -> bool {
        self.paths.len() >= MAX_PATHS
    }

    /// Returns the depth down to which it has every path, or else 1.
    fn complete_depth(&self) -> usize {
        match self.paths.last() {
            Some(last) if self.is_cut_short() => last.path.depth().saturating_sub(1).max(1),
            _ => usize::MAX,
        }
    }

    /// Returns the paths down to `depth` that have nothing below them there.
    fn leaves(&self, depth: usize) -> BTreeSet<&Path> {
        let paths = self.paths.iter().map(|surveyed| &surveyed.path);
        let mut leaves: BTreeSet<&Path> = paths.filter(|path| path.depth() <= depth).collect();
        let parents: BTreeSet<Path> = leaves.iter().filter_map(|path| path.parent()).collect();
        leaves.retain(|path| !parents.contains(*path));
        leaves
    }
}

fn first_pair_with_little_in_common(surveys: &[Survey]) -> Option<(ReplicaIndex, ReplicaIndex)> {
    for (position, later) in surveys.iter().enumerate() {
        for earlier in &surveys[..position] {
            if have_little_in_common(earlier, later) {
                return Some((earlier.replica, later.replica));
            }
        }
    }
    None
}

/// Whether the smaller has paths of its own, and those that both have are under half of the smaller
/// or under a tenth of the larger.
fn have_little_in_common(first: &Survey, second: &Survey) -> bool {
    let depth = first.complete_depth().min(second.complete_depth());
    let first = first.leaves(depth);
    let second = second.leaves(depth);
    let shared = first.intersection(&second).count();
    let smaller = first.len().min(second.len());
    let larger = first.len().max(second.len());
    shared < smaller && (shared * 2 < smaller || shared * 10 < larger)
}

/// Returns what the replicas with `labels`, which hold `own`, would get from `all` the sides.
fn gain(labels: Vec<String>, own: &Survey, all: &[Survey]) -> Gain {
    let held: BTreeSet<&Path> = own.paths.iter().map(|surveyed| &surveyed.path).collect();
    let depth = own.complete_depth();
    let mut gained: BTreeMap<&Path, bool> = BTreeMap::new();
    let mut is_lower_bound = false;
    for other in all.iter().filter(|other| other.replica != own.replica) {
        is_lower_bound |= other.is_cut_short();
        for SurveyedPath { path, is_dir } in &other.paths {
            // Below `depth`, only what is in a directory that it lacks is surely new.
            let known_part = names::self_and_ancestors(path).find(|path| path.depth() <= depth);
            if known_part.is_some_and(|path| !held.contains(&path)) {
                gained.insert(path, *is_dir);
            }
        }
    }
    let mut uppermost = Vec::new();
    for (&path, &is_dir) in &gained {
        if path
            .parent()
            .is_none_or(|parent| !gained.contains_key(&parent))
        {
            let path = path.clone();
            uppermost.push(SurveyedPath { path, is_dir });
        }
    }
    Gain {
        labels,
        files: gained.values().filter(|is_dir| !**is_dir).count() as u64,
        is_lower_bound,
        uppermost,
    }
}

/// Returns the two locations that rsync would have meant: the earlier, and a folder of its name in
/// the later.
fn suggest_subfolder(
    earlier: ReplicaIndex,
    later: ReplicaIndex,
    roster: &Roster,
    root_paths: &PerReplica<RootPath>,
) -> Option<[String; 2]> {
    let name = match root_paths.get(&earlier) {
        Some(root_path) => root_path.name(),
        None => names::printable(roster[earlier].location.split()?.1),
    };
    let is_namesake = root_paths
        .get(&later)
        .is_some_and(|root| root.name() == name);
    if is_namesake || roster.kind(later) == ReplicaKind::Store {
        return None;
    }
    let mut inside = roster.label(later);
    if !inside.ends_with(['/', ':']) {
        inside.push('/');
    }
    Some([roster.label(earlier), inside + &name])
}
