//! Reading the inotify events for one folder, and telling a watcher when to sync.

use std::io;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;

use crate::platform::error::is_watch_limit;
use crate::platform::{Clock, Dir, DirEvents, Env, Root, threads};
use crate::replica::folder::layout::state_dir;
use crate::replica::folder::notify::marker::Marker;
use crate::replica::folder::notify::tracker::{ChangeTracker, RootIdentity};
use crate::replica::folder::scan::{DirWatcher, PartialScope, ScanContext};
use crate::replica::{OnChange, ProblemKind};
use crate::tree::Path;

/// The time without an event after which a burst of events is over.
const BURST_QUIET_TIME: Duration = Duration::from_millis(15);

/// The time after which a burst counts as over, although events keep coming.
const LONGEST_BURST: Duration = Duration::from_millis(150);

/// The time for which a scan waits after a rule file has been touched. Such a file may be empty or
/// absent while an editor saves it, and a scan at that moment would send what it excludes.
const RULES_QUIET_TIME: Duration = Duration::from_millis(500);

/// The time after which a scan begins, although rule files keep being touched.
const LONGEST_RULES_WAIT: Duration = Duration::from_millis(1500);

/// The time after which an idle background thread checks whether it is still needed.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);

/// The receiver of the kernel's events for one folder. It outlives the passes of a watcher, between
/// which the folder is closed.
pub struct Notifier {
    /// The kernel's queue of events, or the reason why it has given us none.
    events: io::Result<DirEvents>,
    tracker: Mutex<ChangeTracker>,
    marker: Marker,
    /// The callback that tells the watcher to sync.
    on_change: OnChange,
    clock: Arc<dyn Clock>,
}

impl Notifier {
    /// Starts a thread that calls `on_change` after each burst of events, until the notifier is
    /// dropped. No directory is watched before a scan has met it.
    pub fn start(env: &Env, on_change: OnChange) -> Arc<Self> {
        let notifier = Arc::new(Self {
            events: DirEvents::new(),
            tracker: Mutex::default(),
            marker: Marker::new(),
            on_change: Arc::clone(&on_change),
            clock: env.clock.clone(),
        });
        if env.may_start_threads() {
            let weak = Arc::downgrade(&notifier);
            if let Err(error) = threads::spawn(move || report_bursts(&weak)) {
                return Self::without_events(env, error, on_change);
            }
        }
        notifier
    }

    /// Returns a notifier that has the folder polled, because of `error`.
    fn without_events(env: &Env, error: io::Error, on_change: OnChange) -> Arc<Self> {
        Arc::new(Self {
            events: Err(error),
            tracker: Mutex::default(),
            marker: Marker::new(),
            on_change,
            clock: env.clock.clone(),
        })
    }

    /// Has the folder no longer count as watched.
    pub fn stop(&self, env: &Env) {
        self.marker.remove(env);
    }

    /// Notes that a scan begins, and returns what it has to cover: `None` for everything.
    pub fn begin_scan(&self, root: &Root, must_be_full: bool) -> Option<PartialScope> {
        self.wait_for_quiet_rules(root.env());
        let scope = self.tracker.lock().begin_scan(identify(root), must_be_full);
        if scope.is_none() {
            self.marker.leave(root);
            // The walk leaves out the state directory, but the local rules and settings are there.
            match root.dir(&state_dir()) {
                Ok(dir) => self.watch(&dir, &state_dir()),
                Err(error) => tracing::debug!(%error, "cannot watch the state directory"),
            }
        }
        scope
    }

    /// Notes that the last scan has been saved. `context` is what it found, or `None` if the next
    /// scan cannot build on that.
    pub fn finish_scan(&self, context: Option<Arc<ScanContext>>) {
        let mut tracker = self.tracker.lock();
        let needless_watches = tracker.finish_scan(context);
        if let Ok(events) = &self.events {
            for id in needless_watches {
                events.unwatch(id);
            }
        }
    }

