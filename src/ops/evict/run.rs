//! One eviction, from the locks to the removal.

use crate::config::filter::PathFilter;
use crate::config::rules::is_ignore_file;
use crate::ops::evict::choose::{Eviction, Objection, find_inseparable, find_unsynced, removals};
use crate::ops::evict::confirm::{Asker, Confirmations};
use crate::ops::single_replica::SingleReplica;
use crate::replica::{
    self, Access, ApplyOptions, ApplyResult, ByKind, Commit, LastSync, Problem, Profile,
    ReplicaKind, RoleUpdate, ScanOptions, ScannedReplica, Shift, WithheldKind,
};
use crate::sync::{Connector, Error, Target};
use crate::tree::names::top_around;
use crate::tree::{Delta, Digest, Hash, Path};

/// What the caller of an eviction can choose.
#[derive(Clone, Copy, Default)]
pub struct EvictOptions {
    pub dry_run: bool,
    /// The [`Digest`] of the steps that a preview has shown. If they differ now, nothing is done.
    pub previewed: Option<Hash>,
}

/// What an eviction did.
#[derive(Default)]
pub struct Evicted {
    /// The replica, as the person named it.
    pub label: String,
    /// Whether all of this is only what would happen.
    pub dry_run: bool,
    /// What has gone from the disk.
    pub steps: Delta,
    /// The replicas that have confirmed the files.
    pub holders: Vec<String>,
    pub problems: Vec<Problem>,
}

impl Evicted {
    /// Returns the size of the files that have gone.
    pub fn bytes(&self) -> u64 {
        let files = self.steps.iter().filter_map(|step| step.before.regular());
        files.map(|(_hash, size)| size).fold(0, u64::saturating_add)
    }
}

/// Removes files from `target` without keeping them, and has it no longer hold their paths.
///
/// Nothing is removed unless all are synced, and one of the `others` confirms each.
pub fn evict(
    target: &Target,
    eviction: &Eviction,
    others: &[Target],
    options: EvictOptions,
    connector: &Connector,
) -> Result<Evicted, Error> {
    let dry_run = options.dry_run;
    let access = if dry_run {
        Access::Preview
    } else {
        Access::Write
    };
    let mut single = SingleReplica::open(target, access, connector)?;
    let label = single.root.label();
    let failed = |error| Error::of_only_replica(&single.root, error);
    let profile = single.replica.profile().clone();
    check_may_evict(&label, single.location.kind(), &profile)?;

    let mut evicted = Evicted {
        label: label.clone(),
        dry_run,
        ..Evicted::default()
    };
    let mut tops = eviction.tops(single.replica.as_ref()).map_err(failed)?;
    if tops.is_empty() {
        return Ok(evicted);
    }

    let (mut scanned, mut scan) = single.replica.scan(&limited_to(&tops)).map_err(failed)?;
    let mut objections =
        find_inseparable(&tops, scanned.as_ref(), &scan.settings.atomic).map_err(failed)?;
    if matches!(eviction, Eviction::AllBut(_)) && !objections.is_empty() {
        let inseparable: Vec<Path> = objections.drain(..).map(|(path, _reason)| path).collect();
        tops.retain(|top| inseparable.binary_search(top).is_err());
        if tops.is_empty() {
            return Ok(evicted);
        }
        scan = scanned.rescan(&limited_to(&tops)).map_err(failed)?;
    }
    objections.extend(find_unsynced(&tops, scanned.as_ref(), &scan).map_err(failed)?);
    let refusal = |files: Vec<Objection>, away| Error::NotEvicted { label, files, away };
    if !objections.is_empty() {
        return Err(refusal(objections, Vec::new()));
    }

    let removals = removals(&tops, scanned.as_ref(), &scan.owed).map_err(failed)?;
    if let Some(path) = first_unknown(&tops, &removals, scanned.as_ref()).map_err(failed)? {
        let message = format!("{path} is not there, or is ignored");
        return Err(Error::Usage(message, "`refluent ls` lists what is synced"));
    }
    let steps = scan.owed.then(&removals)?;
    let going =
        steps.filter(|step| top_around(&tops, &step.path).is_some() && step.after.is_empty());

    if options
        .previewed
        .is_some_and(|shown| shown != Digest::of(&going))
    {
        return Err(Error::changed_since_shown());
    }

    let files = going.filter(|step| step.before.file().is_some()).inverse();
    let paths = files.paths();
    let identities = scanned.identify(&paths).map_err(failed)?;
    let asker = Asker {
        profile: &profile,
        identities: paths.into_iter().zip(identities).collect(),
    };
    let confirmations = Confirmations::gather(files, &asker, others, access, connector);
    if !confirmations.unconfirmed.is_empty() {
        let paths = confirmations.unconfirmed.paths().into_iter();
        let objections =
            paths.map(|path| (path, "no other replica has confirmed that it holds it"));
        return Err(refusal(objections.collect(), confirmations.not_counted));
    }

    let commit = Commit {
        role_update: Some(without_paths(&profile, &tops, removals)),
        sync: Some(LastSync::without_changes(profile.at)),
        ..Commit::staying(profile.at)
    };
    let applied = remove(scanned, &steps, &going, commit).map_err(failed)?;
    evicted.steps = going.filter(|step| applied.owed.at(&step.path).is_none());
    evicted.problems = applied.problems;
    evicted.holders.clone_from(&confirmations.holders);
    Ok(evicted)
}

