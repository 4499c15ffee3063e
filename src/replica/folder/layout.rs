//! The names of our own files, both in the state directory and beside people's files.

use crate::tree::names::{STATE_DIR, TEMPORARY_PREFIX};
use crate::tree::{Hash, Path};

/// Returns the state directory, `.refluent`.
pub fn state_dir() -> Path {
    Path::parse(STATE_DIR).expect("our own names are valid")
}

/// Returns the path of `name` in the state directory. The name must be one of our own.
pub fn state_path(name: &str) -> Path {
    Path::parse(format!("{STATE_DIR}/{name}")).expect("our own names are valid")
}

/// Returns the directory in which new content waits for its real name, unless it has to wait
/// beside that name.
pub fn stage_dir() -> Path {
    state_path("stage")
}

/// Returns the directory for content that a broken transfer had already brought. It is emptied
/// when a pass ends with no content missing.
pub fn salvage_dir() -> Path {
    state_path("salvage")
}

/// Returns the directory for temporaries of which nothing tells whether they hold an edit or
/// unfinished work of a run. Only a person removes it.
pub fn unclaimed_dir() -> Path {
    state_path("unclaimed")
}

/// Returns the directory that holds all kept versions, in one subdirectory for each run.
pub fn kept_root() -> Path {
    state_path("kept")
}

/// Returns the directory for content that is stored by its hash, for the sake of merges.
pub fn merge_bases_dir() -> Path {
    state_path("bases")
}

/// Returns the path in [`merge_bases_dir`] for the content with this `hash`.
pub fn merge_base_path(hash: Hash) -> Path {
    state_path(&format!("bases/{hash}"))
}

/// Returns the directory in which each watcher leaves a file that names its process.
pub fn watchers_dir() -> Path {
    state_path("watchers")
}

/// Returns the ignore file that applies to this replica only.
pub fn local_ignore_file() -> Path {
    state_path("ignore")
}

/// Returns the settings file that applies to this replica only.
pub fn local_settings_file() -> Path {
    state_path("config.toml")
}

/// Returns the path of the file that says that a person has paused the folder.
pub fn user_pause_file() -> Path {
    state_path("paused")
}

/// A random number that is part of the name of each of one replica's temporaries.
///
/// Where one replica is nested in another, it makes each leave the other's temporaries alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tag(pub u32);

/// The identity of a run, which is one application of steps to a folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RunId {
    /// When the run began, in seconds since 1970.
    pub time: i64,
    /// A random number that tells the run from others, and is part of the names of its slots.
    pub token: u32,
}

/// A temporary name that belongs to one step of a run. The step is given by its index.
///
/// Recovery parses the name to learn which step it belongs to, and what it may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    /// The name that holds the new version or, after an exchange, the version that it displaced.
    New(usize),
    /// The name that holds a version which was removed, until that has been checked.
    Old(usize),
    /// The name that holds the old or the new tree of the atomic directory that `step` is in.
    Tree {
        step: usize,
        /// The number of names in the path of the atomic directory.
        depth: usize,
        /// The inode of the old tree, or [`Slot::ALWAYS_USED_TREE`]. See
        /// [`Slot::surely_holds_peoples_work`].
        old_inode: u64,
    },
    /// The directory in which the tree from a [`Slot::Tree`] is taken apart.
    Retired { step: usize, depth: usize },
}

impl Tag {
    /// Whether `name` is that of one of this replica's temporaries.
    pub fn owns(self, name: &[u8]) -> bool {
        name.starts_with(self.prefix().as_bytes())
    }

    /// Whether `name` is that of one of this replica's scratch files, or of a slot of the run with
    /// this `token`. A slot of any other run may hold an edit that recovery has yet to reach.
    pub fn is_of_run(self, token: u32, name: &[u8]) -> bool {
        if !self.owns(name) {
            return false;
        }
        Slot::parse(name).is_none_or(|(slot_token, _slot)| slot_token == token)
    }

    /// Returns the path of a *scratch* file in `dir`: a temporary that never holds anything of
    /// value, so that recovery deletes it unread.
    pub fn scratch(self, dir: &Path, purpose: &str) -> Path {
        self.temporary(dir, purpose)
    }

    /// Returns the path in `dir` of one of the slots of `run`.
    pub fn slot(self, dir: &Path, run: RunId, slot: Slot) -> Path {
        let token = run.token;
        let suffix = match slot {
            Slot::New(step) => format!("{token:08x}-new-{step}"),
            Slot::Old(step) => format!("{token:08x}-old-{step}"),
            Slot::Tree {
                step,
                depth,
                old_inode,
            } => format!("{token:08x}-tree-{step}-{depth}-{old_inode}"),
            Slot::Retired { step, depth } => format!("{token:08x}-retired-{step}-{depth}"),
        };
        self.temporary(dir, &suffix)
    }

