//! The start of a folder's pass: scanning, recovering from an interrupted run, and reporting what
//! people have changed.

use std::sync::Arc;

use crate::config::patterns::touched_dirs;
use crate::config::rules;
use crate::config::settings::Settings;
use crate::platform::{OwnerNames, console};
use crate::replica::folder::apply::{free_bytes, has_unclaimed_files};
use crate::replica::folder::layout::stage_dir;
use crate::replica::folder::lifecycle::collect::is_gc_due;
use crate::replica::folder::lifecycle::open_folder::{OpenFolder, OpenMode};
use crate::replica::folder::lifecycle::recover::recover;
use crate::replica::folder::merge_bases;
use crate::replica::folder::scan::{
    self, DirWatcher, Findings, ScanConfig, ScanContext, ScanInputs, ScanOutcome, WorkTrees,
};
use crate::replica::folder::state::{AgreedUpdate, Writes, claims_above, claims_inside};
use crate::replica::folder::visible_files::leaves_no_visible_file;
use crate::replica::folder::volume::{ProbeSite, Volume};
use crate::replica::{Error, Nesting, Problem, ProblemKind, Role, ScanOptions, ScanResult};
use crate::tree::names::STATE_DIR;
use crate::tree::{Delta, Path};

/// All that comes of [`detect`].
pub struct Detected {
    /// What the sync is told.
    pub result: ScanResult,
    /// What the later phases need to know about the disk.
    pub context: Arc<ScanContext>,
    /// What is still to be saved. It is `None` if there were no changes to record, so that the
    /// scan could be saved at once.
    pub unsaved: Option<UnsavedScan>,
}

/// What a scan has found and the state does not have yet.
pub struct UnsavedScan {
    /// The changes to the agreed tree that make no round, as no other replica needs to hear of
    /// them: [`Findings::unapplied`], [`Findings::forgotten`], and the steps that an interrupted run
    /// took. They come before `changes`.
    pub silent_changes: Delta,
    /// What people have changed.
    pub changes: Delta,
    /// What the agreed tree needs for both, and for its cached stats. It is sorted by path.
    pub updates: Vec<AgreedUpdate>,
    /// The steps that an interrupted run may or may not have taken, and whose paths this scan could
    /// not see. The others stop being in doubt only when the scan is saved.
    pub still_in_doubt: Delta,
    /// What the next scan can build on, once this one is saved. It is `None` if this one held paths
    /// back for other replicas' rules, which the next one may not have.
    pub reusable_context: Option<Arc<ScanContext>>,
}

/// Finds what people have changed in `folder`, after clearing up what an interrupted run has left.
pub fn detect(folder: &mut OpenFolder, options: &ScanOptions) -> Result<Detected, Error> {
    folder.owed = folder.state.owed()?;
    let mut findings = scan_and_recover(folder, options)?;

    let in_doubt = &folder.metadata.in_doubt;
    let is_in_doubt = !in_doubt.is_empty();
    // A removal may as well be a person's, and counts as that.
    let own_changes = findings.take_own_changes(&in_doubt.filter(|step| !step.after.is_empty()));
    let context = Arc::new(findings.context);
    let mut problems = problems(folder, &context);
    problems.extend(findings.notes);
    if folder.metadata.is_new_copy {
        problems.extend(scan::missing_from_copy(&findings.forgotten, &context));
    }
    let still_in_doubt = in_doubt.filter(|step| context.unknown_at_or_above(&step.path).is_some());
    let silent_changes = Delta::chain([&findings.unapplied, &findings.forgotten, &own_changes])?;
    // Owed steps lead from the agreed tree to the replica's round. The silent changes move that
    // tree but not the round, so the new owed steps first undo them.
    let owed = silent_changes.inverse().then(&folder.owed)?;
    stash_for_new_merge_rules(folder, &context.settings)?;
    let leaves_no_visible_file =
        leaves_no_visible_file(&folder.state, &context, &silent_changes, &findings.changes)?;

    let mut reusable_context = None;
    if options.arriving.is_empty() {
        reusable_context = Some(context.clone());
    }
    let scan = UnsavedScan {
        silent_changes,
        changes: findings.changes.clone(),
        updates: findings.updates,
        still_in_doubt,
        reusable_context,
    };
    let mut unsaved = None;
    if scan.changes.is_empty() && !matches!(folder.mode, OpenMode::Read) {
        save_scan_without_changes(folder, scan, &owed)?;
    } else {
        unsaved = Some(scan);
    }

    let mut copies = Vec::new();
    if options.list_copies {
        copies.extend(findings.conflict_copies);
    }
    let result = ScanResult {
        changes: findings.changes,
        owed_atomic: owed_atomic_dirs(&context, &owed),
        owed,
        agreed_files: findings.agreed_files,
        leaves_no_visible_file,
        rules: rules::digest(&context.rule_files),
        local_rules: context.local_rules,
        settings: context.settings.clone(),
        is_gc_due: is_gc_due(folder, &context.settings),
        free_bytes: free_bytes(&folder.root),
        is_in_doubt,
        is_polled: is_polled(folder, &context),
        nesting: nesting(folder, &context),
        copies,
        problems,
    };
    Ok(Detected {
        result,
        context,
        unsaved,
    })
}

