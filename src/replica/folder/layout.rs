//! The names of our own files: under the state directory, and beside people's files.

use serde::{Deserialize, Serialize};

use crate::tree::Path;
use crate::tree::names::{STATE_DIR, TEMPORARY_PREFIX};

pub fn state_dir() -> Path {
    Path::parse(STATE_DIR).expect("our own names are valid")
}

/// A path in the state directory.
pub fn in_state(name: &str) -> Path {
    Path::parse(format!("{STATE_DIR}/{name}")).expect("our own names are valid")
}

/// Where content waits for its real name, unless it has to wait beside it.
pub fn stage() -> Path {
    in_state("stage")
}

/// What a broken transfer had brought, until a round ends with nothing missing.
pub fn salvage() -> Path {
    in_state("salvage")
}

/// Marks one replica's temporaries, so that a replica nested in it leaves them alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tag(pub u32);

/// One application of steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RunId {
    /// Seconds since 1970.
    pub time: i64,
    pub token: u32,
}

/// A temporary name that belongs to a step, given by its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    /// Holds the new version; after an exchange, the version that it displaced.
    New(usize),
    /// Holds a version that was removed, until it has been looked at.
    Old(usize),
    /// Holds an atomic directory: the one with `depth` names that this step is in. It is the old tree
    /// if it has `old_inode`, or if that is 0, and otherwise the new one.
    Tree {
        step: usize,
        depth: usize,
        old_inode: u64,
    },
}

impl Tag {
    fn prefix(self) -> String {
        format!("{TEMPORARY_PREFIX}{:08x}-", self.0)
    }

    pub fn owns(self, name: &[u8]) -> bool {
        name.starts_with(self.prefix().as_bytes())
    }

    /// A temporary in `dir` that never holds anything of value.
    pub fn scratch(self, dir: &Path, purpose: &str) -> Path {
        dir.join(self.prefix() + purpose)
            .expect("our own names are valid")
    }

    pub fn slot(self, dir: &Path, run: RunId, slot: Slot) -> Path {
        match slot {
            Slot::New(step) => self.scratch(dir, &format!("{:08x}-new-{step}", run.token)),
            Slot::Old(step) => self.scratch(dir, &format!("{:08x}-old-{step}", run.token)),
            Slot::Tree {
                step,
                depth,
                old_inode,
            } => self.scratch(
                dir,
                &format!("{:08x}-tree-{step}-{depth}-{old_inode}", run.token),
            ),
        }
    }
}

impl Slot {
    /// The run's token and the slot, if `name` is that of a slot.
    pub fn parse(name: &[u8]) -> Option<(u32, Self)> {
        let (_tag, rest) = str::from_utf8(name)
            .ok()?
            .strip_prefix(TEMPORARY_PREFIX)?
            .split_once('-')?;
        let (token, rest) = rest.split_once('-')?;
        let slot = match rest.split('-').collect::<Vec<_>>()[..] {
            ["new", step] => Slot::New(step.parse().ok()?),
            ["old", step] => Slot::Old(step.parse().ok()?),
            ["tree", step, depth, inode] => Slot::Tree {
                step: step.parse().ok()?,
                depth: depth.parse().ok()?,
                old_inode: inode.parse().ok()?,
            },
            _ => return None,
        };
        Some((u32::from_str_radix(token, 16).ok()?, slot))
    }
}

impl RunId {
    /// The directory of the versions that this run displaced, each under its own path.
    pub fn kept_dir(self) -> Path {
        let time = jiff::Timestamp::from_second(self.time)
            .unwrap_or_default()
            .strftime("%Y-%m-%dT%H.%M.%SZ");
        in_state(&format!("kept/{time}-{:08x}", self.token))
    }

    pub fn kept_path(self, original: &Path) -> Path {
        original
            .rebase(&Path::root(), &self.kept_dir())
            .expect("every path is at or below the root")
    }
}
