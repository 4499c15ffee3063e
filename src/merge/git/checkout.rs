//! Choosing the side that each checkout comes from, once the refs have been decided.
//!
//! An index says how the next commit differs from the one that `HEAD` leads to. With any other commit
//! there, the next one would take back the difference between the two. So a checkout is taken whole,
//! and from a side on which its branch was where it now is.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::draft::Draft;
use super::rebases::Rebase;
use super::sides::Side;
use crate::git::refs::{Target, loose_bytes};
use crate::git::{HEAD, INDEX, Layout, Part, WORKTREES, checkout_dir_of, in_dir};
use crate::merge::conflict::{Conflict, SetAside};
use crate::tree::names::is_within;
use crate::tree::{Entry, File, Path};

/// The files in which a merge or a rebase has the id of the changes that it has put away.
const AUTOSTASH_FILES: [&str; 3] = [
    "MERGE_AUTOSTASH",
    "rebase-merge/autostash",
    "rebase-apply/autostash",
];

/// One side's version of a checkout.
struct Version<'a> {
    side: &'a Side,
    head: &'a Entry,
    /// The path of the branch that `HEAD` names, unless it is detached.
    branch: Option<Path>,
    /// The side's branch, or its `HEAD` if that is detached. It is empty before the first commit.
    commit: &'a Entry,
    /// Whether its branch, or the one that it is rebasing, stays where the side has it.
    matches_branch: bool,
    has_changed_head: bool,
    has_changed_index: bool,
    /// Whether the side has begun or continued a merge, a rebase or the like, and not finished it.
    has_operation: bool,
}

/// Decides each checkout. Returns the side that the main one comes from.
pub fn merge_checkouts<'a>(draft: &mut Draft<'a>) -> &'a Side {
    let sides = draft.sides;
    let worktrees = in_dir(sides.git_dir, WORKTREES);
    let mut changed_paths: BTreeMap<Path, Vec<&Path>> = BTreeMap::new();
    // Moving a branch may have a bearing on a checkout that no side has changed.
    for path in sides.base_paths_within(&worktrees) {
        changed_paths
            .entry(checkout_dir_of(sides.git_dir, path))
            .or_default();
    }
    for path in sides.changed_paths(Part::Checkout) {
        if *path != worktrees {
            changed_paths
                .entry(checkout_dir_of(sides.git_dir, path))
                .or_default()
                .push(path);
        }
    }
    let of_main = changed_paths.remove(sides.git_dir).unwrap_or_default();
    for (dir, paths) in changed_paths {
        merge_checkout(draft, &dir, &paths);
    }
    merge_checkout(draft, sides.git_dir, &of_main)
}

/// Decides the checkout in `dir`, in which the sides have changed `paths`. Returns the winning side.
fn merge_checkout<'a>(draft: &mut Draft<'a>, dir: &Path, paths: &[&Path]) -> &'a Side {
    let sides = draft.sides;
    let mut versions: Vec<Version<'a>> = Vec::new();
    for side in &sides.active {
        versions.push(Version::of(draft, side, dir, paths));
    }
    // Work in a linked work tree beats its removal.
    if versions
        .iter()
        .any(|version| version.has_work() && !version.head.is_empty())
    {
        versions.retain(|version| !version.head.is_empty());
    }
    // The sort is stable, so the order of the sides breaks the ties.
    versions.sort_by_key(|version| {
        let changes = (
            version.has_work(),
            Reverse(version.side.preference),
            version.has_operation,
            version.has_changed_index,
        );
        let has_any_change = paths
            .iter()
            .any(|path| version.side.changes.at(path).is_some());
        Reverse((version.matches_branch, changes, has_any_change))
    });
    let (winner, losers) = versions
        .split_first()
        .expect("two sides have changed the repository");
    for path in paths {
        draft.set(path, sides.entry(winner.side, path).clone());
    }
    let is_detached = !winner.matches_branch && detach_head(draft, dir, winner);

    let mut losing = Vec::new();
    for loser in losers {
        set_aside_commits(draft, dir, winner, loser);
        if loses_work(draft, winner, loser, paths) {
            losing.extend(
                paths
                    .iter()
                    .find_map(|path| loser.side.changes.at(path))
                    .cloned(),
            );
        }
    }
    if !losing.is_empty() || is_detached {
        draft.conflicts.push(Conflict::GitCheckout {
            path: dir.clone(),
            losing,
            is_detached,
        });
    }
    winner.side
}

impl<'a> Version<'a> {
    fn of(draft: &Draft<'a>, side: &'a Side, dir: &Path, paths: &[&Path]) -> Self {
        let sides = draft.sides;
        let head_path = in_dir(dir, HEAD);
        let head = sides.entry(side, &head_path);
        let branch = match sides.target(&head_path, head) {
            Some(Target::Ref(name)) => name.rebase(&Path::root(), sides.git_dir),
            _ => None,
        };
        let commit = branch
            .as_ref()
            .map_or(head, |branch| sides.entry(side, branch));
        let has_changed =
            |path: &Path| sides.entry(side, path).value() != sides.in_base(path).value();
        let is_of_operation = |path: &Path| {
            is_state_of_operation(dir, path)
                && has_changed(path)
                && !sides.entry(side, path).is_empty()
        };
        let stays =
            |branch: &Path| draft.get(branch).content() == sides.entry(side, branch).content();
        let rebased = Rebase::find(sides, side, dir).map(|rebase| rebase.branch);
        Self {
            side,
            head,
            matches_branch: branch.iter().chain(&rebased).all(stays),
            branch,
            commit,
            has_changed_head: has_changed(&head_path),
            has_changed_index: has_changed(&in_dir(dir, INDEX)),
            has_operation: paths.iter().any(|path| is_of_operation(path)),
        }
    }

