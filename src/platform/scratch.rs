//! A private temporary directory, and running another program in it.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};

use crate::platform::env::Env;
use crate::platform::error::with_path;
use crate::platform::timed_child::{Ending, wait_for_group_leader};

/// A directory that only this user can enter. Dropping it removes it, with all that is in it.
pub struct ScratchDir(tempfile::TempDir);

/// A program to run. It gets no input, and what it writes to standard error is discarded.
pub struct Invocation<'a> {
    pub program: &'a str,
    pub arguments: Vec<OsString>,
    /// An environment variable that the program must not see.
    pub hidden_variable: &'a str,
    /// The file to create for what the program prints.
    pub standard_output: &'a Path,
    pub timeout: Duration,
}

impl ScratchDir {
    pub fn new() -> io::Result<Self> {
        let private = fs::Permissions::from_mode(0o700);
        tempfile::Builder::new()
            .permissions(private)
            .tempdir()
            .map(Self)
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// Creates `subdirectory` with the one file `name` in it, and returns the file's path.
    /// The file is dated 1970, so that [`ScratchDir::was_rewritten`] sees any later write.
    pub fn add_file(&self, subdirectory: &str, name: &[u8], bytes: &[u8]) -> io::Result<PathBuf> {
        let dir = self.path().join(subdirectory);
        let path = dir.join(OsStr::from_bytes(name));
        let write = || {
            fs::create_dir(&dir)?;
            fs::write(&path, bytes)?;
            fs::File::open(&path)?.set_modified(SystemTime::UNIX_EPOCH)
        };
        write().map_err(|error| with_path(error, &path))?;
        Ok(path)
    }

    /// Whether a file from [`ScratchDir::add_file`] is still there, and has been written to since.
    pub fn was_rewritten(&self, path: &Path) -> bool {
        match fs::metadata(path).and_then(|metadata| metadata.modified()) {
            Ok(modified) => modified != SystemTime::UNIX_EPOCH,
            Err(error) => {
                tracing::debug!(?path, %error, "cannot look at a temporary file");
                false
            }
        }
    }

    /// Returns the first `limit` bytes of a file.
    pub fn read(&self, path: &Path, limit: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        fs::File::open(path)
            .and_then(|file| file.take(limit).read_to_end(&mut bytes))
            .map_err(|error| with_path(error, path))?;
        Ok(bytes)
    }

    /// Runs a program in this directory, and waits for it. If its time runs out or the sync is
    /// cancelled, it is killed together with all that it has started.
    pub fn run(&self, invocation: &Invocation<'_>, env: &Env) -> io::Result<Ending> {
        let child = Command::new(invocation.program)
            .args(&invocation.arguments)
            .env_remove(invocation.hidden_variable)
            .current_dir(self.path())
            .process_group(0)
            .stdin(Stdio::null())
            .stdout(fs::File::create(invocation.standard_output)?)
            .stderr(Stdio::null())
            .spawn()?;
        wait_for_group_leader(child, invocation.timeout, &env.cancellation)
    }
}
