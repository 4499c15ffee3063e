//! The kernel's reports of which names in which directories have been touched (inotify).

use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, OwnedFd};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use rustix::io::Errno;

use crate::platform::dir::Dir;

/// The most events that [`DirEvents::drain`] takes, so that a busy writer cannot keep it going.
const MAX_EVENTS_AT_ONCE: usize = 100_000;

/// A set of watched directories, with the queue of their events.
pub struct DirEvents(OwnedFd);

/// One report from the kernel. `watch` is the watch descriptor that [`DirEvents::watch`] has
/// returned for the directory.
pub enum DirEvent<'a> {
    /// The entry `name` of a watched directory was made, changed, moved or removed.
    Touched { watch: i32, name: &'a [u8] },
    /// The watched directory itself was changed, moved or removed.
    Own { watch: i32 },
    /// The directory is no longer watched.
    Ended { watch: i32 },
    /// The filesystem of a watched directory was unmounted.
    Unmounted,
    /// The queue was full, so events have been lost.
    Overflowed,
}

impl DirEvents {
    /// Returns an empty set.
    pub fn new() -> io::Result<Self> {
        let flags = CreateFlags::CLOEXEC | CreateFlags::NONBLOCK;
        Ok(Self(inotify::init(flags)?))
    }

    /// Starts to watch `dir`, and returns its watch descriptor, the number that its events carry. A
    /// directory keeps that number wherever it moves.
    pub fn watch(&self, dir: &Dir) -> io::Result<i32> {
        let name_changes = WatchFlags::CREATE
            | WatchFlags::DELETE
            | WatchFlags::MOVE
            | WatchFlags::MOVE_SELF
            | WatchFlags::DELETE_SELF;
        // A write through a memory map shows only when the file is closed.
        let file_changes = WatchFlags::MODIFY | WatchFlags::CLOSE_WRITE | WatchFlags::ATTRIB;
        let flags = name_changes | file_changes | WatchFlags::EXCL_UNLINK;
        // inotify takes only paths, not descriptors. This path leads straight to the open
        // directory, so a symlink that someone swaps in cannot redirect the watch.
        let path = format!("/proc/self/fd/{}", dir.handle.fd().as_raw_fd());
        dir.handle
            .name_error(inotify::add_watch(&self.0, path, flags))
    }

    /// Stops watching a directory, unless the kernel has done so already.
    pub fn unwatch(&self, watch: i32) {
        if let Err(error) = inotify::remove_watch(&self.0, watch) {
            tracing::trace!(watch, %error, "the watch had ended already");
        }
    }

    /// Whether there are events, after waiting at most `limit` for them.
    pub fn wait(&self, limit: Duration) -> bool {
        // A limit that is too long to express is no limit.
        let limit = Timespec::try_from(limit).ok();
        let ready = poll(&mut [PollFd::new(&self.0, PollFlags::IN)], limit.as_ref());
        match ready {
            Ok(count) => count > 0,
            Err(error) => {
                tracing::debug!(%error, "the wait for the kernel's events was cut short");
                false
            }
        }
    }

    /// Gives `handle` the events that are waiting, up to about [`MAX_EVENTS_AT_ONCE`].
    pub fn drain(&self, mut handle: impl FnMut(DirEvent<'_>)) {
        let mut buffer = [MaybeUninit::uninit(); 16 * 1024];
        let mut reader = inotify::Reader::new(&self.0, &mut buffer);
        let mut count = 0;
        // The limit applies only once the buffer is empty: events in it have left the kernel's
        // queue, and would be lost.
        while count <= MAX_EVENTS_AT_ONCE || !reader.is_buffer_empty() {
            count += 1;
            match reader.next() {
                Ok(event) => handle(classify(&event)),
                Err(Errno::INTR) => {}
                Err(Errno::AGAIN) => return,
                Err(error) => {
                    tracing::debug!(%error, "cannot read the kernel's events");
                    return;
                }
            }
        }
    }
}

fn classify<'a>(event: &'a inotify::Event<'_>) -> DirEvent<'a> {
    let flags = event.events();
    let watch = event.wd();
    if flags.contains(ReadFlags::QUEUE_OVERFLOW) {
        DirEvent::Overflowed
    } else if flags.contains(ReadFlags::UNMOUNT) {
        DirEvent::Unmounted
    } else if flags.contains(ReadFlags::IGNORED) {
        DirEvent::Ended { watch }
    } else if let Some(name) = event.file_name() {
        let name = name.to_bytes();
        DirEvent::Touched { watch, name }
    } else {
        DirEvent::Own { watch }
    }
}
