//! Deciding when to run a round. The round itself is the one that `sync` runs.

pub mod policy;
mod redial;

use std::sync::Arc;
use std::sync::mpsc::{Receiver, sync_channel};
use std::time::{Duration, Instant};

use crate::platform::Env;
use crate::replica::{self, Location, StoreAddress};
use crate::sync::{
    self, ConnectOptions, Connector, Error, Observer, SyncOptions, SyncReport, Target, Watching,
};

/// A full scan now and then catches what gives no event at all.
const FULL_SCAN_EVERY: Duration = Duration::from_secs(3600);
const FIRST_RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(10);
const FASTEST_POLL: Duration = Duration::from_secs(1);
/// Each request to S3 is paid for.
const FASTEST_PAID_POLL: Duration = Duration::from_secs(5);
/// A replica that stays locked for longer is left out until it is free.
const LOCK_PATIENCE: Duration = Duration::from_secs(2);

pub struct Watcher {
    invitees: Vec<Target>,
    connector: Arc<Connector>,
    options: SyncOptions,
    stirred: Receiver<()>,
    /// When to run a round even if nothing has happened.
    due: Instant,
    next_full_scan: Instant,
    /// One long round, such as a first upload, says nothing of what a poll costs.
    last_took: Duration,
    /// How many rounds in a row, with nothing new happening, have left something out of step.
    pub failures: u32,
}

impl Watcher {
    /// Connects to the other machines, and goes on reconnecting to them in the background.
    pub fn start(
        invitees: Vec<Target>,
        ways: ConnectOptions,
        env: Env,
        allow_mass_delete: bool,
        observer: Observer<'_>,
    ) -> Self {
        let (waker, stirred) = sync_channel(1);
        let on_change = waker.clone();
        let connector = Arc::new(Connector::watching(
            ways,
            env,
            Arc::new(move || _ = on_change.try_send(())),
        ));
        redial::start(&connector, &invitees, &waker, observer);
        let options = SyncOptions {
            allow_mass_delete,
            watching: Some(Watching::new(invitees.len())),
            ..SyncOptions::default()
        };
        Self {
            invitees,
            connector,
            options,
            stirred,
            due: Instant::now(),
            next_full_scan: Instant::now() + FULL_SCAN_EVERY,
            last_took: Duration::ZERO,
            failures: 0,
        }
    }

    /// Returns when a replica has been touched, or a retry or a poll is due.
    pub fn wait(&mut self) {
        // Only a retry that nothing but time called for counts towards the backoff.
        if self
            .stirred
            .recv_timeout(self.due.saturating_duration_since(Instant::now()))
            .is_ok()
        {
            self.failures = self.failures.min(1);
        }
    }

    pub fn round(&mut self) -> Result<SyncReport, Error> {
        let start = Instant::now();
        let scan_everything = start >= self.next_full_scan;
        if scan_everything {
            self.next_full_scan = start + FULL_SCAN_EVERY;
        }
        let result = loop {
            if let Some(watching) = &mut self.options.watching {
                (watching.scan_everything, watching.skip_busy) =
                    (scan_everything, start.elapsed() > LOCK_PATIENCE);
            }
            match sync::sync(&self.invitees, &self.options, &self.connector, &|_| {}) {
                // No lock is held while we wait, and no two watchers wait equally long, so none can block another.
                Err(Error::Replica {
                    error: replica::Error::Busy,
                    ..
                }) if start.elapsed() < 2 * LOCK_PATIENCE => {
                    std::thread::sleep(
                        Duration::from_micros(
                            replica::legacy::random()
                                .map_or(0, u16::from_le_bytes)
                                .into(),
                        ) / 3,
                    );
                }
                result => break result,
            }
        };
        self.failures = if result.as_ref().is_ok_and(SyncReport::is_in_sync) {
            0
        } else {
            self.failures.saturating_add(1)
        };
        let retry = (self.failures > 0).then(|| backoff(self.failures));
        let is_paid = self
            .invitees
            .iter()
            .any(|invitee| matches!(invitee.location, Location::Store(StoreAddress::S3 { .. })));
        let fastest = if is_paid {
            FASTEST_PAID_POLL
        } else {
            FASTEST_POLL
        };
        // Polling takes at most a tenth of the time.
        let poll = result
            .as_ref()
            .is_ok_and(|report| report.is_polled)
            .then(|| {
                fastest
                    .max(self.last_took.min(start.elapsed()) * 10)
                    .min(FULL_SCAN_EVERY)
            });
        self.due = retry
            .into_iter()
            .chain(poll)
            .map(|delay| Instant::now() + delay)
            .fold(self.next_full_scan, Instant::min);
        self.last_took = start.elapsed();
        // A sync that waits for the locks gets its turn here.
        std::thread::sleep(Duration::from_millis(3));
        result
    }
}

fn backoff(failures: u32) -> Duration {
    LONGEST_RETRY.min(FIRST_RETRY * (1 << failures.saturating_sub(1).min(16)))
}
