//! The operation-based update detector: events say where to look, and the disk says what is true.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use crate::replica::folder::notify::marker;

use crate::config::rules::is_rule_file;
use crate::platform::{Dir, Event, Events, Root};
use crate::replica::folder::layout::{state_dir, state_path};
use crate::replica::folder::scan::ScanContext;
use crate::replica::{OnChange, ProblemKind};
use crate::tree::Path;
use crate::tree::names::{is_reserved, is_within};

/// A burst is over when it has been quiet for this long, or has gone on for that long.
const QUIET: Duration = Duration::from_millis(15);
const LONGEST_BURST: Duration = Duration::from_millis(150);
/// A rule file may be empty or absent while it is saved, and a scan by it would send what it excludes.
const RULES_QUIET: Duration = Duration::from_millis(500);
const LONGEST_RULES_WAIT: Duration = Duration::from_millis(1500);
/// With more paths than this to look at, everything is scanned.
const MAX_DIRTY: usize = 20_000;

/// What is known about one folder between rounds.
pub struct Notifier {
    /// `None` if the kernel gives us none.
    events: Option<Events>,
    memory: Mutex<Memory>,
}

#[derive(Default)]
struct Memory {
    /// By watch, with the number of the full scan in which it was last met.
    dirs: HashMap<i32, (Path, u64)>,
    full_scans: u64,
    /// Touched, and not yet scanned.
    dirty: BTreeSet<Path>,
    /// Scanned, and not yet recorded. A round that fails leaves these for the next.
    scanned: BTreeSet<Path>,
    /// From the last scan. With none, the next one is full.
    scan_context: Option<Arc<ScanContext>>,
    /// Everything may have changed since the current scan began.
    lost: bool,
    /// When a rule or settings file was last touched, unless a scan has begun since.
    rules_touched: Option<Instant>,
    /// The device and inode of the root.
    root: (u64, u64),
    /// Some part of the folder gives no events, so every scan is full.
    is_polled: bool,
    /// Why events were lost or could not be had. Each is worth one warning.
    troubles: BTreeSet<ProblemKind>,
}

/// The paths to scan, sorted and none below another, and what the last scan knew of the rest.
pub struct Scope {
    pub paths: Vec<Path>,
    pub scan_context: Arc<ScanContext>,
}

