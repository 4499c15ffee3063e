//! Which part of a repository each path in a git directory is. See gitrepository-layout(5).

use crate::git::index::SHARED_NAME_START;
use crate::tree::{Path, names};

/// The name of the git directory in a work tree, or of the file that points to it.
pub const DOT_GIT: &str = ".git";
pub const HEAD: &str = "HEAD";
pub const INDEX: &str = "index";
pub const PACKED_REFS: &str = "packed-refs";
/// The directory with the git directory of each submodule.
pub const MODULES: &str = "modules";
/// The directory with a checkout for each linked work tree.
pub const WORKTREES: &str = "worktrees";

/// How the names of git's temporary files and sockets start, at the top of a git directory.
const TOP_TEMPORARIES: [&str; 5] = [
    "fsmonitor--daemon",
    "index.stash.",
    "next-index-",
    "sharedindex_",
    "shallow_",
];

/// What a path in a git directory is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// A file by which git locks a part of the repository while it changes that. It never travels.
    Lock,
    /// A temporary file, a socket, or a note on this machine's last fetch or `gc`. It never travels.
    Local,
    /// The file of packed refs. Its refs travel one by one, as if they were loose.
    PackedRefs,
    /// A file of objects, or an index to them. Its name nearly always follows from its content.
    Object,
    Ref,
    Reflog,
    /// A file of the main checkout, or anything of a linked one.
    Checkout,
    Config,
    /// The list of the commits whose parents a shallow clone lacks.
    Shallow,
    /// A file that git writes anew when it needs it, so that any version will do.
    Disposable,
    /// Anything else, such as a hook. It is synced like any file.
    Other,
}

impl Part {
    /// Returns the part that `path` is in `git_dir`. If it is not below that, it is [`Part::Other`].
    pub fn of(git_dir: &Path, path: &Path) -> Self {
        if !git_dir.is_above(path) {
            return Self::Other;
        }
        Self::of_names(&names_below(git_dir, path))
    }

    /// Returns the part that has these `names`, from the git directory down.
    pub fn of_names(names: &[&[u8]]) -> Self {
        let name = names.last().copied().unwrap_or_default();
        let is_lock = name.ends_with(b".lock");
        match names {
            [b"worktrees", _, inner @ ..] if !inner.is_empty() => match Self::of_names(inner) {
                part @ (Self::Lock | Self::Local) => part,
                _ => Self::Checkout,
            },
            [b"worktrees", ..] => Self::Checkout,
            // Each state of the objects is sound, so their locks are no reason to wait.
            [b"objects", ..] if is_lock || is_temporary_among_objects(name) => Self::Local,
            [b"objects" | b"refs" | b"logs", ..] if name.starts_with(b".") => Self::Local,
            [b"objects", ..] => Self::Object,
            [b"refs" | b"logs" | b"reftable", ..] if is_lock => Self::Lock,
            [b"refs", ..] => Self::Ref,
            [b"logs", ..] => Self::Reflog,
            [
                b"rebase-merge" | b"rebase-apply" | b"sequencer" | b"info" | b"modules",
                ..,
            ] if is_lock => Self::Local,
            [
                b"rebase-merge" | b"rebase-apply" | b"sequencer" | b"NOTES_MERGE_WORKTREE",
                ..,
            ] => Self::Checkout,
            [b"info", b"refs"] | [b"rr-cache", _, _] => Self::Disposable,
            [b"lfs", b"tmp" | b"incomplete", _] => Self::Local,
            [_] => Self::of_top_name(name),
            _ => Self::Other,
        }
    }

