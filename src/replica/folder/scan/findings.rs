//! The result of a scan: what it observed, sorted and turned into deltas.

use std::collections::BTreeMap;

use crate::config::rules::{RuleBook, is_ignore_file};
use crate::replica::folder::layout::local_settings_file;
use crate::replica::folder::scan::context::ScanContext;
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::observations::{
    Observations, OutdatedEntry, delta_of, hash_prefix,
};
use crate::replica::folder::state::AgreedUpdate;
use crate::replica::{Error, Problem, ProblemKind};
use crate::tree::names::is_within;
use crate::tree::{Change, Delta, Path};

/// All that a scan has found.
pub struct Findings {
    /// The attributes that history has, and that this disk has never been given, as their setting
    /// was off. They leave the agreed tree, and are owed. This delta comes before `forgotten`.
    pub unapplied: Delta,
    /// The entries that are absent but do not count as deleted, for example because they were
    /// ignored. They leave the agreed tree, and are owed again. This delta comes before `changes`.
    pub forgotten: Delta,
    /// What people have changed.
    pub changes: Delta,
    /// What the state needs for all of those deltas, and for the cached stats that are out of
    /// date. It is sorted by path.
    pub updates: Vec<AgreedUpdate>,
    pub context: ScanContext,
    /// This replica's own temporaries, which an interrupted run has left among people's files.
    pub leftovers: Vec<Path>,
    /// The conflict copies that the scan met, sorted.
    pub conflict_copies: Vec<Path>,
    /// How many files of the agreed tree the scan looked for. After a partial scan, it is the
    /// number of all its files.
    pub agreed_files: u64,
    /// What to tell the person of the changes and the attributes that are left out.
    pub notes: Vec<Problem>,
}

impl Findings {
    /// Sorts what a scan has `observed`, once all its files have been examined.
    pub(super) fn new(inputs: &ScanInputs<'_>, mut observed: Observations) -> Result<Self, Error> {
        let mut outdated = std::mem::take(&mut observed.outdated);
        outdated.sort_unstable_by(|first, second| first.path.cmp(&second.path));
        let forgotten = delta_of(&observed.forgotten)?;
        let changes = delta_of(&outdated)?;
        if !observed.forgotten.is_empty() {
            outdated.append(&mut observed.forgotten);
            outdated.sort_by(|first, second| first.path.cmp(&second.path));
            // A path may be forgotten and then found anew. For the state, that is one update.
            outdated.dedup_by(|forgotten, found| {
                let is_same_path = forgotten.path == found.path;
                if is_same_path {
                    found.before = forgotten.before.clone();
                }
                is_same_path
            });
        }
        let mut unapplied = std::mem::take(&mut observed.unapplied);
        unapplied.retain(|change| is_start_of_update(change, &outdated));
        observed
            .notes
            .sort_by(|first, second| first.path.cmp(&second.path));
        if inputs.config.has_untrusted_owners {
            observed.notes.push(Problem {
                path: local_settings_file(),
                kind: ProblemKind::OwnersNotHonoured,
            });
        }
        for file in &inputs.config.untrusted_hooks {
            observed.notes.push(Problem {
                path: file.clone(),
                kind: ProblemKind::UntrustedHooks,
            });
        }
        for item in &outdated {
            if let Some(file) = item.new.entry.file() {
                observed.hash_prefixes.extend(hash_prefix(file));
            }
        }
        observed.conflict_copies.sort();
        observed
            .rule_files
            .retain(|file| !stays_only_here(&file.path, inputs.owed, &changes));
        Ok(Self {
            unapplied: Delta::from_log(unapplied)?,
            forgotten,
            changes,
            updates: outdated.into_iter().map(into_update).collect(),
            leftovers: std::mem::take(&mut observed.leftovers),
            conflict_copies: std::mem::take(&mut observed.conflict_copies),
            agreed_files: observed.agreed_files,
            notes: std::mem::take(&mut observed.notes),
            context: into_context(inputs, observed),
        })
    }