impl Notifier {
    pub fn start(_env: &crate::platform::Env, on_change: OnChange) -> Arc<Self> {
        let notifier = Arc::new(Self {
            events: Events::new().ok(),
            memory: Mutex::default(),
        });
        let weak = Arc::downgrade(&notifier);
        std::thread::spawn(move || gather(&weak, &*on_change));
        notifier
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns whether any event called for a look.
    fn drain(&self) -> bool {
        let (mut memory, mut stirred) = (self.memory(), false);
        self.events
            .iter()
            .for_each(|events| events.drain(|event| stirred |= memory.note(&event)));
        stirred
    }

    pub fn rules_touched(&self) -> Option<Instant> {
        self.drain();
        self.memory().rules_touched
    }

    /// Begins a scan, and says what it must cover: `None` for everything.
    pub fn begin(&self, root: &Root, everything: bool) -> Option<Scope> {
        let start = Instant::now();
        while self
            .rules_touched()
            .is_some_and(|time| time.elapsed() < RULES_QUIET)
            && start.elapsed() < LONGEST_RULES_WAIT
        {
            std::thread::sleep(QUIET);
        }
        let (mut guard, identity) = (
            self.memory(),
            root.stat(&Path::root())
                .map(|stat| (stat.device, stat.inode))
                .unwrap_or_default(),
        );
        let memory = &mut *guard;
        let is_same_disk = std::mem::replace(&mut memory.root, identity) == identity;
        memory.rules_touched = None;
        memory.scanned.append(&mut memory.dirty);
        let is_enough =
            is_same_disk && !everything && !std::mem::take(&mut memory.lost) && !memory.is_polled;
        if let Some(scan_context) = memory.scan_context.clone().filter(|_| is_enough) {
            let mut paths: Vec<Path> = memory.scanned.iter().cloned().collect();
            paths.dedup_by(|later, earlier| is_within(later, earlier));
            return Some(Scope {
                paths,
                scan_context,
            });
        }
        (
            memory.scan_context,
            memory.lost,
            memory.is_polled,
            memory.full_scans,
        ) = (None, false, false, memory.full_scans + 1);
        drop(guard);
        marker::leave(root);
        // For the local rules and settings.
        root.dir(&state_dir())
            .iter()
            .for_each(|dir| self.watch(dir, &state_dir()));
        None
    }

    /// Called for each directory before it is read, so that nothing falls between the two.
    pub fn watch(&self, dir: &Dir, path: &Path) {
        let (added, mut memory) = (
            self.events.as_ref().map(|events| events.watch(dir)),
            self.memory(),
        );
        if let Some(Ok(watch)) = added {
            let scan = memory.full_scans;
            memory.dirs.insert(watch, (path.clone(), scan));
        } else {
            memory.is_polled = true;
            memory.troubles.insert(ProblemKind::TooManyWatches);
        }
    }

    /// What a scan found is in the state now. `terrain` is `None` if it will not do for the next scan.
    pub fn finish(&self, scan_context: Option<Arc<ScanContext>>) {
        let mut guard = self.memory();
        let Memory {
            dirs,
            full_scans,
            scanned,
            is_polled,
            scan_context: last,
            ..
        } = &mut *guard;
        // What could not be read gives no event when it can be again.
        *scanned = scan_context
            .iter()
            .flat_map(|scan_context| &scan_context.unknown)
            .filter(|unknown| !unknown.is_harmless())
            .map(|unknown| unknown.path.clone())
            .collect();
        *is_polled |= scan_context
            .iter()
            .flat_map(|scan_context| &scan_context.volumes)
            .any(|volume| volume.is_shared);
        // A full scan has met every directory that is not ignored or gone.
        let stale = last
            .is_none()
            .then(|| dirs.extract_if(|_, (_, scan)| scan != full_scans));
        for (watch, _) in stale.into_iter().flatten() {
            self.events.iter().for_each(|events| events.unwatch(watch));
        }
        *last = scan_context;
    }

    pub fn is_polled(&self) -> bool {
        self.memory().is_polled
    }

    pub fn troubles(&self) -> Vec<ProblemKind> {
        self.memory().troubles.iter().cloned().collect()
    }
}

impl Memory {
    /// Returns whether it calls for a look.
    fn note(&mut self, event: &Event<'_>) -> bool {
        let dir = |watch: &i32| self.dirs.get(watch).map(|(dir, _)| dir);
        match event {
            Event::Touched { watch, name } => {
                match dir(watch).and_then(|dir| dir.join(name).ok()) {
                    Some(path)
                        if [state_path("ignore"), state_path("config.toml")].contains(&path)
                            || is_rule_file(&path) =>
                    {
                        (self.lost, self.rules_touched) = (true, Some(Instant::now()))
                    }
                    Some(path) if path.names().any(is_reserved) => return false,
                    Some(_) if self.dirty.len() >= MAX_DIRTY => self.lost = true,
                    Some(path) => drop(self.dirty.insert(path)),
                    // A directory that has only just been given to the kernel. It is read after this.
                    None => return false,
                }
            }
            // For any other directory, its parent has an event too.
            Event::Own { watch } => return dir(watch).is_some_and(Path::is_root),
            Event::Ended { watch } => {
                return self
                    .dirs
                    .remove(watch)
                    .is_some_and(|(dir, _)| dir.is_root());
            }
            Event::Unmounted => self.lost = true,
            Event::Overflowed => {
                self.lost = true;
                self.troubles.insert(ProblemKind::EventsLost);
            }
        }
        true
    }
}

/// Stirs once for each burst of events, for as long as anyone has the notifier.
fn gather(notifier: &Weak<Notifier>, on_change: &dyn Fn()) {
    while let Some(notifier) = notifier.upgrade() {
        let Some(events) = &notifier.events else {
            return;
        };
        if events.wait(Duration::from_secs(60)) && notifier.drain() {
            let start = Instant::now();
            while start.elapsed() < LONGEST_BURST && events.wait(QUIET) {
                notifier.drain();
            }
            on_change();
        }
    }
}
