//! A coarse clock that moves only when it is told to.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::atomic::{AtomicI64, Ordering};

use parking_lot::Mutex;
use refluent::internals::{Clock, Time, Uptime};

/// The time of day and the filesystems' clock, in whole seconds.
///
/// Many edits fall into one second, so the engine often meets a file that has changed while its
/// ctime has not.
pub struct SimulatedClock {
    /// The true seconds since 1970, which are also the uptime and the filesystems' time.
    seconds: AtomicI64,
    /// By how many seconds the date is wrong.
    error: AtomicI64,
    /// The ctime of each file, by inode. A file that is missing here is new.
    change_times: Mutex<HashMap<u64, i64>>,
}

impl SimulatedClock {
    /// Returns a clock that stands at the first second after 1970 began.
    pub fn new() -> Self {
        Self {
            seconds: AtomicI64::new(1),
            error: AtomicI64::new(0),
            change_times: Mutex::default(),
        }
    }

    /// Moves the clock on by one second.
    pub fn tick(&self) {
        self.seconds.fetch_add(1, Ordering::SeqCst);
    }

    /// Moves the clock on by whole hours.
    pub fn advance_hours(&self, hours: i64) {
        self.seconds.fetch_add(hours * 3600, Ordering::SeqCst);
    }

    /// Makes the date wrong by whole `days`, or right again with 0. No time passes.
    pub fn set_error(&self, days: i64) {
        self.error.store(days * 86_400, Ordering::SeqCst);
    }

    fn true_seconds(&self) -> i64 {
        self.seconds.load(Ordering::SeqCst)
    }

    /// Gives a file the present time as its ctime, as the kernel does when a person changes it.
    pub fn mark_changed(&self, path: &Path) {
        let inode = path.symlink_metadata().unwrap().ino();
        self.change_times.lock().insert(inode, self.true_seconds());
    }
}

impl Clock for SimulatedClock {
    fn now(&self) -> i64 {
        self.true_seconds() + self.error.load(Ordering::SeqCst)
    }

    fn uptime(&self) -> Option<Uptime> {
        Some(Uptime {
            boot: 0,
            seconds: self.true_seconds(),
        })
    }

    fn dir_mtime(&self, _reported: Time) -> Time {
        let seconds = self.true_seconds();
        Time { seconds, nanos: 0 }
    }

    fn change_time(&self, inode: u64, is_dir: bool, _reported: Time) -> Time {
        let mut seconds = self.true_seconds();
        // Changes of names are not followed, so a directory has always just changed.
        if !is_dir {
            seconds = *self.change_times.lock().entry(inode).or_insert(seconds);
        }
        Time { seconds, nanos: 0 }
    }

    fn filesystem_now(&self, _reported: Time) -> Time {
        Time {
            seconds: self.true_seconds(),
            nanos: 0,
        }
    }
}
