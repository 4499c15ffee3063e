//! Choosing which replica to ask for each content: first where the steps say that it is, and then
//! wherever a search finds it.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::atomic::AtomicU64;

use crate::sync::event::{Event, Observer};
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::roster::Roster;
use crate::sync::transfer::blobs::{self, Blob, Signatures};
use crate::sync::transfer::endpoints::Endpoints;
use crate::sync::transfer::relay::{Relay, Requests};
use crate::sync::transfer::signatures;
use crate::tree::{Content, Delta, Hash, Path};

/// How many [`Place`]s are tried for one content before a search takes over. Without a limit, every
/// duplicate of a file would be tried in turn.
const MAX_ATTEMPTS: usize = 8;

/// What a transfer is to do.
pub struct Job<'a> {
    /// The steps of every replica that takes part. One that only sends has none.
    pub steps: &'a PerReplica<Delta>,
    /// The steps that would give each of them the tree of history. They tell what it has.
    pub distances: &'a PerReplica<Delta>,
    /// The positions of the steps whose content each replica needs.
    pub wanted: PerReplica<Vec<usize>>,
    /// Whether to only count the bytes, and find out what no replica holds.
    pub dry_run: bool,
    pub observer: Observer<'a>,
}

/// What came of a transfer.
#[derive(Default)]
pub struct Outcome {
    /// The bytes that were staged, or in a dry run would be.
    pub bytes: u64,
    /// The versions that no replica holds, sorted. One that a replica should hold, and failed to
    /// send, is not among them.
    pub unobtainable: Vec<(Path, Content)>,
}

/// Stages the content that each replica wants. A replica that fails drops out of `endpoints`.
pub fn run(roster: &mut Roster, endpoints: &mut Endpoints<'_>, job: Job<'_>) -> Outcome {
    let steps = job.steps;
    let mut destinations = blobs::destinations(steps, job.wanted);
    if destinations.is_empty() {
        return Outcome::default();
    }
    let contents = destinations
        .iter()
        .filter_map(|wanted| wanted.step_in(steps).after.regular());
    let total_bytes = contents.map(|(_, size)| size).fold(0, u64::saturating_add);
    (job.observer)(Event::Transferring(total_bytes));

    let signatures = if job.dry_run {
        Signatures::new()
    } else {
        signatures::collect(roster, endpoints, steps, &destinations)
    };
    let blobs = blobs::group(&mut destinations, steps, &signatures);
    let relay = Relay {
        blobs: &blobs,
        dry_run: job.dry_run,
        observer: job.observer,
        bytes: AtomicU64::new(0),
    };
    relay.deliver_known_contents(endpoints);
    let known_places = KnownPlaces::new(steps, job.distances);
    let mut had_a_holder = fetch_from_known_places(roster, endpoints, &relay, &known_places);
    had_a_holder.extend(fetch_by_search(roster, endpoints, &relay));

    let mut unobtainable = BTreeSet::new();
    for position in relay.undelivered() {
        // A failed attempt is no proof that the content is gone: the file may have changed during
        // the transfer. The commit reports the step, which stays owed.
        if had_a_holder.contains(&position) {
            continue;
        }
        for destination in blobs[position].destinations {
            let step = destination.step_in(steps);
            if let Some(content) = step.after.content() {
                tracing::debug!(path = %step.path, "no replica holds this version");
                unobtainable.insert((step.path.clone(), content.clone()));
            }
        }
    }
    let bytes = if job.dry_run {
        total_bytes
    } else {
        relay.bytes.into_inner()
    };
    Outcome {
        bytes,
        unobtainable: unobtainable.into_iter().collect(),
    }
}

/// A path on one replica, at which some content is expected to be.
struct Place {
    replica: ReplicaIndex,
    path: Path,
}

/// Where the steps alone say that contents are, with no search.
struct KnownPlaces<'a> {
    steps: &'a PerReplica<Delta>,
    distances: &'a PerReplica<Delta>,
    /// For each content that steps are about to replace or remove, the replicas and paths.
    outgoing: HashMap<Hash, Vec<(ReplicaIndex, &'a Path)>>,
}

