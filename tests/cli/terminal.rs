//! The binary on a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::process::{Child, Command};

use rustix::process::{Pid, Signal, kill_process};
use rustix::pty::{
    OpenptFlags, {self},
};

use crate::harness::World;

pub struct Terminal {
    child: Child,
    master: File,
    screen: Vec<u8>,
}

impl Terminal {
    pub fn run(mut command: Command) -> Self {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let master = pty::openpt(flags).unwrap();
        pty::unlockpt(&master).unwrap();
        let slave = || File::from(pty::ioctl_tiocgptpeer(&master, flags).unwrap());
        let child = command
            .stdin(slave())
            .stdout(slave())
            .stderr(slave())
            .spawn()
            .unwrap();
        Self {
            child,
            master: master.into(),
            screen: Vec::new(),
        }
    }

    /// Runs `command`, gives `answer` to its one question of yes or no, and does as [`Self::finish`].
    pub fn confirm(command: Command, answer: &str) -> (String, i32) {
        let mut terminal = Self::run(command);
        terminal.reply(answer);
        terminal.finish()
    }

    /// Waits for a question of yes or no, and types `answer`.
    pub fn reply(&mut self, answer: &str) {
        self.wait_for("[y/N] ");
        writeln!(self.master, "{answer}").unwrap();
    }

    /// Runs `command`, which must ask nothing, and does as [`Self::finish`].
    pub fn unasked(command: Command) -> (String, i32) {
        let mut terminal = Self::run(command);
        // A question would read this as the end of its input, and so could not hang.
        terminal.master.write_all(b"\x04").unwrap();
        let (screen, code) = terminal.finish();
        assert!(!screen.contains("[y/N]"), "{screen}");
        (screen, code)
    }

    /// Ends a command that would go on for ever, and does as [`Self::finish`].
    pub fn stop(self) -> (String, i32) {
        kill_process(Pid::from_child(&self.child), Signal::TERM).unwrap();
        self.finish()
    }

    /// Reads the output up to the next `text`.
    pub fn wait_for(&mut self, text: &str) {
        let (start, mut byte) = (self.screen.len(), [0]);
        while !self.screen[start..].ends_with(text.as_bytes()) {
            self.master.read_exact(&mut byte).unwrap_or_else(|_| {
                panic!("no {text:?} in: {}", String::from_utf8_lossy(&self.screen))
            });
            self.screen.extend(byte);
        }
    }

    /// Waits for the next prompt about a conflict, and types a line.
    pub fn answer(&mut self, line: &str) {
        self.wait_for("(quit)? ");
        // A replica's name stands for the number of its choice.
        let screen = String::from_utf8_lossy(&self.screen);
        let mut choices = screen.lines().rev().filter(|text| {
            text.trim_start().starts_with(char::is_numeric) && text.starts_with("  ")
        });
        let named = choices
            .find(|text| text.split([' ', ':']).any(|word| word == line))
            .filter(|_| ["A", "B"].contains(&line));
        writeln!(self.master, "{}", named.map_or(line, |text| &text[2..3])).unwrap();
    }

    /// All the output, and the exit code.
    pub fn finish(mut self) -> (String, i32) {
        let mut bytes = self.screen;
        // It ends with an error once the other side is closed.
        self.master.read_to_end(&mut bytes).ok();
        (
            String::from_utf8_lossy(&bytes).replace("\r\n", "\n"),
            self.child.wait().unwrap().code().unwrap(),
        )
    }
}

#[test]
fn a_terminal_gets_a_progress_bar_and_a_pipe_does_not() {
    let w = World::new();
    w.put("A/big", &"x".repeat(3 << 20));
    let mut command = w.command("sync A B");
    command.env("TERM", "xterm");
    let (screen, code) = Terminal::run(command).finish();
    assert!(
        code == 0
            && ["Copying", "/3.00 MiB", "B/s", " left"]
                .iter()
                .all(|part| screen.contains(part)),
        "{screen}"
    );
    assert_eq!(w.sync("A C").stderr, "");
}
