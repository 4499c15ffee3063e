//! The clock, randomness, threads, fault injection and cancellation, passed around as one value.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};

use crate::platform::host;
use crate::tree::Time;

/// Everything that can make two executions of the same command differ.
///
/// The program uses [`Env::system`]. The simulation tests replace the parts, so that they run the
/// code that ships and still replay exactly from a seed. Cloning is cheap, and clones share their
/// parts.
#[derive(Clone)]
pub struct Env {
    pub clock: Arc<dyn Clock>,
    pub randomness: Arc<dyn Randomness>,
    pub threads: Threads,
    /// The source of injected failures. Only tests have one.
    pub faults: Option<Arc<dyn Faults>>,
    pub cancellation: Cancellation,
    /// The temporary directory that a simulation keeps its replicas in, or `None` outside one. See
    /// [`Env::identify_place`].
    pub portable_root: Option<std::path::PathBuf>,
}

/// A source of time.
pub trait Clock: Send + Sync {
    /// Returns the seconds since 1970. No decision about content rests on it.
    fn now(&self) -> i64;

    /// Returns how long the machine has been running, if that is known. Nobody can set it.
    fn uptime(&self) -> Option<Uptime>;

    /// Returns a moment to measure waits from. It never goes back.
    fn instant(&self) -> Instant {
        Instant::now()
    }

    /// Blocks the calling thread for `duration`.
    fn sleep(&self, duration: Duration) {
        std::thread::sleep(duration);
    }

    /// Returns the ctime to use for an inode, given the one that the filesystem has `reported`.
    /// Only a simulated clock returns another.
    fn change_time(&self, _inode: u64, _is_dir: bool, reported: Time) -> Time {
        reported
    }

    /// Returns the mtime to record for a directory, given the one that the filesystem has
    /// `reported`. Only a simulated clock returns another.
    fn dir_mtime(&self, reported: Time) -> Time {
        reported
    }

    /// Returns the present time by a filesystem's clock, given the ctime that it has `reported` for
    /// a file which was just touched. Only a simulated clock returns another.
    fn filesystem_now(&self, reported: Time) -> Time {
        reported
    }
}

/// How long a machine has been running, including the time for which it was suspended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Uptime {
    /// A number that tells this boot from all others, of any machine.
    pub boot: u64,
    pub seconds: i64,
}

/// A source of bytes for ids, salts and keys.
pub trait Randomness: Send + Sync {
    /// Overwrites `bytes` with random ones.
    fn fill(&self, bytes: &mut [u8]) -> io::Result<()>;
}

/// Fault injection for tests. It is consulted before each operation on a disk or a store.
pub trait Faults: Send + Sync {
    /// Returns the error with which the next operation fails, if it is to fail.
    fn before(&self, operation: Operation) -> io::Result<()>;
}

/// The kinds of operation that [`Faults`] tells apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// Resolving a path, which comes before every stat, open, rename and removal.
    Access,
    /// Anything that a full disk can make fail: creating a file, writing data, or a database
    /// transaction.
    Grow,
}

/// How work is spread over threads.
#[derive(Clone)]
pub enum Threads {
    /// Each replica has a thread, and all share a pool with one thread for each core.
    Many,
    /// Everything runs in this pool of one thread, so the order of operations never varies.
    #[allow(dead_code, reason = "only the simulation chooses it")]
    One(Arc<rayon::ThreadPool>),
}

/// A flag with which one thread asks a sync on another to stop. Clones share the flag.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// Asks the sync to stop. A commit that has begun is finished first.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::SeqCst);
    }

    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::SeqCst)
    }
}

impl Env {
    /// Returns the real clock, the kernel's randomness and all cores, with no faults.
    pub fn system() -> Self {
        Self {
            clock: Arc::new(SystemClock),
            randomness: Arc::new(SystemRandomness),
            threads: Threads::Many,
            faults: None,
            cancellation: Cancellation::default(),
            portable_root: None,
        }
    }

