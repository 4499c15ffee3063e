//! The bookkeeping of a watched folder: which paths the next scan has to cover. It does no I/O.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Instant;

use crate::config::rules::is_rule_file;
use crate::git::{DOT_GIT, Part};
use crate::platform::{Clock, DirEvent};
use crate::replica::ProblemKind;
use crate::replica::folder::layout::{local_ignore_file, local_settings_file};
use crate::replica::folder::scan::{PartialScope, ScanContext};
use crate::tree::Path;
use crate::tree::names::is_reserved;

/// The number of touched paths above which the whole folder is scanned.
const MAX_TOUCHED_PATHS: usize = 20_000;

/// The inotify watch descriptor of one directory.
pub type WatchId = i32;

/// What tells one root directory from another that has taken its place.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct RootIdentity {
    pub device: u64,
    pub inode: u64,
}

/// What is known about one folder between scans.
///
/// A touched path is forgotten only when a scan that covered it has been saved. So a scan that
/// fails, is cancelled or is never recorded leaves all its work to the next one.
#[derive(Default)]
pub struct ChangeTracker {
    watched_dirs: HashMap<WatchId, WatchedDir>,
    /// How many full scans have begun.
    full_scan_count: u64,
    /// The paths that have been touched since the last scan began.
    touched: BTreeSet<Path>,
    /// The paths that every scan covers until one is saved.
    unsaved: BTreeSet<Path>,
    /// What the last saved scan found. While it is `None`, each scan is a full one.
    last_context: Option<Arc<ScanContext>>,
    /// Whether anything at all may have changed since the last scan began.
    needs_full_scan: bool,
    /// When an ignore or settings file was last touched, unless a scan has begun since.
    pub rules_touched_at: Option<Instant>,
    /// The root that the last scan began in.
    root: RootIdentity,
    /// Whether some part of the folder gives no events, so that each scan has to be a full one.
    pub is_polled: bool,
    /// The reasons why events were lost or could not be had. Each is worth one warning.
    pub problems: BTreeSet<ProblemKind>,
}

/// A directory that the kernel watches for us.
struct WatchedDir {
    /// Where a scan last met it.
    path: Path,
    /// The value of `full_scan_count` at that time.
    full_scan_count: u64,
}

impl ChangeTracker {
    /// Notes that the directory at `path` has the watch `id`.
    pub fn note_watch(&mut self, id: WatchId, path: Path) {
        let dir = WatchedDir {
            path,
            full_scan_count: self.full_scan_count,
        };
        self.watched_dirs.insert(id, dir);
    }

    /// Notes an event from the kernel, and returns whether it calls for a scan.
    pub fn note_event(&mut self, event: &DirEvent<'_>, clock: &dyn Clock) -> bool {
        match *event {
            DirEvent::Touched { watch, name } => self.note_touched(watch, name, clock),
            // For any directory but the root, the parent has an event too.
            DirEvent::Own { watch } => {
                let dir = self.watched_dirs.get(&watch);
                dir.is_some_and(|dir| dir.path.is_root())
            }
            DirEvent::Ended { watch } => {
                let dir = self.watched_dirs.remove(&watch);
                dir.is_some_and(|dir| dir.path.is_root())
            }
            DirEvent::Unmounted => {
                self.needs_full_scan = true;
                true
            }
            DirEvent::Overflowed => {
                self.needs_full_scan = true;
                self.problems.insert(ProblemKind::EventsLost);
                true
            }
        }
    }

    /// Notes an event for `name` in a watched directory, and returns whether it calls for a scan.
    fn note_touched(&mut self, watch: WatchId, name: &[u8], clock: &dyn Clock) -> bool {
        // A watch that is not noted yet is on a directory that a scan is about to read, so that
        // scan will see the change.
        let Some(dir) = self.watched_dirs.get(&watch) else {
            return false;
        };
        let Ok(path) = dir.path.join(name) else {
            return false;
        };
        if is_rule_file(&path) || path == local_ignore_file() || path == local_settings_file() {
            self.needs_full_scan = true;
            self.rules_touched_at = Some(clock.instant());
            return true;
        }
        // Our own state and temporaries are never synced.
        if path.names().any(is_reserved) {
            return false;
        }
        let last_context = self.last_context.as_ref();
        let unknown = last_context.and_then(|context| context.unknown_at_or_above(&path));
        // `git status` takes a lock each time. That is news only if a scan is waiting for the repository.
        let git_part = last_context.map_or(Part::Other, |context| context.git_part_of(&path));
        if unknown.is_none() && matches!(git_part, Part::Lock | Part::Local) {
            return false;
        }
        let follows_git =
            last_context.is_none_or(|context| context.settings.gitignore == Some(true));
        if follows_git && may_change_what_git_ignores(&path) {
            self.needs_full_scan = true;
        }
        let is_own_output =
            unknown.is_some_and(|it| it.problem == Some(ProblemKind::WatcherOutput));
        self.touch(path);
        !is_own_output
    }

    /// Has the next scan cover `path`.
    fn touch(&mut self, path: Path) {
        if self.touched.len() >= MAX_TOUCHED_PATHS {
            self.needs_full_scan = true;
            return;
        }
        self.touched.insert(path);
    }

    /// Notes that a scan of `root` begins, and returns what it has to cover: `None` for everything.
    pub fn begin_scan(&mut self, root: RootIdentity, must_be_full: bool) -> Option<PartialScope> {
        let is_same_root = self.root == root;
        self.root = root;
        self.rules_touched_at = None;
        self.unsaved.append(&mut self.touched);

        let are_events_enough =
            is_same_root && !must_be_full && !self.needs_full_scan && !self.is_polled;
        if are_events_enough
            && let Some(previous) = self.last_context.clone()
            && let Some(scope) = PartialScope::new(&self.unsaved, previous)
        {
            return Some(scope);
        }
        self.last_context = None;
        self.needs_full_scan = false;
        self.is_polled = false;
        self.full_scan_count += 1;
        None
    }

    /// Notes that the last scan has been saved, and returns the watches that are no longer needed.
    /// `context` is what it found, or `None` if the next scan cannot build on that.
    pub fn finish_scan(&mut self, context: Option<Arc<ScanContext>>) -> Vec<WatchId> {
        self.unsaved.clear();
        if let Some(context) = &context {
            // A path that could not be read may become readable with no event, so the next scan
            // tries it again.
            for unknown in &context.unknown {
                if !unknown.is_harmless() {
                    self.unsaved.insert(unknown.path.clone());
                }
            }
            self.is_polled |= context.has_shared_volume();
        }
        let was_full_scan = self.last_context.is_none();
        self.last_context = context;
        if !was_full_scan {
            return Vec::new();
        }
        // A full scan has met every directory that is neither ignored nor gone.
        self.watched_dirs
            .extract_if(|_, dir| dir.full_scan_count != self.full_scan_count)
            .map(|(id, _dir)| id)
            .collect()
    }
}

/// Whether `path` may make a work tree of its directory, or may be the `info/exclude` of a repository.
fn may_change_what_git_ignores(path: &Path) -> bool {
    let is_in_info = || path.parent().is_some_and(|dir| dir.name() == b"info");
    path.name() == DOT_GIT.as_bytes() || (path.name() == b"exclude" && is_in_info())
}
