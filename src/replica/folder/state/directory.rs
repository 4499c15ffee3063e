//! The files of the state directory: the lock, the format's version, and the database.

use std::fs::{File, TryLockError};
use std::io::{self, Read};
use std::path::PathBuf;

use crate::platform::{self, Flush, Root};
use crate::replica::folder::layout::{in_state, stage, state_dir};
use crate::replica::{Error, RootPath};
use crate::tree::Path;
use crate::tree::names::STATE_DIR;

const FORMAT: u64 = 1;
const FORMAT_PREFIX: &str = "refluent state ";
const DATABASE: &str = "state.db";
const NEW_DATABASE: &str = "new.db";
/// SQLite takes 512 bytes for a path, the name of its journal included.
const MAX_ROOT_LENGTH: usize = 480;

const SHARED_LOCK_ATTEMPTS: usize = 50;

/// Held while a replica is being changed. The system releases it when the process ends.
pub struct Lock(File);

impl Lock {
    /// Makes the state directory if it is missing.
    pub fn take(root: &Root) -> Result<Self, Error> {
        root.ensure_private_dir(&state_dir())
            .map_err(Error::io("lock it"))?;
        for _ in 0..SHARED_LOCK_ATTEMPTS {
            match Self::attempt(root) {
                Ok(Some(lock)) => {
                    return root
                        .ensure_private_dir(&stage())
                        .map(|()| lock)
                        .map_err(Error::io("lock it"));
                }
                Ok(None) => std::thread::sleep(std::time::Duration::from_millis(20)),
                Err(error)
                    if matches!(
                        error.kind(),
                        io::ErrorKind::WouldBlock | io::ErrorKind::AlreadyExists
                    ) =>
                {
                    break;
                }
                Err(error) => return Err(Error::io("lock it")(error)),
            }
        }
        Err(Error::Busy)
    }

    /// `None` if it is worth trying again.
    fn attempt(root: &Root) -> io::Result<Option<Self>> {
        let file = match root.reopen(&in_state("lock")) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => create(root, "lock")?,
            opened => opened?,
        };
        let (was_shared, locked, stat) = (
            platform::Stat::of(&file)?.linked,
            file.try_lock(),
            platform::Stat::of(&file)?,
        );
        match locked {
            Err(TryLockError::WouldBlock) if was_shared => return Ok(None),
            locked => locked?,
        }
        let lock = Self(file);
        if root.stat(&in_state("lock"))?.inode != stat.inode {
            return Ok(None);
        }
        // After `cp -al` two folders share these files, and each would read the other's changes as
        // its own deletions. The lock goes last, as it guards the rest.
        for name in [DATABASE, "state.db-journal", "lock"] {
            if root.stat(&in_state(name)).is_ok_and(|stat| stat.linked) {
                root.discard(&in_state("unshared"))?;
                let mut copy = create(root, "unshared")?;
                io::copy(&mut root.read(&in_state(name))?.0, &mut copy)
                    .and_then(|_| copy.sync_all())?;
                root.rename_over(&in_state("unshared"), &in_state(name))?;
                return Ok(None);
            }
        }
        Ok(Some(lock))
    }

    /// The time now, by the clock that stamps the root's files.
    pub fn clock(&self) -> io::Result<crate::tree::Time> {
        let now = rustix::fs::Timespec {
            tv_sec: 0,
            tv_nsec: rustix::fs::UTIME_NOW,
        };
        rustix::fs::futimens(
            &self.0,
            &rustix::fs::Timestamps {
                last_access: now,
                last_modification: now,
            },
        )?;
        platform::clock(&self.0)
    }

    /// Whether the folder has state, as far as one can tell without the lock. A newer format is an error.
    pub fn is_needed(root: &Root) -> Result<bool, Error> {
        match read_format(root) {
            Err(Error::Damaged(_)) => Ok(true),
            format => Ok(format? || exists(root, DATABASE)?),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough while a child process that is being started still has the handle.
        self.0.unlock().ok();
    }
}