    fn temporary(self, dir: &Path, suffix: &str) -> Path {
        let name = self.prefix() + suffix;
        dir.join(name).expect("our own names are valid")
    }

    fn prefix(self) -> String {
        format!("{TEMPORARY_PREFIX}{:08x}-", self.0)
    }
}

impl Slot {
    /// The `old_inode` of a [`Slot::Tree`] that only ever holds a tree which has had the real name.
    pub const ALWAYS_USED_TREE: u64 = 0;

    /// Whether this slot, in which there is something with this `inode`, is known to hold a whole
    /// file or tree that people have had under its real name.
    ///
    /// A new tree is nobody's work, and may be incomplete. The old tree cannot be told from it if
    /// the folder has been copied, which gives it another inode.
    pub fn surely_holds_peoples_work(self, inode: u64) -> bool {
        match self {
            Self::Old(_) => true,
            Self::Tree { old_inode, .. } => {
                old_inode == Self::ALWAYS_USED_TREE || old_inode == inode
            }
            Self::New(_) | Self::Retired { .. } => false,
        }
    }

    /// Returns the token of the run and the slot, if `name` is one that [`Tag::slot`] makes.
    pub fn parse(name: &[u8]) -> Option<(u32, Self)> {
        let name = str::from_utf8(name).ok()?;
        let (_tag, after_tag) = name.strip_prefix(TEMPORARY_PREFIX)?.split_once('-')?;
        let (token, after_token) = after_tag.split_once('-')?;
        let token = u32::from_str_radix(token, 16).ok()?;
        let words: Vec<&str> = after_token.split('-').collect();
        let slot = match words[..] {
            ["new", step] => Self::New(step.parse().ok()?),
            ["old", step] => Self::Old(step.parse().ok()?),
            ["tree", step, depth, old_inode] => Self::Tree {
                step: step.parse().ok()?,
                depth: depth.parse().ok()?,
                old_inode: old_inode.parse().ok()?,
            },
            ["retired", step, depth] => Self::Retired {
                step: step.parse().ok()?,
                depth: depth.parse().ok()?,
            },
            _ => return None,
        };
        Some((token, slot))
    }
}

impl RunId {
    /// Returns the run whose [`RunId::kept_dir`] has this `name`, if there can be one.
    pub fn from_dir_name(name: &[u8]) -> Option<Self> {
        let (time, token) = str::from_utf8(name).ok()?.rsplit_once('-')?;
        let timestamp: jiff::Timestamp = time.replace('.', ":").parse().ok()?;
        let run = Self {
            time: timestamp.as_second(),
            token: u32::from_str_radix(token, 16).ok()?,
        };
        if run.kept_dir().name() != name {
            return None;
        }
        Some(run)
    }

    /// Returns the directory of the versions that this run displaced, each under its own path.
    ///
    /// The name starts with the time, so the directories of runs sort from oldest to newest.
    pub fn kept_dir(self) -> Path {
        // A time that is out of range, from a wild clock, is named as 1970. The token keeps the
        // name unique.
        let timestamp = jiff::Timestamp::from_second(self.time).unwrap_or_default();
        let time = timestamp.strftime("%Y-%m-%dT%H.%M.%SZ");
        state_path(&format!("kept/{time}-{:08x}", self.token))
    }

    /// Returns where this run keeps the version that it displaced from `original`.
    pub fn kept_path(self, original: &Path) -> Path {
        original
            .rebase(&Path::root(), &self.kept_dir())
            .expect("every path is at or below the root")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RUN: RunId = RunId { time: 0, token: 7 };

    #[test]
    fn a_slot_is_read_back_from_its_name() {
        let tree = Slot::Tree {
            step: 3,
            depth: 2,
            old_inode: 99,
        };
        let retired = Slot::Retired { step: 3, depth: 2 };
        for slot in [Slot::New(1), Slot::Old(2), tree, retired] {
            let path = Tag(1).slot(&stage_dir(), RUN, slot);
            assert_eq!(Slot::parse(path.name()), Some((RUN.token, slot)));
        }
    }

    #[test]
    fn a_run_owns_its_slots_and_the_scratch_files_of_its_replica() {
        let slot = Tag(1).slot(&stage_dir(), RUN, Slot::New(0));
        assert!(Tag(1).is_of_run(RUN.token, slot.name()));
        assert!(!Tag(1).is_of_run(RUN.token + 1, slot.name()));

        let scratch = Tag(1).scratch(&stage_dir(), "building");
        assert!(Tag(1).is_of_run(RUN.token, scratch.name()));
        assert!(!Tag(2).is_of_run(RUN.token, scratch.name()));
    }
}