    fn has_work(&self) -> bool {
        self.has_changed_head || self.has_changed_index || self.has_operation
    }
}

/// Whether `path`, in the checkout in `dir`, is there only while a merge, a rebase or the like goes on.
fn is_state_of_operation(dir: &Path, path: &Path) -> bool {
    let name = path.names().nth(dir.depth()).unwrap_or_default();
    let is_known = matches!(
        name,
        b"MERGE_HEAD"
            | b"CHERRY_PICK_HEAD"
            | b"REVERT_HEAD"
            | b"BISECT_START"
            | b"rebase-merge"
            | b"rebase-apply"
            | b"sequencer"
    );
    is_known && is_within(path, dir)
}

/// Makes the `HEAD` in `dir` point to the commit that the index of `version` was made for. Returns
/// whether it has: a bare repository needs no such thing, and a branch with no commit allows none.
fn detach_head(draft: &mut Draft<'_>, dir: &Path, version: &Version<'_>) -> bool {
    let has_index = !draft
        .sides
        .entry(version.side, &in_dir(dir, INDEX))
        .is_empty();
    let (Some(head), Some(commit)) = (version.head.file(), version.commit.inline_bytes()) else {
        return false;
    };
    if has_index {
        draft.set(&in_dir(dir, HEAD), head.with_inline_bytes(commit).into());
    }
    has_index
}

/// Gives a branch to each commit that only the checkout of `loser` leads to.
fn set_aside_commits(draft: &mut Draft<'_>, dir: &Path, winner: &Version<'_>, loser: &Version<'_>) {
    let sides = draft.sides;
    let head_path = in_dir(dir, HEAD);
    let id_of = |entry: &Entry| sides.target(&head_path, entry)?.object();
    if loser.has_changed_head
        && let Some(id) = id_of(loser.head)
        && let Some(head) = loser.head.file()
        && !draft.has_ref_with(head)
        && !id_of(winner.commit).is_some_and(|winning| sides.is_ancestor(id, winning))
    {
        // A ref must not have the mark of a `HEAD`.
        let mut file = File::clone(head);
        file.attributes = Layout::mark(None, &file.attributes);
        draft.set_aside(
            &in_dir(sides.git_dir, "refs/heads/detached"),
            &file,
            SetAside::DetachedHead,
        );
    }
    for name in AUTOSTASH_FILES {
        let path = in_dir(dir, name);
        if let Some(change) = loser.side.changes.at(&path)
            && let Some(file) = change.after.file()
            && let Some(id) = id_of(&change.after)
            && draft.get(&path).value() != change.after.value()
        {
            let file = file.with_inline_bytes(&loose_bytes(id));
            draft.set_aside(
                &in_dir(sides.git_dir, "refs/heads/autostash"),
                &file,
                SetAside::Autostash,
            );
        }
    }
}

/// Whether the person should be told that the checkout of `loser` gives way.
fn loses_work(
    draft: &Draft<'_>,
    winner: &Version<'_>,
    loser: &Version<'_>,
    paths: &[&Path],
) -> bool {
    let sides = draft.sides;
    let differs = |path: &&Path| {
        let is_telling = path.name() == HEAD.as_bytes() || path.name() == INDEX.as_bytes();
        let values = [winner, loser].map(|version| sides.entry(version.side, path).value());
        (is_telling || loser.has_operation) && values[0] != values[1]
    };
    let is_on_that_branch = loser.branch.is_some() && winner.branch == loser.branch;
    let is_explained =
        is_on_that_branch && !loser.has_operation && has_only_committed(draft, loser);
    loser.has_work() && !is_explained && paths.iter().any(differs)
}

/// Whether the checkout of `loser` has followed its own commits, and either they have diverged, which is
/// reported, or the branch has just gone further.
fn has_only_committed(draft: &Draft<'_>, loser: &Version<'_>) -> bool {
    let sides = draft.sides;
    let Some(branch) = &loser.branch else {
        return false;
    };
    if loser.matches_branch || loser.commit.value() == sides.in_base(branch).value() {
        return false;
    }
    let is_reported = |conflict: &Conflict| {
        matches!(conflict, Conflict::GitRef { path, losing, .. }
            if path == branch && losing.value() == loser.commit.value())
    };
    if draft.conflicts.iter().any(is_reported) {
        return true;
    }
    let id_of = |entry: &Entry| sides.target(branch, entry)?.object();
    let has_gone_back = id_of(loser.commit)
        .zip(id_of(sides.in_base(branch)))
        .is_some_and(|(new, old)| sides.is_ancestor(new, old));
    !has_gone_back
}