fn create(root: &Root, name: &str) -> io::Result<File> {
    let file = root.create(&in_state(name), 0o600)?;
    root.give(&in_state(name), root.on_behalf_of)?;
    Ok(file)
}

fn exists(root: &Root, name: &str) -> Result<bool, Error> {
    match root.stat(&in_state(name)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
        found => found
            .map(|_| true)
            .map_err(Error::io("open its .refluent directory")),
    }
}

/// Whether there is a format file, and we can read that format.
fn read_format(root: &Root) -> Result<bool, Error> {
    if !exists(root, "format")? {
        return Ok(false);
    }
    let mut bytes = Vec::new();
    let read = root
        .read(&in_state("format"))
        .and_then(|(file, _)| file.take(100).read_to_end(&mut bytes));
    read.map_err(Error::io("read its state"))?;
    match str::from_utf8(&bytes)
        .ok()
        .and_then(|text| text.strip_prefix(FORMAT_PREFIX)?.trim_end().parse().ok())
    {
        Some(FORMAT) => Ok(true),
        Some(found) if found > FORMAT => Err(Error::TooNew {
            found,
            supported: FORMAT,
        }),
        _ => Err(Error::Damaged("its format file is not readable".into())),
    }
}

fn location(site: &RootPath, name: &str) -> PathBuf {
    site.path.join(STATE_DIR).join(name)
}

pub fn check_root_length(site: &RootPath) -> Result<(), Error> {
    match site.path.as_os_str().len() {
        0..=MAX_ROOT_LENGTH => Ok(()),
        _ => Err(Error::Limit(format!(
            "its full path is longer than {MAX_ROOT_LENGTH} bytes; move it higher up"
        ))),
    }
}

/// `None` if there is no state, or if its creation was stopped, which leaves a new database lying there.
pub fn find_database(root: &Root, site: &RootPath) -> Result<Option<PathBuf>, Error> {
    match (read_format(root)?, exists(root, DATABASE)?) {
        (true, true) => Ok(Some(location(site, DATABASE))),
        (false, false) => Ok(None),
        _ if exists(root, NEW_DATABASE)? => Ok(None),
        _ => Err(Error::Damaged("one of its files is missing".into())),
    }
}

/// An empty file for a new database. An older database goes to `damaged.db`.
pub fn begin_database(root: &Root, site: &RootPath) -> Result<PathBuf, Error> {
    let begin = || {
        for name in ["new.db-journal", "state.db-journal"] {
            root.discard(&in_state(name))?;
        }
        match root.reopen(&in_state(NEW_DATABASE)) {
            Ok(unfinished) => unfinished.set_len(0)?,
            Err(_) => drop(create(root, NEW_DATABASE)?),
        }
        if root.stat(&in_state(DATABASE)).is_ok() {
            root.discard(&in_state("damaged.db"))?;
            root.rename_new(&in_state(DATABASE), &in_state("damaged.db"))?;
        }
        root.discard(&in_state("format"))?;
        root.discard(&in_state("format.new"))?;
        platform::write_at(
            &create(root, "format.new")?,
            format!("{FORMAT_PREFIX}{FORMAT}\n").as_bytes(),
            0,
        )?;
        flush(root, &[in_state("format.new")])?;
        root.rename_new(&in_state("format.new"), &in_state("format"))
    };
    begin()
        .map(|()| location(site, NEW_DATABASE))
        .map_err(Error::io("create its state"))
}

pub fn install_database(root: &Root, site: &RootPath) -> Result<PathBuf, Error> {
    let install = || {
        root.discard(&in_state("new.db-journal"))?;
        root.rename_new(&in_state(NEW_DATABASE), &in_state(DATABASE))?;
        flush(root, &[state_dir(), Path::root()])
    };
    install()
        .map(|()| location(site, DATABASE))
        .map_err(Error::io("create its state"))
}

fn flush(root: &Root, paths: &[Path]) -> io::Result<()> {
    let mut flush = Flush::default();
    paths.iter().for_each(|path| flush.add(path));
    flush.run(root, [].into_iter())
}
