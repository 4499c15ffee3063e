//! The second phase: each replica durably records its own changes as a new round, before any other
//! replica learns of that round.

use crate::config::settings::{Retention, Settings};
use crate::history::{History, Note, Round, RoundId};
use crate::merge::{self, Conflict, FollowedMoves};
use crate::platform::Env;
use crate::replica::{self, Location, RecordedReplica, Recording, ScanResult, ScannedReplica};
use crate::sync::error::Error;
use crate::sync::index::PerReplica;
use crate::sync::load_history::LoadedHistory;
use crate::sync::phases::arriving_rules::rules_differ;
use crate::sync::phases::context::Context;
use crate::sync::phases::detect::Detected;
use crate::sync::repository_readers::OwnRepositories;
use crate::sync::roster::Roster;
use crate::sync::withheld::{Request, find_held_again, record_with_role};
use crate::tree::{Delta, Path};

/// The result of this phase.
pub struct Recorded<'a> {
    pub rounds: OwnRounds<'a>,
    /// The history of all the replicas, with their new rounds.
    pub history: LoadedHistory,
    /// The settings of all the replicas together. A rule holds if any of them has it.
    pub settings: Settings,
    /// For how long, and how much, each replica keeps by its own settings.
    pub retentions: PerReplica<Retention>,
    /// Whether the replicas scanned with different rule files.
    pub rules_differ: bool,
    /// How many files each replica has on its disk.
    pub file_counts: PerReplica<u64>,
}

/// The replicas, each at a round that includes its own changes.
#[derive(Default)]
pub struct OwnRounds<'a> {
    pub replicas: PerReplica<Box<dyn RecordedReplica + 'a>>,
    /// The steps from each replica's disk to the tree that it intends to have.
    pub owed: PerReplica<Delta>,
    /// The conflicts between a replica's changes and the steps that it still owed.
    pub conflicts: Vec<Conflict>,
    /// The moves that were followed in reconciling those two.
    pub moves: FollowedMoves,
    /// What each replica's new round changes, if it has one.
    pub changes: PerReplica<Delta>,
}

/// Loads history, and records every replica's changes in it.
///
/// Returns `None` if the pass cannot go on: too few replicas are left, or one has dropped out and
/// may have taken with it rounds that the merge needs.
pub fn record_changes<'a>(
    context: &mut Context<'_>,
    detected: Detected<'a>,
) -> Result<Option<Recorded<'a>>, Error> {
    let _span = tracing::error_span!("record").entered();
    let mut history = if context.pending_undo().is_some() {
        LoadedHistory::load_all(context.roster, &detected.replicas)?
    } else {
        LoadedHistory::load_for_merge(context.roster, &detected.replicas)?
    };
    let settings = combined_settings(&detected.scans);
    let rules_differ = rules_differ(context.roster, &detected.scans);
    let file_counts = detected
        .scans
        .iter()
        .map(|(&index, scan)| (index, count_files(scan)))
        .collect();

    let mut retentions = PerReplica::new();
    for (&index, scan) in &detected.scans {
        let no_override = None;
        retentions.insert(index, scan.settings.retention(no_override));
    }

    let count_before = detected.replicas.len();
    context.roster.check_not_cancelled()?;
    let requests = context.requests();
    let rounds = record_each(context.roster, &mut history.history, detected, &requests)?;
    context.roster.check_not_cancelled()?;
    if rounds.replicas.len() < context.options.fewest_replicas() {
        context.roster.check_none_failed()?;
        return Ok(None);
    }
    if rounds.replicas.len() < count_before {
        return Ok(None);
    }
    Ok(Some(Recorded {
        rounds,
        history,
        settings,
        retentions,
        rules_differ,
        file_counts,
    }))
}

/// Has each replica record its changes, and adds the new rounds to `history`.
pub fn record_each<'a>(
    roster: &mut Roster,
    history: &mut History,
    detected: Detected<'a>,
    requests: &PerReplica<Request>,
) -> Result<OwnRounds<'a>, Error> {
    let env = roster.env().clone();
    let mut current_rounds: Vec<RoundId> = detected
        .replicas
        .values()
        .map(|replica| replica.profile().at)
        .collect();
    current_rounds.sort();
    let mut salts = PerReplica::new();
    for (index, member) in roster.members() {
        salts.insert(index, salt(&env, &member.location, &current_rounds));
    }

    let scans = detected.scans;
    let outcomes = roster.run(detected.replicas, |index, replica| {
        record_one(
            replica,
            &scans[&index],
            &requests[&index],
            salts[&index],
            &env,
        )
    });
    let mut rounds = OwnRounds::default();
    for (index, outcome) in outcomes {
        if let Some(round) = outcome.round {
            rounds.changes.insert(index, round.delta().clone());
            history.add(round)?;
        }
        rounds.replicas.insert(index, outcome.replica);
        rounds.owed.insert(index, outcome.owed);
        rounds.conflicts.extend(outcome.conflicts);
        rounds.moves.append(outcome.moves);
    }
    Ok(rounds)
}