    /// Whether an ignore or settings file has been touched since the last scan began.
    pub fn were_rules_touched(&self) -> bool {
        // The scan may have passed those paths already, and the thread never sees what is taken here.
        if self.take_events() {
            (self.on_change)();
        }
        self.tracker.lock().rules_touched_at.is_some()
    }

    /// Whether some part of the folder gives no events, so that it has to be scanned at intervals.
    pub fn is_polled(&self) -> bool {
        self.tracker.lock().is_polled
    }

    /// Returns the reasons why events have been lost or could not be had.
    pub fn problems(&self) -> Vec<ProblemKind> {
        self.tracker.lock().problems.iter().cloned().collect()
    }

    /// Takes the events that are waiting, and returns whether any of them calls for a scan.
    fn take_events(&self) -> bool {
        let Ok(events) = &self.events else {
            return false;
        };
        let mut tracker = self.tracker.lock();
        let mut calls_for_scan = false;
        events.drain(|event| calls_for_scan |= tracker.note_event(&event, &*self.clock));
        calls_for_scan
    }

    /// Takes events until no rule file has been touched for a while.
    fn wait_for_quiet_rules(&self, env: &Env) {
        let start = self.clock.instant();
        loop {
            self.take_events();
            let Some(touched_at) = self.tracker.lock().rules_touched_at else {
                return;
            };
            let now = self.clock.instant();
            let is_quiet = now.duration_since(touched_at) >= RULES_QUIET_TIME;
            if is_quiet || now.duration_since(start) >= LONGEST_RULES_WAIT || env.is_cancelled() {
                return;
            }
            self.clock.sleep(BURST_QUIET_TIME);
        }
    }

    /// Notes that the directory at `path` gives no events, because of `error`.
    fn fall_back_to_polling(&self, path: &Path, error: &io::Error) {
        let mut tracker = self.tracker.lock();
        // Only the first failure in a scan is logged, as the other directories usually fail alike.
        if !tracker.is_polled {
            tracing::warn!(%path, %error, "cannot watch a directory, so the folder is polled");
        }
        tracker.is_polled = true;
        if is_watch_limit(error) {
            tracker.problems.insert(ProblemKind::TooManyWatches);
        }
    }
}

impl DirWatcher for Notifier {
    fn watch(&self, dir: &Dir, path: &Path) {
        match &self.events {
            Ok(events) => match events.watch(dir) {
                Ok(id) => self.tracker.lock().note_watch(id, path.clone()),
                Err(error) => self.fall_back_to_polling(path, &error),
            },
            Err(error) => self.fall_back_to_polling(path, error),
        }
    }
}

/// Returns the identity of the root or, if its stat cannot be taken, one that no real root has.
fn identify(root: &Root) -> RootIdentity {
    match root.stat(&Path::root()) {
        Ok(stat) => RootIdentity {
            device: stat.device,
            inode: stat.inode,
        },
        Err(error) => {
            tracing::debug!(%error, "cannot tell whether the root is the one that was watched");
            RootIdentity::default()
        }
    }
}

/// Calls `on_change` once for each burst of events, for as long as anyone else has the notifier.
fn report_bursts(notifier: &Weak<Notifier>) {
    while let Some(notifier) = notifier.upgrade() {
        let Ok(events) = &notifier.events else {
            return;
        };
        let has_events = events.wait(IDLE_TIMEOUT);
        if !has_events {
            continue;
        }
        let calls_for_scan = notifier.take_events();
        if !calls_for_scan {
            continue;
        }
        // A burst has begun. It lasts until there is a pause, or until the deadline.
        let deadline = notifier.clock.instant() + LONGEST_BURST;
        while notifier.clock.instant() < deadline {
            let has_more_events = events.wait(BURST_QUIET_TIME);
            if !has_more_events {
                break;
            }
            notifier.take_events();
        }
        (notifier.on_change)();
    }
}