/// Scans, and recovers if the folder is locked. Recovery comes second because the scan finds the
/// temporaries for it. Scans again if recovery may have moved files, or a rule file was touched
/// meanwhile.
fn scan_and_recover(folder: &mut OpenFolder, options: &ScanOptions) -> Result<Findings, Error> {
    let must_be_full = options.everything
        || !options.arriving.is_empty()
        || folder.metadata.journal.is_some()
        || folder.metadata.is_new_copy;
    let findings = scan(folder, options, must_be_full)?;

    let has_recovered = folder.lock().is_some() && recover(folder, &findings)?;
    let notifier = folder.notifier.as_deref();
    let is_out_of_date =
        has_recovered || notifier.is_some_and(|notifier| notifier.were_rules_touched());
    if !is_out_of_date {
        return Ok(findings);
    }
    tracing::debug!(has_recovered, "the scan is out of date, so scanning again");
    // Two scans of a large folder need not be in memory at once.
    drop(findings);
    let must_be_full = true;
    scan(folder, options, must_be_full)
}

/// Scans what a watcher's events point to if that is enough, and otherwise the whole folder.
fn scan(folder: &OpenFolder, options: &ScanOptions, must_be_full: bool) -> Result<Findings, Error> {
    let root = &*folder.root;
    if root.env().is_cancelled() {
        return Err(Error::Cancelled);
    }
    let notifier = folder.notifier.as_deref();
    let scope = notifier.and_then(|notifier| notifier.begin_scan(root, must_be_full));
    let root_volume = examine_root_volume(folder)?;
    // A filesystem that has no modes has no owners either.
    let has_owners = root_volume.abilities.modes;
    let config = ScanConfig::load(root, &options.arriving, has_owners)?;
    let mut watcher_output = Vec::new();
    if notifier.is_some() {
        watcher_output = console::output_files();
    }
    let role = options.role.unwrap_or(folder.metadata.profile.role);
    let inputs = ScanInputs {
        root,
        agreed: folder.state.agreed(),
        owed: &folder.owed,
        options,
        config: &config,
        tag: folder.metadata.tag,
        copied_after: copied_after(folder),
        may_have_lost_metadata: folder.metadata.is_new_copy || is_put_back(folder),
        may_write: folder.lock().is_some() && role != Role::SendOnly && !root.is_read_only,
        dir_watcher: notifier.map(|notifier| notifier as &dyn DirWatcher),
        watcher_output: &watcher_output,
        work_trees: WorkTrees::default(),
        owner_names: OwnerNames::default(),
        snapshots: Arc::default(),
        scope: scope.as_ref(),
    };
    let outcome = folder
        .state
        .transaction(|| scan::run(&inputs, root_volume))?;
    match outcome {
        ScanOutcome::Finished(findings) => Ok(*findings),
        ScanOutcome::NeedsFullScan => {
            tracing::debug!("a partial scan is not enough, so scanning everything");
            let must_be_full = true;
            scan(folder, options, must_be_full)
        }
    }
}

/// Whether a backup has taken the folder's place since its state was last saved.
fn is_put_back(folder: &OpenFolder) -> bool {
    let (now, before) = (&folder.metadata.home, &folder.state.saved.home);
    now.path == before.path && now.dir_id != before.dir_id && !now.is_shared()
}

/// Returns the date of the folder's last sync, if it has been copied since.
fn copied_after(folder: &OpenFolder) -> Option<i64> {
    if !folder.metadata.is_new_copy {
        return None;
    }
    let dates = folder.metadata.profile.peers.iter().map(|peer| peer.met);
    Some(dates.max().unwrap_or(i64::MAX))
}