fn check_may_evict(label: &str, kind: ReplicaKind, profile: &Profile) -> Result<(), Error> {
    if kind == ReplicaKind::Store {
        let message = format!("{label} is a store, which holds everything");
        return Err(Error::Usage(message, "name a path in a folder"));
    }
    if !profile.takes_steps() {
        let message = format!("{label} only sends, so its files are never changed");
        return Err(Error::Usage(
            message,
            "give it another role with `refluent sync --role`",
        ));
    }
    Ok(())
}

/// Returns the options for a scan that reports only the changes at and below `tops`.
fn limited_to(tops: &[Path]) -> ScanOptions {
    ScanOptions {
        filter: PathFilter::only_paths(tops),
        ..ScanOptions::default()
    }
}

/// Returns the first of `tops` that is neither among the `removals` nor gone already.
fn first_unknown<'a>(
    tops: &'a [Path],
    removals: &Delta,
    replica: &dyn ScannedReplica,
) -> Result<Option<&'a Path>, replica::Error> {
    let deep = false;
    let not_held = replica.withheld(WithheldKind::Unselected, tops, deep)?;
    let is_known =
        |top: &Path| top.is_root() || removals.at(top).is_some() || not_held.at(top).is_some();
    Ok(tops.iter().find(|top| !is_known(top)))
}

/// Returns what the replica with `profile` has to store once the `removals` have taken `tops` from it.
fn without_paths(profile: &Profile, tops: &[Path], removals: Delta) -> RoleUpdate {
    let mut update = RoleUpdate {
        role: profile.role,
        selection: profile.selection.clone(),
        shifts: ByKind::<Shift>::default(),
    };
    for top in tops {
        update.selection.set(top, false);
    }
    update.shifts[WithheldKind::Unselected].start = removals;
    update
}

/// Takes those of `steps` that are `going`. The others were owed before, and stay so.
fn remove(
    replica: Box<dyn ScannedReplica + '_>,
    steps: &Delta,
    going: &Delta,
    commit: Commit,
) -> Result<ApplyResult, replica::Error> {
    let options = ApplyOptions {
        discard_removed: true,
        left_out: steps.filter(|step| going.at(&step.path).is_none()).paths(),
        rules_of_deleted_dirs: going
            .filter(|step| is_ignore_file(step.path.name()))
            .paths(),
        ..ApplyOptions::default()
    };
    let nothing_to_record = None;
    let (transaction, _wanted) = replica
        .record(nothing_to_record)?
        .begin_apply(steps, &options)?;
    transaction.commit(commit)
}
