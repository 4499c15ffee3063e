//! inotify: which names in which directories have been touched.

use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, OwnedFd};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use rustix::io::Errno;

use crate::platform::Dir;

pub struct Events(OwnedFd);

pub enum Event<'a> {
    Touched {
        watch: i32,
        name: &'a [u8],
    },
    /// The watched directory itself changed, moved or went.
    Own {
        watch: i32,
    },
    Ended {
        watch: i32,
    },
    Unmounted,
    Overflowed,
}

impl Events {
    pub fn new() -> io::Result<Self> {
        Ok(Self(inotify::init(
            CreateFlags::CLOEXEC | CreateFlags::NONBLOCK,
        )?))
    }

    /// One directory always gets the same number, wherever it moves.
    pub fn watch(&self, dir: &Dir) -> io::Result<i32> {
        let names = WatchFlags::CREATE
            | WatchFlags::DELETE
            | WatchFlags::MOVE
            | WatchFlags::MOVE_SELF
            | WatchFlags::DELETE_SELF;
        // A write through a memory map shows only when the file is closed.
        let flags = names
            | WatchFlags::MODIFY
            | WatchFlags::CLOSE_WRITE
            | WatchFlags::ATTRIB
            | WatchFlags::EXCL_UNLINK;
        // inotify takes only paths. This one leads to the handle, through no symlink of anyone's.
        Ok(inotify::add_watch(
            &self.0,
            format!("/proc/self/fd/{}", dir.0.as_raw_fd()),
            flags,
        )?)
    }

    pub fn unwatch(&self, watch: i32) {
        inotify::remove_watch(&self.0, watch).ok();
    }

    /// Whether there are events, after waiting at most `limit` for them.
    pub fn wait(&self, limit: Duration) -> bool {
        poll(
            &mut [PollFd::new(&self.0, PollFlags::IN)],
            limit.try_into().ok().as_ref(),
        )
        .is_ok_and(|ready| ready > 0)
    }

    /// Takes the events that are waiting, but not so many that a busy writer could keep us here.
    pub fn drain(&self, mut each: impl FnMut(Event<'_>)) {
        let mut buffer = [MaybeUninit::uninit(); 16 * 1024];
        let mut reader = inotify::Reader::new(&self.0, &mut buffer);
        for count in 0.. {
            if count > 100_000 && reader.is_buffer_empty() {
                return;
            }
            let event = match reader.next() {
                Err(Errno::INTR) => continue,
                Err(_) => return,
                Ok(event) => event,
            };
            each(match (event.events(), event.file_name()) {
                (flags, _) if flags.contains(ReadFlags::QUEUE_OVERFLOW) => Event::Overflowed,
                (flags, _) if flags.contains(ReadFlags::UNMOUNT) => Event::Unmounted,
                (flags, _) if flags.contains(ReadFlags::IGNORED) => {
                    Event::Ended { watch: event.wd() }
                }
                (_, Some(name)) => Event::Touched {
                    watch: event.wd(),
                    name: name.to_bytes(),
                },
                (_, None) => Event::Own { watch: event.wd() },
            });
        }
    }
}
