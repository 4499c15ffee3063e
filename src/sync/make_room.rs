//! Making room on a full disk, from kept versions that another replica in the sync has too.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use crate::config::rules::SETTINGS_FILE;
use crate::config::settings::Retention;
use crate::replica::{
    self, ApplyOptions, Problem, ProblemKind, RecordedReplica, ReplicaKind, kept_size,
};
use crate::sync::error::SkipReason;
use crate::sync::index::{PerReplica, ReplicaIndex};
use crate::sync::phases::Context;
use crate::tree::names::shell_word;
use crate::tree::{Delta, Hash, Path};

type Replicas<'a> = PerReplica<Box<dyn RecordedReplica + 'a>>;

/// The content of a kept version, and its size.
type KeptContent = (Hash, u64);

/// Makes room on each replica that lacks it for its `steps`, as far as that loses nothing.
///
/// Returns those that still lack room, each with what to say if it then fails to take its steps.
pub fn make_room(
    context: &mut Context<'_>,
    replicas: &mut Replicas<'_>,
    steps: &PerReplica<Delta>,
    retentions: &PerReplica<Retention>,
    options: &PerReplica<ApplyOptions>,
) -> PerReplica<Vec<Problem>> {
    let mut still_full = PerReplica::new();
    if context.options.dry_run {
        return still_full;
    }
    // One after another, so that two full replicas cannot each count on the other.
    for index in context.roster.present() {
        let Some(mut replica) = replicas.remove(&index) else {
            continue;
        };
        let mut maker = RoomMaker {
            context,
            index,
            replica: replica.as_mut(),
            others: replicas,
            steps,
            retentions,
        };
        match maker.run(&options[&index]) {
            Ok(None) => {}
            Ok(Some(problems)) => {
                still_full.insert(index, problems);
            }
            Err(error) => {
                context.roster.skip(index, SkipReason::Failed(error));
                continue;
            }
        }
        replicas.insert(index, replica);
    }
    still_full
}

/// Whether `steps` change the settings that travel with the folder.
pub fn changes_settings(steps: &Delta) -> bool {
    Path::parse(SETTINGS_FILE).is_ok_and(|path| steps.at(&path).is_some())
}

/// One replica that may lack room, and the others that may have its kept versions too.
struct RoomMaker<'a, 'context, 'replica> {
    context: &'a mut Context<'context>,
    index: ReplicaIndex,
    replica: &'a mut (dyn RecordedReplica + 'replica),
    others: &'a mut Replicas<'replica>,
    steps: &'a PerReplica<Delta>,
    retentions: &'a PerReplica<Retention>,
}

