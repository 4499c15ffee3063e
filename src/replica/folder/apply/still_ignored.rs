//! Telling which ignored files are still ignored once they have gone along with their directory.
//!
//! A rule such as `/old/.env` does not hold under the new name, where the file would be published.
//! And a `.gitignore` that is itself ignored must not part from what it excludes.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use crate::config::rules::{Rules, Verdict, is_rule_file, is_rule_file_of_dir};
use crate::platform::Root;
use crate::replica::folder::apply::guarding_rules::paths_excluded_by;
use crate::replica::folder::apply::run_plan::{RunPlan, UnsyncedMove};
use crate::replica::folder::scan::{MovingRuleFiles, ScanConfig, ScanContext};
use crate::tree::{Delta, Path};

/// Returns those of `moves` whose new paths are not synced either, by the rules on the disk and
/// those that are still `arriving`.
pub fn still_ignored<'a>(
    root: &Root,
    moves: impl Iterator<Item = &'a UnsyncedMove>,
    arriving: &MovingRuleFiles,
) -> Vec<&'a UnsyncedMove> {
    let moves: Vec<&UnsyncedMove> = moves.collect();
    if moves.is_empty() {
        return moves;
    }
    let (no_rules_of_others, has_owners) = ([], false);
    let config = ScanConfig::load(root, &no_rules_of_others, has_owners);
    let mut allowed = Vec::new();
    for in_one_dir in moves.chunk_by(|first, second| first.to.parent() == second.to.parent()) {
        let dir = in_one_dir[0].to.parent().unwrap_or_else(Path::root);
        let rules = match &config {
            Ok(config) => config.read_rules_of(root, &dir, arriving),
            Err(error) => Err(error.clone()),
        };
        let rules = rules.unwrap_or_else(|error| {
            tracing::debug!(%dir, %error, "cannot tell what is ignored in a new directory");
            Rules::default()
        });
        for &unsynced in in_one_dir {
            let is_ignored = rules.verdict(&unsynced.to, unsynced.is_dir) == Verdict::Ignored;
            if is_ignored || !unsynced.needs_rule {
                allowed.push(unsynced);
            }
        }
    }
    allowed
}

/// Returns the moves to make if the `.gitignore` files among `moves` go along. Returns `None` if
/// there is none, or if one of them, or something that it excludes, has to stay.
///
/// Those files come last, the deepest first. After a stop, the scan therefore still passes over all
/// that is left, and recovery moves that before anything is recorded.
pub fn with_gitignores<'a>(
    root: &Root,
    scan: &ScanContext,
    moves: &'a [UnsyncedMove],
    arriving: &MovingRuleFiles,
) -> Option<Vec<&'a UnsyncedMove>> {
    let gitignores: Vec<&UnsyncedMove> = moves.iter().filter(|it| it.is_gitignore()).collect();
    if gitignores.is_empty() {
        return None;
    }
    let mut arriving = arriving.clone();
    for gitignore in &gitignores {
        arriving.insert(gitignore.to.clone(), gitignore.from.clone());
    }
    let mut allowed = still_ignored(root, moves.iter(), &arriving);

    let leaving: HashSet<&Path> = allowed.iter().map(|unsynced| &unsynced.from).collect();
    for gitignore in gitignores {
        let excluded = paths_excluded_by(scan, &gitignore.from);
        let mut inseparable = excluded.iter().chain([&gitignore.from]);
        if !inseparable.all(|path| leaving.contains(path)) {
            return None;
        }
    }
    allowed.sort_by_key(|unsynced| (unsynced.is_gitignore(), Reverse(unsynced.from.depth())));
    Some(allowed)
}

/// Returns those of the planned moves that the run is expected to make, sorted by their old paths.
///
/// A dry run does not fetch new rules. If the steps bring any, it expects all the moves.
pub fn predict_moves(plan: &RunPlan) -> Vec<UnsyncedMove> {
    let moves = &plan.unsynced_moves;
    let Some(arriving) = moved_rule_files(&plan.steps) else {
        return moves.clone();
    };
    let expected = with_gitignores(&plan.root, &plan.scan, moves, &arriving).unwrap_or_else(|| {
        let others = moves.iter().filter(|unsynced| !unsynced.is_gitignore());
        still_ignored(&plan.root, others, &arriving)
    });
    let mut expected: Vec<UnsyncedMove> = expected.into_iter().cloned().collect();
    expected.sort_by(|first, second| first.from.cmp(&second.from));
    expected
}

/// Returns the files of ignore rules that `steps` move, or `None` if they write any other rule file.
fn moved_rule_files(steps: &Delta) -> Option<MovingRuleFiles> {
    let rule_steps = steps.filter(|step| step.is_command() && is_rule_file(&step.path));
    let mut old_paths = HashMap::new();
    for step in rule_steps.iter() {
        if step.after.is_empty() && is_rule_file_of_dir(&step.path) {
            old_paths.insert((step.path.name(), step.before.content()), &step.path);
        }
    }
    let mut moved = MovingRuleFiles::new();
    for step in rule_steps.iter().filter(|step| step.after.file().is_some()) {
        let &old_path = old_paths.get(&(step.path.name(), step.after.content()))?;
        moved.insert(step.path.clone(), old_path.clone());
    }
    Some(moved)
}
