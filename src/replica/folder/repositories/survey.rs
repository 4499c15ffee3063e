//! A record of how a repository looks, by which to tell that git has done nothing in it since.

use std::io;
use std::time::Duration;

use crate::git::config::Format;
use crate::git::{INDEX, Layout, ObjectFiles, Part, checkout_dir_of};
use crate::platform::error::is_path_gone;
use crate::platform::{Dir, FileKind, Root, Stat};
use crate::replica::ProblemKind;
use crate::replica::folder::layout::Tag;
use crate::replica::folder::read;
use crate::replica::folder::repositories::locks::Locks;
use crate::replica::folder::repositories::objects::ObjectsOnDisk;
use crate::tree::{Content, Path, names};

/// The time for which a survey waits for a git command to end.
const LONGEST_WAIT: Duration = Duration::from_millis(250);
/// The time between two looks.
const RETRY_INTERVAL: Duration = Duration::from_millis(3);
/// The age in seconds from which a lock is not waited for, as its command is a long one or has crashed.
const NEW_LOCK_SECONDS: u64 = 2;

/// A repository that a scan has found.
pub struct ScannedRepository {
    pub git_dir: Path,
    pub layout: Layout,
    pub format: Format,
    /// How it looked before the scan read anything else in it.
    pub survey: Survey,
    /// The index of each checkout.
    pub indexes: Vec<IndexFile>,
}

/// An index, as the scan has read it.
pub struct IndexFile {
    pub path: Path,
    pub stat: Stat,
    /// The content of its synced form.
    pub content: Content,
}

/// The files that say what a repository needs, and the packs that hold it. Loose objects are left out,
/// as git removes one only after it has changed these.
#[derive(Default)]
pub struct Survey {
    /// The loose refs, the packed refs, the checkouts and the settings, sorted by path.
    pub files: Vec<(Path, Stat)>,
    packs: Vec<Vec<u8>>,
    /// A lock that git holds.
    lock: Option<(Path, Stat)>,
    /// The locks that this replica holds, or that a stopped sync has left.
    own_locks: Vec<Path>,
}

/// Something to call with each directory before a survey lists it.
pub type BeforeListing<'a> = &'a dyn Fn(&Dir, &Path);

impl Survey {
    /// Looks at the repository in `git_dir`. If git holds a lock that is new, or a file vanishes, this
    /// waits a moment and looks again.
    pub fn take_when_unlocked(
        root: &Root,
        tag: Tag,
        git_dir: &Path,
        before_listing: BeforeListing<'_>,
    ) -> Result<Self, ProblemKind> {
        let env = root.env();
        let start = env.clock.instant();
        loop {
            let problem = match Self::take(root, tag, git_dir, before_listing) {
                Ok(Self {
                    lock: Some((lock, stat)),
                    ..
                }) => {
                    let problem = ProblemKind::GitLocked(lock.to_string());
                    if env.now().abs_diff(stat.mtime.seconds) > NEW_LOCK_SECONDS {
                        return Err(problem);
                    }
                    problem
                }
                Ok(survey) => return Ok(survey),
                Err(error) if is_path_gone(&error) => ProblemKind::Changed,
                Err(error) => return Err(ProblemKind::reading(error)),
            };
            if env.clock.instant() - start >= LONGEST_WAIT {
                return Err(problem);
            }
            env.clock.sleep(RETRY_INTERVAL);
        }
    }

    /// Looks at the repository in `git_dir`. `tag` is that of this replica's temporaries.
    fn take(
        root: &Root,
        tag: Tag,
        git_dir: &Path,
        before_listing: BeforeListing<'_>,
    ) -> io::Result<Self> {
        let mut survey = Self::default();
        let mut dirs = vec![git_dir.clone()];
        while let Some(dir) = dirs.pop() {
            let handle = root.dir(&dir)?;
            before_listing(&handle, &dir);
            for entry in handle.list()? {
                let path = dir.join(&entry.name).map_err(io::Error::other)?;
                if names::is_reserved(&entry.name)
                    || names::is_too_deep(&path)
                    || !is_surveyed(git_dir, &path)
                {
                    continue;
                }
                let stat = handle.stat(&entry.name)?;
                if Part::of(git_dir, &path) == Part::Lock {
                    survey.add_lock(root, tag, path, stat);
                } else if stat.kind == FileKind::Dir {
                    dirs.push(path);
                } else {
                    survey.files.push((path, stat));
                }
            }
        }
        survey
            .files
            .sort_by(|(first, _), (second, _)| first.cmp(second));
        survey.packs = ObjectsOnDisk::new(root, git_dir).names_in_pack_dir();
        survey
            .packs
            .retain(|name| name.ends_with(b".pack") || name.ends_with(b".idx"));
        survey.packs.retain(|name| !name.starts_with(b"."));
        Ok(survey)
    }

    /// Returns the paths and the stats of the indexes of the repository in `git_dir`.
    pub fn indexes<'a>(&'a self, git_dir: &'a Path) -> impl Iterator<Item = &'a (Path, Stat)> {
        self.files.iter().filter(|(path, stat)| {
            stat.kind == FileKind::Regular
                && path.name() == INDEX.as_bytes()
                && checkout_dir_of(git_dir, path).is_parent_of(path)
        })
    }

    fn add_lock(&mut self, root: &Root, tag: Tag, path: Path, stat: Stat) {
        if Locks::is_ours(root, tag, &path) {
            self.own_locks.push(path);
        } else {
            self.lock = Some((path, stat));
        }
    }
}

impl ScannedRepository {
    /// Checks that git holds no lock, and has done nothing since the scan but what `git status` does.
    pub fn check_unchanged(&self, root: &Root, tag: Tag) -> Result<(), ProblemKind> {
        let later = Survey::take_when_unlocked(root, tag, &self.git_dir, &|_, _| {})?;
        if later.packs != self.survey.packs || later.files.len() != self.survey.files.len() {
            return Err(ProblemKind::Changed);
        }
        for ((path, old_stat), (later_path, stat)) in self.survey.files.iter().zip(&later.files) {
            if path != later_path {
                return Err(ProblemKind::Changed);
            }
            let is_same = match self.index_at(path) {
                Some(index) if index.stat.fingerprint() == stat.fingerprint() => true,
                Some(index) => read::holds(root, path, stat, &index.content)?,
                None => old_stat.fingerprint() == stat.fingerprint(),
            };
            if !is_same {
                return Err(ProblemKind::Changed);
            }
        }
        Ok(())
    }

    /// Removes the locks that a stopped sync of this replica has left.
    pub fn release_stale_locks(&self, root: &Root, tag: Tag) -> io::Result<()> {
        for lock in &self.survey.own_locks {
            // The survey may be from an earlier sync of a watcher, and the lock git's by now.
            if Locks::is_ours(root, tag, lock) {
                root.unlink(lock)?;
            }
        }
        Ok(())
    }

    pub fn index_at(&self, path: &Path) -> Option<&IndexFile> {
        self.indexes.iter().find(|index| index.path == *path)
    }
}

fn is_surveyed(git_dir: &Path, path: &Path) -> bool {
    match Part::of(git_dir, path) {
        Part::Lock
        | Part::PackedRefs
        | Part::Ref
        | Part::Checkout
        | Part::Config
        | Part::Shallow => true,
        Part::Other => path.names().nth(git_dir.depth()) == Some(b"reftable"),
        Part::Local | Part::Object | Part::Reflog | Part::Disposable => false,
    }
}
