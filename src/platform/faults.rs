//! The simulation's hold on the disk. Compiled into tests only.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;

use crate::tree::Time;

pub type Hook = Box<dyn FnMut(Operation) -> io::Result<()>>;

/// Stands in for all that differs from run to run, so that a seed replays exactly.
pub struct World {
    pub rng: fastrand::Rng,
    /// A coarse clock that moves when told to.
    pub now: i64,
    /// By inode. One that is missing is new.
    pub ctimes: HashMap<u64, i64>,
}

pub use crate::platform::Operation;

thread_local! {
    /// Runs before each operation of this thread, and may fail it.
    pub static HOOK: RefCell<Option<Hook>> = const { RefCell::new(None) };
    pub static WORLD: RefCell<Option<World>> = const { RefCell::new(None) };
}

pub fn attempt(operation: Operation) -> io::Result<()> {
    HOOK.with_borrow_mut(|hook| hook.as_mut().map_or(Ok(()), |hook| hook(operation)))
}

pub fn now() -> Option<Time> {
    WORLD.with_borrow(|world| {
        Some(Time {
            seconds: world.as_ref()?.now,
            nanos: 0,
        })
    })
}

/// Changes of names are not followed, so a directory has always just changed.
pub fn ctime(inode: u64, is_dir: bool) -> Option<Time> {
    if is_dir {
        return now();
    }
    WORLD.with_borrow_mut(|world| {
        world.as_mut().map(|World { now, ctimes, .. }| Time {
            seconds: *ctimes.entry(inode).or_insert(*now),
            nanos: 0,
        })
    })
}

/// `false` outside a simulation.
pub fn fill(bytes: &mut [u8]) -> bool {
    WORLD.with_borrow_mut(|world| world.as_mut().map(|world| world.rng.fill(bytes)).is_some())
}

thread_local! {
    pub static POOL: RefCell<Option<(std::sync::Arc<rayon::ThreadPool>, std::path::PathBuf)>> = const { RefCell::new(None) };
}

/// An environment that is backed by this thread's `WORLD`, `HOOK` and `POOL`.
pub fn simulated_env() -> crate::platform::Env {
    let parts = std::sync::Arc::new(ThreadLocals);
    let (pool, dir) = POOL
        .with_borrow(Clone::clone)
        .expect("a simulation is running");
    crate::platform::Env {
        clock: parts.clone(),
        randomness: parts.clone(),
        threads: crate::platform::Threads::One(pool),
        faults: Some(parts),
        cancellation: Default::default(),
        portable_root: Some(dir),
    }
}

struct ThreadLocals;

impl crate::platform::Clock for ThreadLocals {
    fn now(&self) -> i64 {
        now().map_or(0, |now| now.seconds)
    }

    fn change_time(&self, inode: u64, is_dir: bool, reported: Time) -> Time {
        ctime(inode, is_dir).unwrap_or(reported)
    }

    fn filesystem_now(&self, reported: Time) -> Time {
        now().unwrap_or(reported)
    }
}

impl crate::platform::Randomness for ThreadLocals {
    fn fill(&self, bytes: &mut [u8]) -> io::Result<()> {
        assert!(fill(bytes), "the simulation has left its thread");
        Ok(())
    }
}

impl crate::platform::Faults for ThreadLocals {
    fn before(&self, operation: Operation) -> io::Result<()> {
        attempt(operation)
    }
}