/// What came of recording one replica's changes.
struct Outcome<'a> {
    replica: Box<dyn RecordedReplica + 'a>,
    /// Its new round, if it had anything new.
    round: Option<Round>,
    owed: Delta,
    conflicts: Vec<Conflict>,
    moves: FollowedMoves,
}

/// Reconciles one replica's changes with the steps that it still owed, and has it store the result.
fn record_one<'a>(
    replica: Box<dyn ScannedReplica + 'a>,
    scan: &ScanResult,
    request: &Request,
    mut salt: [u8; 16],
    env: &Env,
) -> Result<Outcome<'a>, replica::Error> {
    let is_asked_to_change = request.changes(replica.profile());
    if scan.changes.is_empty() && !is_asked_to_change {
        let nothing_to_record = None;
        let replica = replica.record(nothing_to_record)?;
        return Ok(Outcome {
            replica,
            round: None,
            owed: scan.owed.clone(),
            conflicts: Vec::new(),
            moves: FollowedMoves::default(),
        });
    }
    let mut look_up = |paths: &[Path], deep: bool| replica.look_up(paths, deep);
    let repositories = OwnRepositories(replica.as_ref());
    let held_again = find_held_again(replica.as_ref(), scan)?;
    let mut own = merge::record(
        &scan.owed.then(&held_again)?,
        &scan.changes,
        &scan.owed_atomic,
        &repositories,
        &mut look_up,
    )?;

    let mut role_update = None;
    if is_asked_to_change || !replica.profile().follows_history() {
        let outgoing = record_with_role(
            replica.as_ref(),
            &repositories,
            scan,
            &held_again,
            &own.delta,
            request,
        )?;
        own.delta = outgoing.delta;
        own.owed = outgoing.owed;
        own.conflicts.extend(outgoing.conflicts);
        role_update = outgoing.role_update;
    }

    let mut round = None;
    if !own.delta.is_empty() {
        let profile = replica.profile();
        let note = Note {
            author: Some(profile.author()),
            found_on: Some(profile.id.0),
            time: env.now(),
        };
        let is_joining = profile.origins.contains(&profile.at);
        if is_joining {
            // The folder may have joined before, with these very files, and that may have been
            // undone. It has another id now, so this round is not taken for the one of that time.
            for (byte, of_id) in salt.iter_mut().zip(profile.id.0) {
                *byte ^= of_id;
            }
        }
        let mut new_round = Round::new(vec![profile.at], Some(salt), own.delta, note);
        if is_joining {
            new_round = new_round.joining();
        }
        tracing::debug!(round = %new_round.id(), "recording changes");
        round = Some(new_round);
    }
    let has_news = !scan.changes.is_empty() || role_update.is_some();
    let recording = Recording {
        round: round.clone(),
        owed: own.owed.clone(),
        role_update,
    };
    let replica = replica.record(has_news.then_some(recording))?;
    Ok(Outcome {
        replica,
        round,
        owed: own.owed,
        conflicts: own.conflicts,
        moves: own.moves,
    })
}

/// Returns the salt for a round that is recorded at `location`, while the replicas of the sync are
/// at the sorted `current_rounds`.
///
/// A round's id is a hash of its parents, its delta and its salt. Without a salt, a change that
/// someone once made to the same tree would get the id of that old round, and be undone by whatever
/// followed it. The salt is not random, so that the sync after a dry run makes the very rounds that
/// the dry run showed.
fn salt(env: &Env, location: &Location, current_rounds: &[RoundId]) -> [u8; 16] {
    let place = env.identify_place(&location.to_bytes());
    let mut hasher = blake3::Hasher::new();
    hasher.update(blake3::hash(&place).as_bytes());
    for round in current_rounds {
        hasher.update(&round.0.0);
    }
    let mut salt = [0; 16];
    hasher.finalize_xof().fill(&mut salt);
    salt
}

/// Returns the settings of all scans together. Those of the replica that was named first win.
fn combined_settings(scans: &PerReplica<ScanResult>) -> Settings {
    let mut combined = Settings::default();
    for scan in scans.values().rev() {
        combined = combined.overridden_by(scan.settings.clone());
    }
    combined
}

/// Returns how many files the scan found on the disk.
fn count_files(scan: &ScanResult) -> u64 {
    let mut arrived = 0;
    let mut left = 0;
    for change in scan.changes.iter() {
        arrived += u64::from(change.after.file().is_some());
        left += u64::from(change.before.file().is_some());
    }
    scan.agreed_files
        .saturating_add(arrived)
        .saturating_sub(left)
}
