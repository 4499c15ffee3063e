//! The command line: arguments in, reports out. One file a subcommand.

mod arguments;
mod commands;
mod logging;
mod output;
mod prompts;

use arguments::{location, passphrase};
use commands::*;
use output::{
    changes as listing, errors as failure, json, progress, sync_summary as summary, text as words,
};
use prompts::conflict as interview;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use failure::{Exit, Failure};
use output::escape::escape_controls_but_newlines;
use output::stderr::line as warn;

const EXAMPLES: &str = "\
Examples:
  refluent sync ~/notes /media/usb/notes /mnt/nas/notes
      Make three folders identical. One that is missing is created.
  refluent sync
      Inside one of them: sync it with the replicas that it knows.
  refluent status
      See what changed here since the last sync.
  refluent undo
      Take back the last sync.

Exit codes:
  0  the replicas are in sync
  1  it ran, but a path or a replica is still out of step
  2  wrong usage or a bad configuration; nothing changed
  3  refused or failed before anything changed";

/// Makes any number of copies of a folder identical, and never loses an edit.
#[derive(Parser)]
#[command(name = "refluent", version, after_help = EXAMPLES, max_term_width = 100)]
struct Arguments {
    /// Print one JSON document instead of text
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Sync(sync::Arguments),
    Status(status::Arguments),
    Watch(watch::Arguments),
    Conflicts(conflicts::Arguments),
    Resolve(resolve::Arguments),
    Log(log::Arguments),
    Restore(restore::Arguments),
    Undo(undo::Arguments),
    Verify(verify::Arguments),
    Gc(gc::Arguments),
    Forget(forget::Arguments),
    Algebra(algebra::Arguments),
    Completions(generate::Completions),
    Man(generate::Man),
    #[command(hide = true)]
    Agent(agent::Arguments),
}

/// Standard output. A reader that goes away, as `head` does, changes neither the work nor the exit code.
struct Output {
    writer: BufWriter<io::Stdout>,
    error: Option<io::Error>,
    json: bool,
}

impl Output {
    fn line(&mut self, text: impl std::fmt::Display) {
        if self.error.is_none() {
            self.error = writeln!(
                self.writer,
                "{}",
                escape_controls_but_newlines(text.to_string())
            )
            .err();
        }
    }

    /// For text that is all our own.
    fn raw(&mut self, bytes: &[u8]) {
        self.error = self
            .error
            .take()
            .or_else(|| self.writer.write_all(bytes).err());
    }

    /// Stops once nobody reads them.
    fn lines(&mut self, mut lines: impl Iterator<Item = impl std::fmt::Display>) {
        while let Some(line) = lines.next().filter(|_| self.is_open()) {
            self.line(line);
        }
    }

    fn is_open(&self) -> bool {
        self.error.is_none()
    }

    fn flush(&mut self) {
        if self.error.is_none() {
            self.error = self.writer.flush().err();
        }
    }
}

pub fn main() -> ExitCode {
    let Arguments { json, command } = Arguments::parse();
    // An agent sends its events to the other machine, and sets that up by itself.
    if !matches!(command, Command::Agent(_)) {
        logging::start();
    }
    let mut out = Output {
        writer: BufWriter::new(io::stdout()),
        error: None,
        json,
    };
    let result = match command {
        Command::Sync(arguments) => sync::run(arguments, &mut out),
        Command::Algebra(arguments) => algebra::run(arguments, &mut out),
        Command::Verify(arguments) => verify::run(arguments, &mut out),
        Command::Conflicts(arguments) => conflicts::run(arguments, &mut out),
        Command::Resolve(arguments) => resolve::run(arguments, &mut out),
        Command::Log(arguments) => log::run(arguments, &mut out),
        Command::Restore(arguments) => restore::run(arguments, &mut out),
        Command::Undo(arguments) => undo::run(arguments, &mut out),
        Command::Gc(arguments) => gc::run(arguments, &mut out),
        Command::Forget(arguments) => forget::run(arguments, &mut out),
        Command::Completions(arguments) => Ok(generate::completions(arguments, &mut out)),
        Command::Man(arguments) => generate::man(arguments),
        Command::Agent(arguments) => agent::run(&arguments, &mut out),
        Command::Watch(arguments) => watch::run(arguments, &mut out),
        Command::Status(arguments) => status::run(&arguments, &mut out),
    };
    let exit = result.unwrap_or_else(|failure: Failure| failure.report(&mut out));
    out.flush();
    match out.error {
        Some(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            warn(format_args!("error: cannot write the output: {error}"));
            ExitCode::from(exit.max(Exit::OutOfStep) as u8)
        }
        _ => ExitCode::from(exit as u8),
    }
}
