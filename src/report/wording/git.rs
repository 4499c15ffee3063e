//! How a sync settled a conflict in a git repository, as text.

use super::text::{self, Tense};
use crate::git::{DOT_GIT, WORKTREES};
use crate::merge::SetAside;
use crate::sync::Placed;
use crate::tree::Path;
use crate::tree::names::printable;
use crate::tree::names::shell_word;

/// Describes how a value of the ref at `path` in `git_dir` was set aside as `copy`, and what to do next.
pub fn describe_ref(
    git_dir: &Path,
    path: &Path,
    copy: &Placed,
    what: SetAside,
    labels: &[String],
    tense: Tense,
) -> String {
    let repository = repository_name(git_dir);
    let name = short_name(git_dir, path);
    let new_name = short_name(git_dir, &copy.path);
    let source = text::replicas(&copy.from, labels);
    let are = match tense {
        Tense::Past => "are now",
        Tense::Conditional => "go",
    };
    // The work tree has the edits of both sides already, and git merges only if it can put those away.
    let merge = format!(
        "git add -A && git merge {} --autostash",
        shell_word(&new_name)
    );
    match what {
        SetAside::Branch => format!(
            "Conflict: the branch {name} in {repository} has diverged. \
             The commits from {source} {are} on the branch {new_name}, and what was staged there is unstaged.\n    \
             To join them, run this in a work tree that is on {name}: {merge}"
        ),
        SetAside::Ref => format!(
            "Conflict: {name} in {repository} was given more than one meaning. \
             The other has the name {new_name}."
        ),
        SetAside::DetachedHead => format!(
            "Conflict: {repository} had commits on no branch, in a checkout that gives way. \
             They {are} on the branch {new_name}.\n    \
             To join them: {merge}"
        ),
        SetAside::Autostash => format!(
            "Conflict: an unfinished merge or rebase in {repository} gives way. \
             The changes that it had put away {are} on the branch {new_name}.\n    \
             To get them back: git stash apply {}",
            shell_word(&new_name)
        ),
    }
}

/// Describes how the checkout in `dir` on the replicas `losers` gave way.
pub fn describe_checkout(
    dir: &Path,
    losers: &[usize],
    is_detached: bool,
    labels: &[String],
) -> String {
    let repository = checkout_name(dir);
    let mut lines = format!(
        "Conflict: git was used in {repository} in more than one place. \
         What is checked out and staged on {} gives way. Its commits stay, and the work tree gets the changes of all sides; see `git status`.",
        text::replicas(losers, labels)
    );
    if is_detached {
        lines.push_str("\n    HEAD is detached, as its branch has been moved elsewhere.");
    }
    lines
}

/// Returns how to speak of the checkout in `dir`, which may be that of a linked work tree.
fn checkout_name(dir: &Path) -> String {
    if let Some(parent) = dir.parent()
        && parent.name() == WORKTREES.as_bytes()
        && let Some(git_dir) = parent.parent()
    {
        let name = printable(dir.name());
        return format!("the work tree {name} of {}", repository_name(&git_dir));
    }
    repository_name(dir)
}

/// Returns the name by which people know a repository: that of its work tree, if it is in one.
fn repository_name(git_dir: &Path) -> String {
    let mut dir = git_dir.clone();
    if dir.name() == DOT_GIT.as_bytes() {
        dir = dir.parent().unwrap_or_default();
    }
    if dir.is_root() {
        return "this repository".to_owned();
    }
    dir.to_string()
}

/// Returns the name of the ref at `path` in `git_dir`, as git's commands take it.
fn short_name(git_dir: &Path, path: &Path) -> String {
    let name = path
        .rebase(git_dir, &Path::root())
        .unwrap_or_default()
        .to_string();
    let short = name
        .strip_prefix("refs/heads/")
        .or(name.strip_prefix("refs/tags/"));
    // A name that starts with a dash would be taken for an option.
    short
        .filter(|short| !short.starts_with('-'))
        .unwrap_or(&name)
        .to_owned()
}