/// Finds out what the root's filesystem supports. Trying that out means writing files, which only
/// the holder of the lock may do.
fn examine_root_volume(folder: &OpenFolder) -> Result<Volume, Error> {
    let stage = stage_dir();
    let mut probe_site = None;
    if folder.lock().is_some() && !folder.root.is_read_only {
        probe_site = Some(ProbeSite {
            dir: &stage,
            tag: folder.metadata.tag,
        });
    }
    let examined = Volume::examine(&folder.root, &Path::root(), probe_site);
    let mut volume = examined.map_err(Error::io("read it"))?;
    volume.may_lag_behind_state = scan::may_lag_behind_state(&folder.root, &volume);
    Ok(volume)
}

/// If the merge rules have changed, stores merge bases for all agreed files that they apply to.
fn stash_for_new_merge_rules(folder: &mut OpenFolder, settings: &Settings) -> Result<(), Error> {
    let mut patterns: Vec<String> = Vec::new();
    for rule in &settings.merge {
        patterns.push(rule.pattern.as_str().to_owned());
    }
    if !folder.is_syncing() || patterns == folder.metadata.stashed_for {
        return Ok(());
    }
    if !patterns.is_empty() {
        let deep = true;
        let whole_tree = folder.state.agreed().creations(&[Path::root()], deep)?;
        let writer = folder.base_writer();
        for creation in whole_tree.iter() {
            if folder.root.env().is_cancelled() {
                return Err(Error::Cancelled);
            }
            merge_bases::stash(writer, &settings.merge, creation);
        }
    }
    // The next transaction saves this. If there is none, the work is only done once more.
    folder.metadata.stashed_for = patterns;
    Ok(())
}

/// Saves a scan that makes no round. If nothing at all is out of date, nothing is written.
fn save_scan_without_changes(
    folder: &mut OpenFolder,
    scan: UnsavedScan,
    owed: &Delta,
) -> Result<(), Error> {
    let mut metadata = folder.metadata.clone();
    metadata.in_doubt = scan.still_in_doubt;
    metadata.is_new_copy = false;
    let mut updates = scan.updates.into_iter();
    let mut writes = Writes {
        owed: Some(owed),
        ..Writes::default()
    };
    if updates.len() > 0 {
        writes.agreed = Some(&mut updates);
    }
    folder.save(metadata, writes)?;
    if let Some(notifier) = &folder.notifier {
        notifier.finish_scan(scan.reusable_context);
    }
    Ok(())
}

/// Returns the atomic directories in which something is `owed` that is not ignored.
fn owed_atomic_dirs(context: &ScanContext, owed: &Delta) -> Vec<Path> {
    let patterns = &context.settings.atomic;
    if patterns.is_empty() {
        return Vec::new();
    }
    let not_ignored = owed.filter(|step| !context.rules.ignores(step));
    let dirs = touched_dirs(patterns, &not_ignored);
    dirs.into_iter().collect()
}

/// Whether the folder is being watched, and some of its changes give no events.
fn is_polled(folder: &OpenFolder, context: &ScanContext) -> bool {
    match &folder.notifier {
        Some(notifier) => notifier.is_polled() || context.has_shared_volume(),
        None => false,
    }
}

/// Returns the folder's lock, and the locks of the replicas that it holds or is held by.
fn nesting(folder: &OpenFolder, context: &ScanContext) -> Nesting {
    let mut nesting = Nesting::default();
    let Some(lock) = folder.lock() else {
        return nesting;
    };
    nesting.own = lock.claim_digest();
    for unknown in &context.unknown {
        if unknown.path.name() == STATE_DIR.as_bytes() && unknown.path.depth() > 1 {
            nesting
                .inside
                .extend(claims_inside(&folder.root, &unknown.path));
        }
    }
    // The replica around a new one may have been scanned before that was made.
    if folder.metadata.profile.settled.is_none() {
        nesting.above = claims_above(folder.metadata.home.path.as_ref());
    }
    nesting
}

/// Returns the problems with single paths, followed by those with the folder as a whole.
fn problems(folder: &OpenFolder, context: &ScanContext) -> Vec<Problem> {
    let mut problems = context.problems();
    if has_unclaimed_files(&folder.root) {
        problems.push(Problem {
            path: Path::root(),
            kind: ProblemKind::Unclaimed,
        });
    }
    if let Some(notifier) = &folder.notifier {
        for kind in notifier.problems() {
            problems.push(Problem {
                path: Path::root(),
                kind,
            });
        }
    }
    problems
}