    /// Removes from the changes, and returns, those that an interrupted run has made.
    ///
    /// `in_doubt` are the steps that such a run may have taken. What they did is our own work, and
    /// must not spread as a person's change, even if history has moved on while the path was
    /// unknown.
    pub fn take_own_changes(&mut self, in_doubt: &Delta) -> Delta {
        if in_doubt.is_empty() {
            return Delta::default();
        }
        // The last path whose change of value is a person's. The changes below it depend on that
        // one, so they count as the person's too.
        let mut persons_change: Option<Path> = None;
        // The last directory that the run replaced with a file. It had removed all below it first.
        let mut replaced_dir: Option<Path> = None;
        let own = self.changes.filter(|change| {
            let is_above_change = |dir: &Path| dir.is_above(&change.path);
            if persons_change.as_ref().is_some_and(is_above_change) {
                return false;
            }
            if replaced_dir.as_ref().is_some_and(is_above_change) {
                return true;
            }
            if is_result_of_step(change, in_doubt) {
                if change.before.is_dir() && !change.after.is_dir() {
                    replaced_dir = Some(change.path.clone());
                }
                return true;
            }
            if change.is_command() {
                persons_change = Some(change.path.clone());
            }
            false
        });
        if !own.is_empty() {
            self.changes = self.changes.filter(|change| own.at(&change.path).is_none());
        }
        own
    }
}

/// Whether one of the sorted `outdated` entries goes on from `change`. None does if the scan has left
/// its path out after all.
fn is_start_of_update(change: &Change, outdated: &[OutdatedEntry]) -> bool {
    let found = outdated.binary_search_by(|item| item.path.cmp(&change.path));
    found.is_ok_and(|position| outdated[position].before == change.after)
}

/// Whether `path` is an ignore file that the others have removed, and that stays for the sake of what
/// it excludes here. Its rules must hold nothing back elsewhere, as it will never arrive there.
fn stays_only_here(path: &Path, owed: &Delta, changes: &Delta) -> bool {
    let is_to_go = owed.at(path).is_some_and(|step| step.after.is_empty());
    is_ignore_file(path.name()) && is_to_go && changes.at(path).is_none()
}

/// Whether one of `steps` would have made this very `change`.
fn is_result_of_step(change: &Change, steps: &Delta) -> bool {
    let Some(step) = steps.at(&change.path) else {
        return false;
    };
    step.before == change.before && step.after.equals_ignoring_mtime(&change.after)
}

fn into_update(outdated: OutdatedEntry) -> AgreedUpdate {
    AgreedUpdate {
        path: outdated.path,
        was_dir: outdated.before.is_dir(),
        new: outdated.new,
    }
}

fn into_context(inputs: &ScanInputs<'_>, observed: Observations) -> ScanContext {
    let config = inputs.config;

    // The sort is stable, so what this scan saw wins over what was carried over from the last.
    let mut volumes = observed.volumes;
    volumes.sort_by(|first, second| first.path.cmp(&second.path));
    volumes.dedup_by(|later, earlier| later.path == earlier.path);

    let mut unknown = observed.unknown;
    unknown.sort_by(|first, second| first.path.cmp(&second.path));
    unknown.dedup_by(|later, earlier| is_within(&later.path, &earlier.path));

    let visited = observed.repositories.into_iter();
    let mut repositories: Vec<_> = visited.map(|visited| visited.repository).collect();
    repositories.sort_by(|first, second| first.git_dir.cmp(&second.git_dir));

    let mut rule_files = observed.rule_files;
    rule_files.extend_from_slice(&config.root_files);
    rule_files.sort();
    rule_files.dedup();

    let mut rules_by_dir = BTreeMap::from([(Path::root(), config.root_rules.clone())]);
    rules_by_dir.extend(observed.rules_by_dir);

    let hash_prefixes = match inputs.scope {
        Some(_) => None,
        None => Some(observed.hash_prefixes),
    };
    ScanContext {
        volumes,
        unknown,
        linked_files: observed.linked_files,
        repositories,
        rules: RuleBook(rules_by_dir),
        rule_files,
        settings: config.settings.clone(),
        hash_prefixes,
        snapshots: inputs.snapshots.clone(),
        has_untrusted_command: config.has_untrusted_command,
        local_rules: config.local_rules,
    }
}
