//! Telling what other programs are doing with a file.

#![allow(unsafe_code)]

use std::ffi::c_int;
use std::io;
use std::os::fd::AsRawFd;

use rustix::process::{Flock, FlockOffsetType, FlockType, fcntl_getlk};

use crate::platform::file::File;

/// The `fcntl` command that chooses the signal for a descriptor's events. It is the same on every
/// processor that we build for, and the crate `libc` lacks it.
const F_SETSIG: c_int = 10;

impl File {
    /// Whether some process has the file open for writing, or mapped so that it can write to it.
    ///
    /// The kernel refuses a read lease on such a file. It grants leases only to the owner and the
    /// superuser, so anybody else gets an error. Do not ask on NFS or SMB, which refuse a lease for
    /// other reasons too.
    pub fn is_open_for_writing(&self) -> io::Result<bool> {
        // If a program opens the file while we hold the lease, we get a signal. The usual one would
        // end this process, and this one is ignored.
        self.fcntl(F_SETSIG, libc::SIGURG)?;
        match self.fcntl(libc::F_SETLEASE, libc::F_RDLCK) {
            Ok(()) => {
                self.fcntl(libc::F_SETLEASE, libc::F_UNLCK)?;
                Ok(false)
            }
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(true),
            Err(error) => Err(error),
        }
    }

    /// Whether another process holds a POSIX write lock on the byte at `offset`.
    pub fn is_write_locked_at(&self, offset: u64) -> io::Result<bool> {
        let read_lock = Flock {
            start: offset,
            length: 1,
            pid: None,
            typ: FlockType::ReadLock,
            offset_type: FlockOffsetType::Set,
        };
        let in_the_way = fcntl_getlk(self.handle.fd(), &read_lock);
        Ok(self.handle.name_error(in_the_way)?.is_some())
    }

    fn fcntl(&self, command: c_int, argument: c_int) -> io::Result<()> {
        // SAFETY: The descriptor is open for as long as `self` lives. Each command in this file
        // takes a number, and reads or writes none of our memory.
        let result = unsafe { libc::fcntl(self.handle.fd().as_raw_fd(), command, argument) };
        if result == -1 {
            return self.handle.name_error(Err(io::Error::last_os_error()));
        }
        Ok(())
    }
}