impl<'a> KnownPlaces<'a> {
    fn new(steps: &'a PerReplica<Delta>, distances: &'a PerReplica<Delta>) -> Self {
        let mut outgoing: HashMap<Hash, Vec<(ReplicaIndex, &Path)>> = HashMap::new();
        for (&replica, own_steps) in distances {
            for step in own_steps.iter() {
                if let Some((hash, _)) = step.before.regular() {
                    outgoing
                        .entry(hash)
                        .or_default()
                        .push((replica, &step.path));
                }
            }
        }
        Self {
            steps,
            distances,
            outgoing,
        }
    }

    /// Returns the first place on one of `replicas` that holds `blob` and is not among `failed`.
    fn first_untried(
        &self,
        blob: &Blob<'_>,
        replicas: &[ReplicaIndex],
        failed: &[Place],
    ) -> Option<Place> {
        let outgoing = self
            .outgoing
            .get(&blob.hash())
            .map_or(&[][..], Vec::as_slice);
        for &replica in replicas {
            let is_untried = |path: &Path| {
                !failed
                    .iter()
                    .any(|place| place.replica == replica && place.path == *path)
            };
            for &(holder, path) in outgoing {
                if holder == replica && is_untried(path) {
                    return Some(Place {
                        replica,
                        path: path.clone(),
                    });
                }
            }
            // A replica that is at no distance from history at a path already has the result there.
            for destination in blob.destinations.iter().take(MAX_ATTEMPTS) {
                let step = destination.step_in(self.steps);
                let path = &step.path;
                let to_history = self.distances[&destination.replica].at(path);
                let is_from_history =
                    to_history.is_some_and(|it| it.after.value() == step.after.value());
                if is_from_history
                    && self.distances[&replica].at(path).is_none()
                    && is_untried(path)
                {
                    return Some(Place {
                        replica,
                        path: path.clone(),
                    });
                }
            }
        }
        None
    }
}

/// Fetches each blob from where the steps say that it is, trying the nearest replica first.
/// Returns the positions of the blobs for which some attempt failed.
fn fetch_from_known_places(
    roster: &mut Roster,
    endpoints: &mut Endpoints<'_>,
    relay: &Relay<'_>,
    known_places: &KnownPlaces<'_>,
) -> HashSet<usize> {
    let mut failed_places: HashMap<usize, Vec<Place>> = HashMap::new();
    for _ in 0..MAX_ATTEMPTS {
        let present = roster.present();
        let mut requests: PerReplica<Requests> = PerReplica::new();
        for position in relay.undelivered() {
            let failed = failed_places.get(&position).map_or(&[][..], Vec::as_slice);
            if let Some(place) =
                known_places.first_untried(&relay.blobs[position], &present, failed)
            {
                let own = requests.entry(place.replica).or_default();
                relay.add_request(own, position, Some(place.path));
            }
        }
        if requests.is_empty() || roster.env().is_cancelled() {
            break;
        }
        relay.deliver(roster, endpoints, &requests);
        for (replica, own) in requests {
            for (position, request) in own.blobs.into_iter().zip(own.requests) {
                if !relay.blobs[position].is_delivered()
                    && let Some(path) = request.path
                {
                    failed_places
                        .entry(position)
                        .or_default()
                        .push(Place { replica, path });
                }
            }
        }
    }
    failed_places.into_keys().collect()
}

/// Has every replica search for the blobs that are still missing, and fetches each from the nearest
/// that has it. Returns the positions of the blobs that some replica was asked for.
fn fetch_by_search(
    roster: &mut Roster,
    endpoints: &mut Endpoints<'_>,
    relay: &Relay<'_>,
) -> Vec<usize> {
    let missing: Vec<usize> = relay.undelivered().collect();
    if missing.is_empty() || roster.env().is_cancelled() {
        return Vec::new();
    }
    tracing::debug!(files = missing.len(), "searching for content");
    let hashes: Vec<Hash> = missing
        .iter()
        .map(|&position| relay.blobs[position].hash())
        .collect();
    let answers = roster.run(endpoints.sources_mut(), |_, source| source.find(&hashes));
    endpoints.drop_skipped(roster);

    let mut asked_for = Vec::new();
    for (replica, has_each) in roster.nearest_first(&answers) {
        let mut own = Requests::default();
        for (&position, &has_it) in missing.iter().zip(has_each) {
            if has_it && !relay.blobs[position].is_delivered() {
                let no_path = None;
                relay.add_request(&mut own, position, no_path);
            }
        }
        if !own.blobs.is_empty() {
            asked_for.extend(&own.blobs);
            relay.deliver(roster, endpoints, &PerReplica::from([(replica, own)]));
        }
    }
    asked_for
}
