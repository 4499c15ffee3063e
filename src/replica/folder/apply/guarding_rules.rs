//! Keeping a directory's ignore file for as long as files that it excludes are left beside it.
//!
//! When a directory is deleted or moved elsewhere, its `.refluentignore` or `.gitignore` goes too.
//! An ignored file that stayed behind here would then be synced, although nobody meant to change any rule.

use std::collections::HashSet;

use crate::config::rules::is_rule_file_of_dir;
use crate::platform::error::is_path_gone;
use crate::replica::folder::apply::run_plan::{GuardingRules, RunPlan};
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::scan::ScanContext;
use crate::tree::{Content, Path};

/// Returns the steps that remove an ignore file along with its directory, or move it, while it
/// excludes something. To delete only that file is to change the rules, so that is not among them.
pub fn find_guarding_rules(plan: &RunPlan) -> Vec<GuardingRules> {
    let is_at_rule_file = |step: &usize| is_rule_file_of_dir(&plan.steps[*step].path);
    let (removals, arrivals): (Vec<usize>, Vec<usize>) = plan
        .all_steps()
        .filter(is_at_rule_file)
        .partition(|&step| plan.steps[step].after.is_empty());
    let arriving = arrivals
        .iter()
        .map(|&step| plan.steps[step].after.content());
    let arriving: HashSet<Option<&Content>> = arriving.collect();

    let mut guarding = Vec::new();
    for step in removals {
        let removal = &plan.steps[step];
        let of_deleted_dirs = &plan.options.rules_of_deleted_dirs;
        let goes_with_its_dir =
            plan.parent(step).is_some() || of_deleted_dirs.binary_search(&removal.path).is_ok();
        let has_moved = arriving.contains(&removal.before.content());
        let was_kept_before = plan.was_owed.at(&removal.path).is_some();
        if !(goes_with_its_dir || has_moved || was_kept_before) {
            continue;
        }
        let excluded = paths_excluded_by(&plan.scan, &removal.path);
        if !excluded.is_empty() {
            guarding.push(GuardingRules { step, excluded });
        }
    }
    guarding
}

/// Returns the paths that the scan has passed over because of the rules in `file`, and
/// those that it has left out, which may hold such paths.
pub fn paths_excluded_by(scan: &ScanContext, file: &Path) -> Vec<Path> {
    let dir = file.parent().unwrap_or_else(Path::root);
    let mut excluded = Vec::new();
    for unknown in scan.unknown_within(&dir) {
        let rule = scan.rules.rule(&unknown.path, unknown.is_dir);
        let source = rule.and_then(|rule| rule.source);
        if unknown.is_left_out || source.is_some_and(|source| source.file == *file) {
            excluded.push(unknown.path.clone());
        }
    }
    excluded
}

/// Skips the removal of each ignore file that excludes a path which `stays`.
pub fn keep_guarding_rules(plan: &RunPlan, statuses: &mut Statuses, stays: impl Fn(&Path) -> bool) {
    for GuardingRules { step, excluded } in &plan.guarding_rules {
        if statuses.is_waiting(*step) && excluded.iter().any(&stays) {
            statuses.set(*step, Status::Skipped("files that it excludes stay here"));
        }
    }
}

/// Skips the removal of each ignore file that excludes something, and is in an atomic directory.
/// That is swapped before it is known what stays, so such a file goes only in a later run.
pub fn keep_guarding_rules_in_atomic_dirs(plan: &RunPlan, statuses: &mut Statuses) {
    for guarding in &plan.guarding_rules {
        if plan.is_in_atomic_dir(guarding.step) && statuses.is_waiting(guarding.step) {
            statuses.set(
                guarding.step,
                Status::Skipped("files that it excludes may stay here"),
            );
        }
    }
}

/// Whether something is at `path`, or may be.
pub fn is_still_there(plan: &RunPlan, path: &Path) -> bool {
    match plan.root.stat(path) {
        Ok(_) => true,
        Err(error) if is_path_gone(&error) => false,
        Err(error) => {
            tracing::debug!(%path, %error, "cannot tell whether an ignored path is still there");
            true
        }
    }
}