    fn of_top_name(name: &[u8]) -> Self {
        match name {
            b"packed-refs" => Self::PackedRefs,
            b"config" => Self::Config,
            b"shallow" => Self::Shallow,
            b"HEAD" | b"index" | b"ORIG_HEAD" | b"AUTO_MERGE" | b"SQUASH_MSG" => Self::Checkout,
            b"CHERRY_PICK_HEAD" | b"REVERT_HEAD" | b"REBASE_HEAD" => Self::Checkout,
            b"FETCH_HEAD" | b"packed-refs.new" | b".DS_Store" => Self::Local,
            // `gc` holds its own locks for as long as it runs.
            b"gc.pid" | b"gc.pid.lock" | b"gc.log" | b"gc.log.lock" => Self::Local,
            _ if is_top_lock(name) => Self::Lock,
            _ if starts_with_any(name, &TOP_TEMPORARIES) => Self::Local,
            _ if starts_with_any(name, &["MERGE_", "BISECT_", "NOTES_MERGE_"]) => Self::Checkout,
            _ if name.starts_with(SHARED_NAME_START.as_bytes()) => Self::Object,
            _ if name.ends_with(b"_EDITMSG") || name == b"gitk.cache" => Self::Disposable,
            _ => Self::Other,
        }
    }

    /// Whether the part is never synced as a file of its own.
    pub fn stays_here(self) -> bool {
        matches!(self, Self::Lock | Self::Local | Self::PackedRefs)
    }

    /// Whether the repository is not whole without it, so that no ignore rule may leave it out.
    pub fn is_essential(self) -> bool {
        matches!(
            self,
            Self::Object
                | Self::Ref
                | Self::Reflog
                | Self::Checkout
                | Self::Shallow
                | Self::PackedRefs
        )
    }
}

/// Whether the file at `path` in `git_dir` is one that a merge has to read, and so is
/// [inline](crate::tree::inline). Refs are too.
pub fn is_inline(git_dir: &Path, path: &Path) -> bool {
    let names = names_below(git_dir, path);
    let in_checkout = match &names[..] {
        [b"config" | b"shallow"] | [b"logs", b"refs", b"stash"] => return true,
        [b"worktrees", _, b"gitdir"] => return true,
        [b"worktrees", _, inner @ ..] => inner,
        all => all,
    };
    matches!(
        in_checkout,
        [b"HEAD" | b"MERGE_AUTOSTASH"]
            | [
                b"rebase-merge" | b"rebase-apply",
                b"autostash" | b"head-name"
            ]
    )
}

/// Returns the directory with the `HEAD` of the checkout that `path`, in `git_dir`, belongs to.
pub fn checkout_dir_of(git_dir: &Path, path: &Path) -> Path {
    match names_below(git_dir, path)[..] {
        [b"worktrees", name, ..] => in_dir(git_dir, WORKTREES).join(name).unwrap_or_default(),
        _ => git_dir.clone(),
    }
}

/// Returns the path that a fixed `relative` one, such as `refs/heads`, has in `dir`.
pub fn in_dir(dir: &Path, relative: &'static str) -> Path {
    let mut path = dir.clone();
    for name in relative.split('/') {
        path = path.join(name).expect("git's own names are valid");
    }
    path
}

fn names_below<'a>(dir: &Path, path: &'a Path) -> Vec<&'a [u8]> {
    path.names().skip(dir.depth()).collect()
}

/// Whether `name`, at the top of a git directory, is that of the lock on one of git's own files.
fn is_top_lock(name: &[u8]) -> bool {
    let locked = name.strip_suffix(b".lock");
    locked.is_some_and(|locked| {
        locked == b"config.worktree" || Part::of_top_name(locked) != Part::Other
    })
}

fn is_temporary_among_objects(name: &[u8]) -> bool {
    starts_with_any(name, &["tmp_", "incoming-", "bitmap-ref-tips"])
}

fn starts_with_any(name: &[u8], starts: &[&str]) -> bool {
    starts
        .iter()
        .any(|start| name.starts_with(start.as_bytes()))
}

/// Returns the outermost directory of the name `.git` that `path` is below, if there is one.
pub fn enclosing_dot_git(path: &Path) -> Option<Path> {
    let dirs = names::ancestors(path);
    dirs.filter(|dir| dir.name() == DOT_GIT.as_bytes()).last()
}
