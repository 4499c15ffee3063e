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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// Resolving a path, which comes before every look, rename and removal.
    Access,
    /// Taking up space: a new file, data, or a transaction.
    Grow,
}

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
