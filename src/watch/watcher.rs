//! Deciding when to sync.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, TrySendError, sync_channel};
use std::time::{Duration, Instant};

use crate::history::RoundId;
use crate::platform::Env;
use crate::replica::{Location, OnChange, StoreAddress};
use crate::sync::{
    self, BeforeHooks, ConnectOptions, Connector, Error, OnStrangers, RoleRequest, SyncHooks,
    SyncOptions, SyncReport, Target, WatchOptions, ignore_events,
};
use crate::watch::guard::ScanMemory;
use crate::watch::hook_schedule::HookSchedule;
use crate::watch::pace::Pace;
use crate::watch::redial;
use crate::watch::repeated_conflicts::RepeatedConflicts;

/// How often whole folders are scanned, to catch what gives no event at all.
const FULL_SCAN_INTERVAL: Duration = Duration::from_secs(3600);
/// The shortest wait between polls of a replica that gives no events.
const MIN_POLL_INTERVAL: Duration = Duration::from_secs(1);
/// The shortest wait between polls if some replica is a store on the network, where each request is
/// paid for, or counts against a quota.
const MIN_NETWORK_POLL_INTERVAL: Duration = Duration::from_secs(5);
/// How long we try for a replica's lock, before we leave the replica out until it is free.
const LOCK_TIMEOUT: Duration = Duration::from_secs(2);
/// How long we hold no lock after each sync, so that a command that waits for one gets its turn.
const GAP_BETWEEN_SYNCS: Duration = Duration::from_millis(3);

/// Whom a watcher works for.
#[derive(Clone, Copy)]
pub enum WatcherMode {
    /// A person who has named the replicas.
    Foreground { allow_mass_delete: bool },
    /// The service. It meets only the replicas that the first knows, never creates one, and slows down
    /// while nothing happens.
    Background,
}

/// A watcher of replicas. Its owner calls [`Watcher::wait`] and [`Watcher::sync`] in turn.
pub struct Watcher {
    targets: Vec<Target>,
    connector: Arc<Connector>,
    env: Env,
    allow_mass_delete: bool,
    pace: Pace,
    mode: WatcherMode,
    /// What the next sync does if folders with little in common meet.
    pub on_strangers: OnStrangers,
    /// What is asked of single replicas. It is asked again until a sync has reached them all.
    pub requests: Vec<(Target, RoleRequest)>,
    /// What the guards need to know of earlier syncs.
    memory: Arc<ScanMemory>,
    /// Holds a message if a replica has been touched, or a connection has been tried again.
    wake_ups: Receiver<()>,
    /// The callback that puts a message there.
    wake: OnChange,
    /// When a sync last ended at another round than the one before it, and at which.
    last_change: (Instant, Option<RoundId>),
    /// When to sync even if nothing has happened.
    next_sync: Instant,
    next_full_scan: Instant,
    /// How long the last sync took. It is zero before the first.
    last_duration: Duration,
    /// How many syncs in a row have failed or left something out of sync. It sets the backoff, and
    /// a wake-up lowers it to at most one.
    pub failures: u32,
    /// Whether any sync has run, even if it left something out of sync.
    has_synced: bool,
    hooks: HookSchedule,
    pub repeated_conflicts: RepeatedConflicts,
}

impl Watcher {
    /// Connects to the other machines, and goes on reconnecting to them in the background.
    pub fn start(
        targets: Vec<Target>,
        options: ConnectOptions,
        env: Env,
        mode: WatcherMode,
    ) -> Self {
        let (allow_mass_delete, pace, all_had_state) = match mode {
            WatcherMode::Foreground { allow_mass_delete } => {
                (allow_mass_delete, Pace::FOREGROUND, false)
            }
            WatcherMode::Background => (false, Pace::BACKGROUND, true),
        };
        let (sender, wake_ups) = sync_channel(1);
        let wake: OnChange = Arc::new(move || match sender.try_send(()) {
            // One message that is waiting is as good as two.
            Ok(()) | Err(TrySendError::Full(())) => {}
            Err(TrySendError::Disconnected(())) => tracing::debug!("the watcher has ended"),
        });
        let connector = Arc::new(Connector::watching(options, env.clone(), wake.clone()));
        redial::start(&connector, &targets, &wake, pace);
        let now = env.clock.instant();
        Self {
            targets,
            connector,
            allow_mass_delete,
            on_strangers: OnStrangers::Tell,
            requests: Vec::new(),
            memory: Arc::new(ScanMemory::new(all_had_state)),
            pace,
            mode,
            wake,
            last_change: (now, None),
            hooks: HookSchedule::default(),
            env,
            wake_ups,
            next_sync: now,
            next_full_scan: now + FULL_SCAN_INTERVAL,
            last_duration: Duration::ZERO,
            failures: 0,
            has_synced: false,
            repeated_conflicts: RepeatedConflicts::default(),
        }
    }

    pub fn targets(&self) -> &[Target] {
        &self.targets
    }

    pub fn connector(&self) -> &Connector {
        &self.connector
    }

    /// Returns a callback with which another thread can make [`Watcher::wait`] return.
    pub fn waker(&self) -> OnChange {
        self.wake.clone()
    }

