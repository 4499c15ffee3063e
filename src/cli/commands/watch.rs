//! `refluent watch`.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::cli::failure::{Exit, Failure};
use crate::cli::progress::Progress;
use crate::cli::{Output, location, summary, warn, words};
use crate::platform::Env;
use crate::replica::{Problem, ProblemKind};
use crate::sync::SyncReport;
use crate::watch::Watcher;

/// A round that takes longer than this to end is cut short, which is as safe as any other stop.
const GRACE: Duration = Duration::from_millis(700);
/// Missing content is usually a file that changed under us. After this many retries, it is worth a word.
const PERSISTENT: u32 = 5;

/// Keep the replicas in step for as long as this runs
///
/// It prints one line for each round that changes something. SIGINT or SIGTERM ends it.
#[derive(clap::Args)]
pub struct Arguments {
    /// As for `sync`
    #[arg(value_name = "REPLICA")]
    replicas: Vec<OsString>,
    /// Do not pause a replica that loses most or all of its files
    #[arg(long)]
    allow_mass_delete: bool,
    #[command(flatten)]
    reach: location::Reach,
}

pub fn run(
    Arguments {
        replicas,
        allow_mass_delete,
        reach,
    }: Arguments,
    out: &mut Output,
) -> Result<Exit, Failure> {
    let (invitees, ways) = (location::invite(replicas)?, reach.ways()?);
    let busy = end_on_signal()?;
    let mut watcher = Watcher::start(invitees, ways, Env::system(), allow_mass_delete, &|event| {
        Progress::announce(event)
    });
    let (mut said, mut has_begun) = (BTreeSet::<Remark>::new(), false);
    while out.is_open() {
        watcher.wait();
        let _round = busy.begin();
        let troubles = match watcher.round().map_err(Failure::from) {
            Err(failure)
                if !has_begun
                    && (failure.exit == Exit::Usage
                        || [
                            "too-new",
                            "no-agent",
                            "unrelated",
                            "damaged",
                            "denied",
                            "passphrase",
                            "unencrypted",
                        ]
                        .contains(&failure.kind)) =>
            {
                return Err(failure);
            }
            Err(failure) => BTreeSet::from([Remark::from(failure)]),
            Ok(report) => {
                let troubles = troubles(&report, watcher.failures);
                let has_recovered =
                    report.is_in_sync() && said.iter().any(|remark| !remark.is_note);
                print(
                    &report,
                    (!has_begun)
                        .then_some("watching")
                        .or(has_recovered.then_some("all are in sync again")),
                    !troubles.is_subset(&said),
                    out,
                );
                has_begun = true;
                troubles
            }
        };
        troubles
            .difference(&said)
            .for_each(|remark| warn(&remark.text));
        // What is only a note stays true, and is said once however it comes and goes.
        said = troubles
            .into_iter()
            .chain(said.into_iter().filter(|remark| remark.is_note))
            .collect();
        out.flush();
    }
    Ok(Exit::Success)
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Remark {
    is_note: bool,
    text: String,
}

impl From<Failure> for Remark {
    fn from(failure: Failure) -> Self {
        Self {
            is_note: false,
            text: failure.to_text(),
        }
    }
}

fn troubles(report: &SyncReport, failures: u32) -> BTreeSet<Remark> {
    let mut texts: BTreeSet<Remark> = summary::failures(report).map(Remark::from).collect();
    for replica in &report.replicas {
        let lets_others_continue = |problem: &&Problem| match problem.trouble {
            ProblemKind::Changed | ProblemKind::HashMismatch => true,
            ProblemKind::Unavailable => failures < PERSISTENT,
            _ => false,
        };
        let lasting: Vec<Problem> = replica
            .problems
            .iter()
            .filter(|problem| !lets_others_continue(problem))
            .cloned()
            .collect();
        let line = |(is_note, text): (bool, String)| Remark {
            is_note,
            text: format!(
                "{}: {}: {text}",
                if is_note { "note" } else { "error" },
                replica.target.label()
            ),
        };
        texts.extend(words::problems(&lasting).into_iter().map(line));
    }
    texts
}

fn print(report: &SyncReport, news: Option<&str>, troubles_changed: bool, out: &mut Output) {
    let labels: Vec<String> = report
        .replicas
        .iter()
        .map(|replica| replica.target.label())
        .collect();
    let changed = report
        .replicas
        .iter()
        .zip(&labels)
        .filter(|(replica, _)| !replica.tally.is_empty());
    let changes =
        changed.map(|(replica, label)| format!("{label}: {}", words::tally(&replica.tally, false)));
    let conflicts = report
        .conflicts
        .iter()
        .map(|conflict| summary::describe(conflict, &labels, false).replace("\n    ", " "));
    let parts: Vec<String> = changes
        .chain(conflicts)
        .chain(news.map(String::from))
        .collect();
    if out.json && (!parts.is_empty() || troubles_changed) {
        out.line(summary::to_json(report, false));
    } else if !parts.is_empty() {
        out.line(format_args!(
            "{}  {}",
            words::clock(Env::system().now()),
            parts.join("; ")
        ));
    }
}

/// Held during a round, so that a signal can wait for its end.
struct Busy {
    round: Mutex<()>,
    ending: AtomicBool,
}

impl Busy {
    fn begin(&self) -> std::sync::MutexGuard<'_, ()> {
        while self.ending.load(Relaxed) {
            std::thread::park();
        }
        self.round.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn end_on_signal() -> Result<Arc<Busy>, Failure> {
    let mut signals = Signals::new([SIGINT, SIGTERM])
        .map_err(|error| Failure::usage(format!("cannot handle signals: {error}"), "try again"))?;
    let busy = Arc::new(Busy {
        round: Mutex::new(()),
        ending: AtomicBool::new(false),
    });
    let shared = busy.clone();
    std::thread::spawn(move || {
        signals.forever().next();
        shared.ending.store(true, Relaxed);
        let start = Instant::now();
        while shared.round.try_lock().is_err() && start.elapsed() < GRACE {
            std::thread::sleep(Duration::from_millis(2));
        }
        std::process::exit(0);
    });
    Ok(busy)
}
