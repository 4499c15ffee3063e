//! A coarse clock that moves only when it is told to.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::atomic::{AtomicI64, Ordering};

use parking_lot::Mutex;
use refluent::internals::{Clock, Time};

/// The time of day and the filesystems' clock, in whole seconds.
///
/// Many edits fall into one second, so the engine often meets a file that has changed while its
/// ctime has not.
pub struct SimulatedClock {
    /// The seconds since 1970.
    seconds: AtomicI64,
    /// The ctime of each file, by inode. A file that is missing here is new.
    change_times: Mutex<HashMap<u64, i64>>,
}

impl SimulatedClock {
    /// Returns a clock that stands at the first second after 1970 began.
    pub fn new() -> Self {
        Self {
            seconds: AtomicI64::new(1),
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

    /// Gives a file the present time as its ctime, as the kernel does when a person changes it.
    pub fn mark_changed(&self, path: &Path) {
        let inode = path.symlink_metadata().unwrap().ino();
        self.change_times.lock().insert(inode, self.now());
    }
}

impl Clock for SimulatedClock {
    fn now(&self) -> i64 {
        self.seconds.load(Ordering::SeqCst)
    }

    fn change_time(&self, inode: u64, is_dir: bool, _reported: Time) -> Time {
        let mut seconds = self.now();
        // Changes of names are not followed, so a directory has always just changed.
        if !is_dir {
            seconds = *self.change_times.lock().entry(inode).or_insert(seconds);
        }
        Time { seconds, nanos: 0 }
    }

    fn filesystem_now(&self, _reported: Time) -> Time {
        Time {
            seconds: self.now(),
            nanos: 0,
        }
    }
}