    /// Returns when a replica has been touched, or when a retry or a poll is due.
    pub fn wait(&mut self) {
        let timeout = self.next_sync.saturating_duration_since(self.now());
        let was_woken = self.wake_ups.recv_timeout(timeout).is_ok();
        // Something new has happened, so the backoff starts over. It grows only while the retries
        // are driven by the timer alone.
        if was_woken {
            self.failures = self.failures.min(1);
        }
    }

    /// Syncs once, and works out when the next sync is due.
    pub fn sync(&mut self) -> Result<SyncReport, Error> {
        let start = self.now();
        let scan_everything = start >= self.next_full_scan;
        if scan_everything {
            self.next_full_scan = start + FULL_SCAN_INTERVAL;
        }
        self.repeated_conflicts.release_due_paths(start);
        let is_first = self.last_duration.is_zero();
        let before_hooks = self.hooks.before_hooks(is_first || scan_everything, start);
        let mut result = self.sync_when_unlocked(start, scan_everything, &before_hooks);
        self.hooks
            .note(&result, &before_hooks, self.pace, self.env.clock.instant());
        if result.as_ref().is_ok_and(SyncReport::is_in_sync) {
            self.failures = 0;
        } else {
            self.failures = self.failures.saturating_add(1);
        }
        if let Ok(report) = &result {
            self.has_synced = true;
            self.memory.note_result(report);
            if report.round != self.last_change.1 {
                self.last_change = (self.env.clock.instant(), report.round);
            }
            if report
                .replicas
                .iter()
                .all(|replica| replica.skipped.is_none())
            {
                self.requests.clear();
            }
            self.repeated_conflicts
                .note(report, self.env.clock.instant());
        }
        let needs_polling = result.as_ref().is_ok_and(|report| report.is_polled);
        self.schedule_next_sync(self.now() - start, needs_polling);
        if self.hooks.has_new_problem(&result, self.failures) {
            SyncHooks::new(&self.targets, &self.connector).run_problem(&mut result);
        }
        self.env.clock.sleep(GAP_BETWEEN_SYNCS);
        result
    }

    /// Syncs, and tries again for a while if a replica is locked.
    fn sync_when_unlocked(
        &self,
        start: Instant,
        scan_everything: bool,
        before_hooks: &BeforeHooks,
    ) -> Result<SyncReport, Error> {
        loop {
            let options = SyncOptions {
                allow_mass_delete: self.allow_mass_delete,
                on_strangers: self.on_strangers,
                requests: self.requests.clone(),
                before_hooks: before_hooks.clone(),
                watch: Some(WatchOptions {
                    only_known_peers: matches!(self.mode, WatcherMode::Background),
                    scan_everything,
                    skip_busy: self.now() - start > LOCK_TIMEOUT,
                    has_synced: self.has_synced,
                    postponed: self.repeated_conflicts.postponed(),
                    guard: self.memory.clone(),
                }),
                ..SyncOptions::default()
            };
            let result = sync::sync(&self.targets, &options, &self.connector, &ignore_events);
            let is_busy = result.as_ref().is_err_and(Error::is_busy);
            // After one timeout, `skip_busy` leaves a locked replica out. The second ends the loop
            // if the sync is refused all the same.
            if !is_busy || self.now() - start >= 2 * LOCK_TIMEOUT {
                return result;
            }
            // No lock is held while we sleep, and the delay is random, so two watchers that want
            // the same locks cannot keep colliding.
            self.env.clock.sleep(self.random_delay());
        }
    }

    /// Sets the time of the next sync, after one that took `duration`.
    fn schedule_next_sync(&mut self, duration: Duration, needs_polling: bool) {
        let now = self.now();
        self.next_sync = self.next_full_scan;
        if self.failures > 0 {
            self.next_sync = self
                .next_sync
                .min(now + self.pace.wait_after(self.failures));
        }
        for due in [self.repeated_conflicts.next_due(), self.hooks.next_due()]
            .into_iter()
            .flatten()
        {
            self.next_sync = self.next_sync.min(due);
        }
        if needs_polling {
            // Polling takes at most a tenth of the time. We go by the shorter of two syncs, since
            // one long one, such as a first upload, says nothing of what a poll costs.
            let cost = duration.min(self.last_duration);
            let when_idle = self.pace.wait_when_idle(now - self.last_change.0);
            let interval = self.min_poll_interval().max(cost * 10).max(when_idle);
            self.next_sync = self.next_sync.min(now + interval);
        }
        self.last_duration = duration;
    }

    fn min_poll_interval(&self) -> Duration {
        let is_network_store = |target: &Target| match &target.location {
            Location::Store(address) => !matches!(address, StoreAddress::Dir(_)),
            _ => false,
        };
        if self.targets.iter().any(is_network_store) {
            MIN_NETWORK_POLL_INTERVAL
        } else {
            MIN_POLL_INTERVAL
        }
    }

    /// Returns a random delay of up to about 22 ms, or none if there are no random bytes.
    fn random_delay(&self) -> Duration {
        match self.env.random() {
            Ok(bytes) => Duration::from_micros(u16::from_le_bytes(bytes).into()) / 3,
            Err(error) => {
                tracing::debug!(%error, "cannot get random bytes");
                Duration::ZERO
            }
        }
    }

    fn now(&self) -> Instant {
        self.env.clock.instant()
    }
}
