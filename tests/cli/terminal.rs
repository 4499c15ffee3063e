//! The binary on a pseudo-terminal.

use std::{
    fs::File,
    io::Read,
    process::{Child, Command},
};

use rustix::pty::{self, OpenptFlags};

use crate::harness::World;

pub struct Terminal {
    child: Child,
    master: File,
}

impl Terminal {
    pub fn run(mut command: Command) -> Self {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let master = pty::openpt(flags).unwrap();
        pty::unlockpt(&master).unwrap();
        let slave = || File::from(pty::ioctl_tiocgptpeer(&master, flags).unwrap());
        let child = command.env("TERM", "xterm").stdin(slave()).stdout(slave()).stderr(slave()).spawn().unwrap();
        Self { child, master: master.into() }
    }

    /// The rest of the output, and the exit code.
    pub fn finish(mut self) -> (String, i32) {
        let mut bytes = Vec::new();
        // It ends with an error once the other side is closed.
        self.master.read_to_end(&mut bytes).ok();
        (String::from_utf8_lossy(&bytes).replace("\r\n", "\n"), self.child.wait().unwrap().code().unwrap())
    }
}

#[test]
fn a_terminal_gets_a_progress_bar_and_a_pipe_does_not() {
    let w = World::new();
    w.put("A/big", &"x".repeat(3 << 20));
    let (screen, code) = Terminal::run(w.command("sync A B")).finish();
    assert!(code == 0 && ["Copying", "/3.00 MiB", "B/s", " left"].iter().all(|part| screen.contains(part)), "{screen}");
    assert_eq!(w.sync("A C").stderr, "");
}