    /// Returns the seconds since 1970.
    pub fn now(&self) -> i64 {
        self.clock.now()
    }

    /// Returns `N` random bytes.
    pub fn random<const N: usize>(&self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.randomness.fill(&mut bytes)?;
        Ok(bytes)
    }

    /// Fails if a fault is to be injected into the operation that is about to start.
    pub fn check_fault(&self, operation: Operation) -> io::Result<()> {
        match &self.faults {
            Some(faults) => faults.before(operation),
            None => Ok(()),
        }
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancellation.is_cancelled()
    }

    /// Returns bytes that identify `location` across machines: the id of this machine, and then the
    /// location. They go into the salt of a round.
    ///
    /// With a `portable_root`, they leave out the machine and that directory, so that rounds get
    /// the same ids wherever a simulation runs.
    pub fn identify_place(&self, location: &[u8]) -> Vec<u8> {
        let Some(root) = &self.portable_root else {
            return [&host::machine_id(), location].concat();
        };
        let root = root.as_os_str().as_encoded_bytes();
        location.strip_prefix(root).unwrap_or(location).to_vec()
    }

    /// Whether work may be handed to a thread of its own.
    pub fn may_start_threads(&self) -> bool {
        matches!(self.threads, Threads::Many)
    }

    /// Runs `work` so that the parallel iterators in it use our pool.
    pub fn in_pool<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &self.threads {
            Threads::Many => work(),
            Threads::One(pool) => pool.install(work),
        }
    }

    /// Runs `work` on all `items` at once, and returns the results in the same order.
    ///
    /// Each item has a thread of its own, which suits work that mostly waits for a disk or the
    /// network.
    pub fn parallel_map<I: Send, T: Send>(
        &self,
        items: impl IntoIterator<Item = I>,
        work: impl Fn(I) -> T + Sync,
    ) -> Vec<T> {
        let items: Vec<I> = items.into_iter().collect();
        if items.len() <= 1 || !self.may_start_threads() {
            return self.in_pool(|| items.into_iter().map(&work).collect());
        }
        let span = tracing::Span::current();
        std::thread::scope(|scope| {
            let mut threads = Vec::new();
            for item in items {
                threads.push(scope.spawn(|| span.in_scope(|| work(item))));
            }
            let mut results = Vec::new();
            for thread in threads {
                match thread.join() {
                    Ok(result) => results.push(result),
                    Err(panic) => std::panic::resume_unwind(panic),
                }
            }
            results
        })
    }

    /// Keeps one thread of the rayon pool idle until the result is dropped. That leaves a core free
    /// for work outside the pool, such as an ssh login.
    pub fn reserve_core(&self) -> ReservedCore {
        let (sender, receiver) = std::sync::mpsc::channel::<()>();
        if self.may_start_threads() {
            // Nothing is ever sent, so the loop ends when the sender is dropped.
            rayon::spawn(move || while receiver.recv().is_ok() {});
        }
        ReservedCore { _sender: sender }
    }
}

/// A thread of the pool that stays idle for as long as this value lives.
pub struct ReservedCore {
    _sender: std::sync::mpsc::Sender<()>,
}

/// The operating system's clock.
struct SystemClock;

impl Clock for SystemClock {
    fn now(&self) -> i64 {
        match SystemTime::now().duration_since(SystemTime::UNIX_EPOCH) {
            Ok(since) => i64::try_from(since.as_secs()).unwrap_or(i64::MAX),
            Err(before) => i64::try_from(before.duration().as_secs()).map_or(i64::MIN, |s| -s),
        }
    }

    fn uptime(&self) -> Option<Uptime> {
        Some(Uptime {
            boot: host::boot_id()?,
            seconds: host::seconds_since_boot(),
        })
    }
}

/// The kernel's random number generator.
struct SystemRandomness;

impl Randomness for SystemRandomness {
    fn fill(&self, bytes: &mut [u8]) -> io::Result<()> {
        getrandom::fill(bytes).map_err(|error| io::Error::other(error.to_string()))
    }
}