impl RoomMaker<'_, '_, '_> {
    /// Returns `None` if the replica has room now, and else the kept versions that are in the way.
    fn run(&mut self, options: &ApplyOptions) -> Result<Option<Vec<Problem>>, replica::Error> {
        let lacking = self
            .replica
            .lacking_room(&self.steps[&self.index], options)?;
        if lacking == 0 {
            return Ok(None);
        }
        let contents = distinct_contents(&self.replica.kept_versions(&Path::root())?);
        let duplicates = self.held_by_others(&contents, lacking);
        if !duplicates.is_empty() {
            let made = self.replica.make_room(&duplicates, lacking)?;
            tracing::debug!(lacking, freed = made.bytes, "made room");
            let report = self.context.report.replica_mut(self.index);
            for path in BTreeSet::from_iter(made.paths) {
                let kind = ProblemKind::DroppedForRoom;
                let problem = Problem { path, kind };
                report.problems.push(problem);
            }
            if made.bytes >= lacking {
                return Ok(None);
            }
        }
        let staying = self.replica.kept_versions(&Path::root())?;
        let label = self.context.roster.label(self.index);
        Ok(Some(name_kept_versions(&staying, &label)))
    }

    /// Returns those of `contents` that another replica will keep. It stops once they add up to `bytes`.
    fn held_by_others(&mut self, mut contents: &[KeptContent], bytes: u64) -> Vec<Hash> {
        let keepers = self.find_keepers();
        let mut held = Vec::new();
        let mut held_bytes: u64 = 0;
        // A search reads what it finds, so it starts with few. But it also reads the whole state, so
        // their number doubles.
        let mut batch_length = 16;
        while held_bytes < bytes && !contents.is_empty() {
            let (batch, rest) = contents.split_at(batch_length.min(contents.len()));
            for (hash, size) in self.find_in(&keepers, batch) {
                held.push(hash);
                held_bytes = held_bytes.saturating_add(size);
            }
            contents = rest;
            batch_length *= 2;
        }
        held
    }

    /// Returns the other replicas that are not about to drop what they keep.
    fn find_keepers(&self) -> Vec<ReplicaIndex> {
        let mut keepers = Vec::new();
        for (&index, other) in self.others.iter() {
            // A store has no cap, and goes by the settings that travel with the folder.
            let is_store = self.context.roster.kind(index) == ReplicaKind::Store;
            if is_store || self.will_keep_its_versions(index, other.as_ref()) {
                keepers.push(index);
            }
        }
        keepers
    }

    /// Whether the folder `other` keeps versions for as long as this replica does, and will still be
    /// within its cap after its steps.
    fn will_keep_its_versions(&self, index: ReplicaIndex, other: &dyn RecordedReplica) -> bool {
        let steps = &self.steps[&index];
        let retention = self.retentions[&index];
        if changes_settings(steps) || retention.seconds < self.retentions[&self.index].seconds {
            return false;
        }
        let log = |error: &replica::Error| tracing::debug!(%error, "cannot list kept versions");
        let Ok(by_run) = other.kept_versions(&Path::root()).inspect_err(log) else {
            return false;
        };
        let kept = by_run.iter().flat_map(|versions| versions.iter());
        let displaced = steps.iter().filter(|step| step.is_command());
        let sizes = kept.chain(displaced).map(kept_size);
        sizes.fold(0, u64::saturating_add) <= retention.bytes
    }

    /// Returns those of `contents` that one of the `keepers` has.
    fn find_in(&mut self, keepers: &[ReplicaIndex], contents: &[KeptContent]) -> Vec<KeptContent> {
        let hashes: Vec<Hash> = contents.iter().map(|&(hash, _size)| hash).collect();
        let roster = &mut *self.context.roster;
        let answers = roster.run_in_place(self.others, |index, other| {
            if !keepers.contains(&index) {
                return Ok(Vec::new());
            }
            other.find(&hashes)
        });
        let mut found = Vec::new();
        for (position, &content) in contents.iter().enumerate() {
            if answers.values().any(|has| has.get(position) == Some(&true)) {
                found.push(content);
            }
        }
        found
    }
}

/// Returns each content among the kept versions that takes room, once, in the order of the runs.
fn distinct_contents(by_run: &[Delta]) -> Vec<KeptContent> {
    let mut seen = HashSet::new();
    let mut contents = Vec::new();
    for removal in by_run.iter().flat_map(|versions| versions.iter()) {
        if let Some((hash, size)) = removal.before.regular()
            && size > 0
            && seen.insert(hash)
        {
            contents.push((hash, size));
        }
    }
    contents
}

/// Returns a problem for each path whose kept versions take room, the largest first.
fn name_kept_versions(by_run: &[Delta], label: &str) -> Vec<Problem> {
    let mut size_by_path: BTreeMap<&Path, u64> = BTreeMap::new();
    let mut total: u64 = 0;
    for removal in by_run.iter().flat_map(|versions| versions.iter()) {
        let size = size_by_path.entry(&removal.path).or_default();
        *size = size.saturating_add(kept_size(removal));
        total = total.saturating_add(kept_size(removal));
    }
    let mut paths = Vec::from_iter(size_by_path);
    paths.retain(|&(_, size)| size > 0);
    paths.sort_by_key(|&(_, size)| std::cmp::Reverse(size));

    let word = shell_word(label);
    let total = indicatif::HumanBytes(total);
    let way_out =
        format!("{total} in all, which `refluent gc --retention-days 0 {word}` drops for good");
    let to_problem = |(path, _size): (&Path, u64)| Problem {
        path: path.clone(),
        kind: ProblemKind::KeptTakeRoom(way_out.clone()),
    };
    paths.into_iter().map(to_problem).collect()
}
